"""The unconstrained methods that advance many starts as one array."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from solvers.unconstrained.stacked_bfgs import stacked_bfgs
from solvers.unconstrained.trust_region import Expansion, Runs, in_logarithms, trust_region

STARTS = np.array([[-1.2, 1], [2, 2], [0, -1], [9, 9]])


def rosenbrock(x, rows=None):
    values, gradients, hessians = (
        np.array([f(p) for p in x]) for f in (rosen, rosen_der, rosen_hess)
    )
    values[x[:, 0] > 5] = np.inf
    return Expansion(values, gradients, hessians, np.array([np.eye(2)] * len(x)))


@pytest.mark.parametrize("logarithmic", [False, True])
def test_newton_takes_each_start_in_the_domain_to_the_minimum(logarithmic):
    function = in_logarithms(rosenbrock) if logarithmic else rosenbrock
    with np.errstate(invalid="ignore"):
        runs = Runs.at(np.arcsinh(STARTS) if logarithmic else STARTS)
        runs = trust_region(function, runs, 60, 1e-14, lambda: False)
    x = np.sinh(runs.x) if logarithmic else runs.x
    assert x[:3] == pytest.approx(np.ones((3, 2)), abs=1e-5)
    assert x[3] == pytest.approx(STARTS[3])
    assert runs.settled.all()


def test_bfgs_passes_a_kink_and_stops_at_the_target():
    def function(x):
        kink = x[:, 1] - x[:, 0] ** 2
        slopes = np.sign(kink)[:, None] * np.c_[-2 * x[:, 0], np.ones(len(x))]
        return np.abs(kink) + (1 - x[:, 0]) ** 2, slopes + np.c_[2 * x[:, 0] - 2, 0 * kink]

    x, values = stacked_bfgs(function, STARTS[:3], 1e-4, 200, lambda values: False)
    assert values == pytest.approx(function(x)[0])
    assert values.max() <= 1e-4
