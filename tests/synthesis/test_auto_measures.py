"""The figures that the descent uses, against the analysis and finite differences."""

import numpy as np
import pytest

from sofdesign import Plant, analyze
from sofdesign.formulations.loop import Loop
from sofdesign.synthesis.measures import poles
from sofdesign.synthesis.measures.h2 import h2
from sofdesign.synthesis.measures.hinf import Hinf
from sofdesign.synthesis.smooth.h2 import SmoothH2
from sofdesign.synthesis.smooth.hinf import SmoothHinf, frequency_grid

F = np.array([[1, -2, 0.5], [0.3, 1, -1]]) * 1e-3
STEP = np.array([[1, 1, -2], [-1, 0.5, 1]]) * 1e-6


def random_plant(seed, dt, nz=3, nw=2, real_poles=False):
    normal = np.random.default_rng(seed).standard_normal
    A = normal((6, 6))
    A = A + A.T if real_poles else A
    eigenvalues = np.linalg.eigvals(A)
    A = 0.8 * A / abs(eigenvalues).max() if dt else A - (eigenvalues.real.max() + 0.3) * np.eye(6)
    shapes = (6, nw), (6, 2), (nz, 6), (3, 6), (nz, nw), (nz, 2), (3, nw), (3, 2)
    return Plant(A, *map(normal, shapes), dt=dt)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", ["h2", "hinf", "abscissa", "damping"])
def test_measures_agree_with_the_analysis(kind, dt):
    plant = random_plant(0, dt)
    plant = plant.without_feedthrough() if kind == "h2" and not dt else plant
    measure = {"h2": h2, "hinf": Hinf(), "abscissa": poles.abscissa, "damping": poles.damping}[kind]

    def figure(gain):
        analysis = analyze(plant, gain)
        return -analysis.damping.min() if kind == "damping" else getattr(analysis, kind)

    reading = measure(Loop.of(plant).closed(F))
    assert reading.value == pytest.approx(figure(F), rel=1e-6)
    change = (figure(F + STEP) - figure(F - STEP)) / 2
    assert np.vdot(reading.gradient, STEP) == pytest.approx(change, rel=1e-2)


def test_carried_peaks_do_not_hide_new_ones():
    measure = Hinf()
    for seed in range(60):
        plant = random_plant(seed, 0)
        assert measure(Loop.of(plant)).value == pytest.approx(analyze(plant, 0 * F).hinf, rel=1e-4)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("channels", [(3, 2), (2, 3)])
@pytest.mark.parametrize("kind", ["h2", "hinf"])
def test_hessians_match_differences(kind, channels, dt):
    # With real poles the grid stands still, so the expansion is exact.
    loop = Loop.of(random_plant(1, dt, *channels, real_poles=True))
    grid = frequency_grid(loop, [])

    def at(gain):
        return (
            SmoothH2(loop.closed(gain)) if kind == "h2" else SmoothHinf(loop.closed(gain), grid, 4)
        )

    here, ahead, behind = at(F).expansion(), at(F + STEP), at(F - STEP)
    assert here.gradient @ STEP.ravel() == pytest.approx((ahead.value - behind.value) / 2, rel=1e-5)
    bend = (ahead.expansion().gradient - behind.expansion().gradient) / 2
    assert here.hessian @ STEP.ravel() == pytest.approx(bend, rel=1e-4)


def test_smoothing_tends_to_the_norm_of_a_defective_loop():
    plant = Plant(np.eye(4, k=1) - np.eye(4), np.eye(4), np.ones(4), np.eye(4), np.ones(4))
    loop = Loop.of(plant)
    smooth = SmoothHinf(loop, frequency_grid(loop, []), 2048)
    assert np.exp(smooth.value) == pytest.approx(analyze(plant, 0).hinf, rel=1e-3)
