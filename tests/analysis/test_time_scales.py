"""Neither the unit of time nor the far poles of weights may change a result."""

import control
import numpy as np
import pytest
import scipy.sparse
from pytest import approx

from benchmarks.guarantees import in_unit
from sofdesign import analyze, mixed_sensitivity
from sofdesign.analysis.margins import stability_margins
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.guarantees import certify
from sofdesign.reduction.projection import projected
from sofdesign.reduction.truncation import Kept, truncating_bases

s = control.tf("s")
WEIGHTS = (0.5 * s + 1) / (s + 1e-6), 0.1, (s / 5 + 0.5) / (s / 1e8 + 1)
RATES = [1e-6, 1e-3, 1e6]


def rod(n):
    A = (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)) * n**2 / 10
    G = control.ss(A, n * np.eye(n)[:, [n // 5]], np.eye(n)[[2 * n // 5]], 0)
    return mixed_sensitivity(G, *WEIGHTS)


def pi(rate):
    return np.array([[-1e-6 * rate, rate], [1, 0.5]])


@pytest.mark.parametrize("rate", RATES)
def test_norms_margins_and_certificates_keep_their_values(rate):
    plant, scaled = rod(5), in_unit(rod(5), rate)
    norm = analyze(plant, pi(1)).hinf
    assert analyze(scaled, pi(rate)).hinf == approx(norm)
    assert certify(scaled, pi(rate)).bound == approx(norm, rel=2e-4)
    before, after = stability_margins(plant, pi(1))[0], stability_margins(scaled, pi(rate))[0]
    assert after.disk == approx(before.disk)
    assert after.classical.delay * rate == approx(before.classical.delay)


@pytest.mark.parametrize("rate", RATES)
def test_the_sparse_analysis_tells_a_slow_weight_from_an_integrator(rate):
    plant = in_unit(rod(150), rate)
    sparse = SparseAnalysis(plant.replace(A=scipy.sparse.csr_array(plant.A)), pi(rate))
    assert sparse.abscissa == approx(-1e-6 * rate, rel=1e-3)
    assert sparse.hinf == approx(analyze(plant, pi(rate)).hinf)


def test_a_fast_weight_does_not_make_the_slow_modes_marginal():
    A, B = -np.diag(np.linspace(0.01, 0.05, 30)), np.full((30, 1), 0.03)
    plant = mixed_sensitivity(control.ss(A, B, B.T, 0), 1 / (s + 1), *WEIGHTS[1:])
    reduced = projected(plant, *truncating_bases([plant], np.ones((1, 1)), 6, Kept()))
    assert reduced.nx <= 6
    assert analyze(reduced, 1).hinf == approx(analyze(plant, 1).hinf, rel=1e-2)
