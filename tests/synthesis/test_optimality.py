"""What `converged` promises, and the multipliers that come with it."""

import numpy as np
import pytest
from scipy.optimize import minimize

from sofdesign import NormBound, Plant, Structure, analyze, design, load_plant


def random_plant(seed, dt=0):
    normal = np.random.default_rng(seed).standard_normal
    A = normal((4, 4))
    A = 0.9 * A / abs(np.linalg.eigvals(A)).max() if dt else A - 1.5 * np.eye(4)
    C1, D12 = (
        np.vstack([normal((2, 4)), np.zeros((2, 4))]),
        np.vstack([np.zeros((2, 2)), np.eye(2)]),
    )
    return Plant(A, normal((4, 2)), normal((4, 2)), C1, normal((2, 4)), D12=0.3 * D12, dt=dt)


@pytest.mark.parametrize("objective", ["h2", "hinf"])
@pytest.mark.parametrize(("seed", "dt"), [(0, 0), (1, 0), (2, 0.1)])
def test_no_derivative_free_search_improves_on_a_converged_gain(seed, dt, objective):
    plant = random_plant(seed, dt)
    result = design(plant, objective, starts=2, workers=1)
    assert result.status == "converged"

    def norm(change):
        return min(
            getattr(analyze(plant, result.gain * (1 + change.reshape(2, 2))), objective), 1e9
        )

    options = {"initial_simplex": 0.1 * np.eye(5, 4), "maxfev": 150}
    found = minimize(norm, np.zeros(4), method="Nelder-Mead", options=options, bounds=[(-1, 1)] * 4)
    assert found.fun > 0.995 * result.value


def test_a_run_that_is_cut_short_has_not_converged(monkeypatch):
    monkeypatch.setattr("sofdesign.synthesis.finish.ITERATIONS", 0)
    result = design(load_plant("quarter-car"), starts=1)
    assert result.status == "iteration_limit"
    assert result.active == ()


REQUIREMENTS = {
    "norm": lambda slack: {
        "outputs": [0, 1],
        "bounds": NormBound("hinf", 0.12 * slack, outputs=[2, 3]),
    },
    "decay": lambda slack: {"min_decay": 1.9 / slack},
    "frequency": lambda slack: {"max_frequency": 2.5 * slack},
    "gain": lambda slack: {"structure": Structure(max_gain=0.3 * slack)},
    "entries": lambda slack: {"structure": Structure(lower=-0.2 * slack, upper=0.2 * slack)},
}


@pytest.mark.parametrize("objective", ["h2", "hinf"])
@pytest.mark.parametrize("kind", REQUIREMENTS)
def test_a_price_agrees_with_solving_at_a_nearby_bound(kind, objective):
    plant, options = random_plant(0), {"starts": 2, "workers": 1}
    result = design(plant, objective, **REQUIREMENTS[kind](1), **options)
    looser = design(plant, objective, **REQUIREMENTS[kind](1.0005), initial=result.gain, **options)
    (price,) = result.prices.values()
    assert price == pytest.approx(np.log(result.value / looser.value) / np.log(1.0005), rel=0.05)
    assert f"1 % looser lowers the objective by {price:.2g} %" in str(result)


def test_the_active_frequencies_are_peaks_and_are_marked():
    result = design(load_plant("quarter-car"), starts=2)
    gains = [np.linalg.norm(result.closed_loop(1j * w), 2) for w in result.active_frequencies]
    assert gains == pytest.approx([result.value] * max(len(gains), 1), rel=1e-3)
    assert sum(each.multiplier for each in result.active) == pytest.approx(1, abs=0.01)
    lines = [line for ax in result.plot().axes for line in ax.lines]
    (marks,) = (line for line in lines if line.get_label() == "active peaks")
    assert len(marks.get_xdata()) == len(gains)


def test_only_the_plant_that_decides_is_active():
    plant = random_plant(1)
    result = design([plant.replace(B1=0.5 * plant.B1), plant], "h2", starts=1)
    assert [(each.plant, round(each.multiplier, 3)) for each in result.active] == [(1, 1)]


def test_the_state_coordinates_of_a_controller_do_not_stall_the_finish(regular):
    result = design(regular(0, nx=3), "hinf", order=2, starts=2, workers=1)
    assert result.status == "converged"


def test_a_fixed_triple_pole_does_not_stop_the_search():
    # A chain of three equal lags colours the noise, so no gain gives A a basis of eigenvectors.
    A = np.eye(4, k=1) - np.diag([0, 1, 1, 1])
    plant = Plant(
        A, [0, 0, 0, 1], [1, 0, 0, 0], np.eye(2, 4) * [1, 0, 0, 0], np.eye(1, 4), D12=[0, 1]
    )
    for objective in "h2", "hinf":
        result = design(plant, objective, starts=2)
        nearby = [getattr(analyze(plant, result.gain * k), objective) for k in (0.5, 0.9, 1.1, 2)]
        assert result.status == "converged"
        assert result.value < 1.005 * min(nearby)
