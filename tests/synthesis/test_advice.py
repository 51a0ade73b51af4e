"""Refusals, warnings and statuses say no more than is so."""

import numpy as np
import pytest

import solvers
from sofdesign import NoControllerError, NormBound, Plant, design, load_plant, lq_plant
from sofdesign._base.names import SOLVERS

SCALAR = lq_plant(1, 1, 1, 1, 1)  # its optimal H2 norm is √(1 + √2) = 1.55377


def test_a_limit_below_the_full_order_bound_is_impossible():
    with pytest.raises(NoControllerError, match=r"impossible.*any order.*1\.5537") as caught:
        design(SCALAR, "h2", bounds=[NormBound("h2", 1)])
    assert not any(advice in str(caught.value) for advice in ("may exist", "higher", "starts"))
    assert caught.value.closest.analysis.stable


def test_limits_that_are_possible_one_by_one_are_refused_only_for_the_structure():
    bounds = [NormBound("h2", 0.3, outputs="state"), NormBound("h2", 1.6)]
    with pytest.raises(NoControllerError, match="no controller of this order and structure"):
        design(SCALAR, "h2", bounds=bounds)


def test_idle_states_are_pointed_out():
    result = design(SCALAR, "h2", order=2)
    assert result.value == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-5)
    assert any("order 0 reaches" in warning for warning in result.warnings)


def test_a_method_that_did_not_run_is_pointed_out():
    (warning,) = design(SCALAR, "stabilize", method="filter-sdp").warnings
    assert "filter-sdp was not used" in warning


def test_a_little_of_the_norm_buys_a_much_smaller_gain():
    plant = Plant(A=-1, B1=1, B=1, C1=1, C=1, D11=1)  # the norm is 1 + 1/(1 − F)
    moderate, exact = design(plant), design(plant, moderate_gain=False)
    assert exact.value < 1.0005 < moderate.value < 1.005
    assert abs(moderate.gain.item()) < abs(exact.gain.item()) / 5


def test_a_benchmark_plant_gets_a_gain_that_can_be_built(shared, monkeypatch):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(shared / "complib"))
    result = design(load_plant("AC3"))
    assert result.value <= 1.01 * 3.4001
    assert abs(result.gain).max() <= 1e3


@pytest.mark.parametrize("method", SOLVERS)
def test_a_named_method_alone_improves_the_objective(method, monkeypatch):
    plant, solve, asked = load_plant("cart-pendulum").without_feedthrough(), solvers.solve, set()

    def without_steps(problem, start, name, **options):
        asked.add(name)
        return solve(problem, start, name, **{**options, "max_iterations": 0})

    monkeypatch.setattr(solvers, "solve", without_steps)
    result = design(plant, "h2", method=method, starts=1)
    assert asked == {method}
    assert result.status != "converged"
    monkeypatch.undo()
    assert result.value > 1.02 * design(plant, "h2", starts=1).value


def test_converged_is_not_claimed_where_the_objective_falls_without_end():
    assert design(Plant(0, None, 1, None, 1), "abscissa").status != "converged"


@pytest.mark.parametrize("objective", ["h2", "hinf"])
def test_nothing_near_a_converged_gain_is_better(objective):
    from scipy.optimize import minimize

    from sofdesign import analyze

    plant = load_plant("cart-pendulum").without_feedthrough()
    result = design(plant, objective, starts=2)

    def norm(change):
        return getattr(analyze(plant, result.gain * (1 + change)), objective)

    simplex = 0.02 * np.eye(result.gain.size + 1, result.gain.size)
    options = {"initial_simplex": simplex, "maxfev": 100}
    assert result.status == "converged"
    assert (
        minimize(norm, simplex[-1], method="Nelder-Mead", options=options).fun
        > 0.995 * result.value
    )
