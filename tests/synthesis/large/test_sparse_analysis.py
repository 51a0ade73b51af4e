"""The sparse analysis against the dense one."""

import math
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from pytest import approx

from sofdesign import InputError, analyze, models, plots
from sofdesign.analysis import Analysis, fixed_modes
from sofdesign.analysis.sparse import spectrum
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.analysis.sparse.modes import sparse_fixed_modes
from sofdesign.system.state_space import close_loop

GAIN = -2 * np.eye(3)
DYNAMIC = np.block([[-5, np.ones(3)], [np.full((3, 1), -0.5), GAIN]])


def assert_agree(plant, gain):
    found, expected = SparseAnalysis(plant, gain), Analysis(close_loop(plant, gain))
    assert found.stable == expected.stable
    assert found.poles[:3] == approx(expected.poles[:3], rel=1e-7, abs=1e-9)
    for norm in "h2", "hinf":
        assert getattr(found, norm) == approx(getattr(expected, norm), rel=found.accuracy(norm))
        assert found.accuracy(norm) <= 1e-5
    return found


@pytest.mark.parametrize("gain", [GAIN, DYNAMIC, 0 * GAIN, -3 * GAIN])
def test_stable_and_unstable_loops(gain):
    assert_agree(models.heat_flow(11), gain)


def test_discrete_time_with_every_feedthrough(sampled_heat):
    p = sampled_heat
    D11 = 0.01 * scipy.sparse.eye_array(p.nz, p.nw)
    assert assert_agree(
        p.replace(D11=D11, D21=np.eye(3, p.nw) / 9, D22=np.eye(3) / 20), GAIN
    ).stable


def test_few_outputs_and_states_in_odd_units():
    p = models.heat_flow(11)
    units = 10 ** np.random.default_rng(0).uniform(-4, 4, p.nx)
    T, inverse = scipy.sparse.diags_array(units), scipy.sparse.diags_array(1 / units)
    p = p.replace(C1=p.C, D11=None, D12=None)
    p = p.replace(A=T @ p.A @ inverse, B1=T @ p.B1, B=T @ p.B, C1=p.C1 @ inverse, C=p.C @ inverse)
    assert assert_agree(p, GAIN).stable


@pytest.mark.parametrize("growth", [1e-4, -1e-4])
def test_a_faint_resonance_far_from_the_slow_poles(with_resonance, growth):
    found = assert_agree(with_resonance(models.heat_flow(11), growth), GAIN)
    assert found.stable == (growth < 0)
    assert growth > 0 or found.peak_frequency == approx(300)


def test_an_integrator_is_not_stable():
    p = models.heat_flow(11)
    shift = analyze(p, 0 * GAIN).abscissa
    marginal = p.replace(A=p.A - shift * scipy.sparse.eye_array(p.nx))
    found = SparseAnalysis(marginal, 0 * GAIN)
    assert (found.stable, found.abscissa) == (False, 0)
    assert assert_agree(marginal, GAIN).stable


def test_a_hurried_h2_norm_states_its_error(heat):
    found = SparseAnalysis(heat, GAIN)
    found.estimate_h2_by(-math.inf)
    assert 1e-5 < found.accuracy("h2") < 0.02
    assert found.h2 == approx(analyze(heat, GAIN).h2, rel=found.accuracy("h2"))
    assert "(estimate)" in str(found)


def test_fixed_modes(heat, with_resonance):
    assert sparse_fixed_modes(with_resonance(heat, 0.1, coupling=1e-9)) == ()
    modes = sparse_fixed_modes(with_resonance(heat, 0.1, coupling=0))
    assert [mode.pole for mode in modes] == approx([0.1 + 300j, 0.1 - 300j])
    assert all(mode.uncontrollable and not mode.unobservable for mode in modes)


def test_too_many_resonances(monkeypatch):
    monkeypatch.setattr(spectrum, "MOST_STEPS", 4)
    with pytest.raises(InputError, match="lightly damped"):
        SparseAnalysis(models.mass_chain(50), np.zeros((2, 4)))


def test_no_dense_matrix_is_formed():
    plant = models.heat_flow(50)
    tracemalloc.start()
    stable, modes = analyze(plant, GAIN).stable, fixed_modes(plant)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stable and not modes
    assert peak < 8 * plant.nx**2 / 2


def test_plots_show_the_response_of_the_full_plant():
    plant, figure = models.heat_flow(25), Figure()
    ax = plots.step_response(
        plant, GAIN, ax=figure.add_subplot(121), disturbance=40, outputs=[300], duration=60
    )
    g = close_loop(plant, GAIN)
    settled = -g.C[300] @ np.linalg.solve(g.A, g.B[:, 40])
    assert ax.lines[0].get_ydata()[-1] == approx(settled, rel=1e-4)
    ax = plots.singular_values(plant, GAIN, ax=figure.add_subplot(122))
    curves = {line.get_label().split()[0]: max(line.get_ydata()) for line in ax.lines}
    assert curves["closed"] == approx(curves["γ"], rel=1e-2)
