import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tuning import further, judge, literature
from sofdesign import PID, InputError, NoControllerError, Series, Uncertain, blocks, delay, tune
from sofdesign.goals import Gain, IntegralAction, Margins, Poles, Step

s = control.tf("s")
LAG, PI = 1 / (s + 1) ** 3, PID(Kd=0)
ROBUST = {"minimize": [IntegralAction()], "subject_to": [Gain("S", 1.4)]}
CASES = literature.CASES | further.CASES


@pytest.mark.parametrize(
    "name",
    [
        "pi_pure_delay",
        "pid_lag",
        "heat_pi",
        "iae_delayed_lag",
        "unstable_delay",
        "discrete_pi",
        "microseconds",
    ],
)
def test_a_known_optimum_is_reached_as_judged_by_brute_force(name):
    case = CASES[name]
    result = tune(case.G(), case.controller, case.minimize, case.subject_to, workers=1)
    value, *limits = judge.values(
        [*case.minimize, *case.subject_to], case.samples(), result.controller
    )
    assert value <= 1.01 * case.target
    assert max(limits) <= 1 + 1e-4
    assert_allclose(result.value, value, rtol=1e-4)
    assert all(check.met for check in result.checks)


def test_a_series_that_is_a_pi_controller_finds_its_optimum():
    result = tune(LAG, Series(blocks.Gain(), blocks.PI(name="reset")), **ROBUST, workers=1)
    k, frequency = result.blocks["gain"]["k"], result.blocks["reset"]["frequency"]
    assert_allclose(k * frequency, 0.3253, rtol=2e-3)
    assert_allclose(result.controller(1j), k * (1 + frequency / 1j))


def test_a_limit_of_a_block_holds_and_is_printed():
    result = tune(LAG, Series(blocks.Gain((0, 0.3)), blocks.PI()), **ROBUST, starts=2, workers=1)
    assert 0.299 < result.blocks["gain"]["k"] <= 0.3
    assert "k of gain" in str(result)


def test_the_worst_case_inside_a_range_shapes_the_controller():
    G = Uncertain(lambda p: (2 - 2 * (p - 0.3) ** 2) * LAG, p=(0, 1))
    result = tune(G, PI, **ROBUST, starts=1, workers=1)
    assert_allclose(result.pid.Ki, 0.3253 / 2, rtol=2e-3)
    assert_allclose([case.parameters["p"] for case in result.worst_cases], [1, 0.3], atol=5e-3)


def test_goals_in_conflict_are_named_and_the_closest_design_is_kept():
    goals = [Gain("S", 1.2), IntegralAction(1), Gain("KS", 1e3)]
    with pytest.raises(NoControllerError) as raised:
        tune(LAG, PI, subject_to=goals, starts=2, workers=1)
    assert all(name in str(raised.value) for name in ("peak of S", "integral gain"))
    assert "KS" not in str(raised.value)
    assert "looser" not in str(raised.value.closest)  # prices mean nothing there
    assert control.feedback(LAG * raised.value.closest.controller).poles().real.max() < 0


@pytest.mark.parametrize(
    ("G", "controller", "goal", "message"),
    [
        (s + 1, PI, Gain("S"), "improper"),
        (control.frd([1, 1, 1], [1, 3, 2]), PI, Gain("S"), "out of order"),
        ([], PI, Gain("S"), "empty"),
        ([LAG, LAG.sample(0.1)], PI, Gain("S"), "sample time"),
        (LAG, PI, IntegralAction, "IntegralAction"),
        (LAG, PID(Ki=0), IntegralAction(), "without integral action"),
        (LAG, -1, Gain("S"), "whole number"),
        (delay(LAG, 1), PI, Poles(0.1), "infinitely many"),
        (control.frd(LAG, np.logspace(-2, 2, 50)), PI, Step(overshoot=0.1), "response in time"),
    ],
)
def test_bad_input_names_its_cause(G, controller, goal, message):
    with pytest.raises(InputError, match=message):
        tune(G, controller, minimize=[goal])


def test_a_region_that_needs_all_poles_placed_is_reached():
    G = 1 / (s * (s + 1))
    result = tune(G, 1, [Gain("KS")], [Poles(2, 0.7)], starts=2, workers=1)
    assert control.feedback(G * result.controller).poles().real.max() <= -2


def test_no_overshoot_at_all_is_no_obstacle():
    # Kp = Ki = 1/e has a double pole, no overshoot, and the value e.
    result = tune(delay(1 / (s + 1), 1), PI, [IntegralAction()], [Step(overshoot=0)], workers=1)
    assert result.value < np.e


def test_goals_that_a_low_gain_meets_are_never_called_a_conflict():
    goals = [Step(overshoot=0), Gain("S", 1.4)]
    result = tune(LAG, PID(), [IntegralAction()], goals, workers=1)
    assert result.pid.Ki > 0.3251  # that of the best PI controller
    assert control.step_response(control.feedback(LAG * result.controller)).outputs.max() < 1.00001


def test_a_pid_without_goals_gets_the_most_integral_action_that_is_robust():
    assert_allclose(tune(LAG, PI, workers=1).pid.Ki, 0.325304, rtol=1e-3)


def test_a_fragile_loop_is_pointed_out():
    (warning,) = tune(LAG, PI, IntegralAction(), workers=1).warnings
    assert "fragile" in warning


def test_an_objective_that_falls_without_end_stays_within_the_margins():
    G, lead = 1 / (s * (s + 1)), Series(blocks.Gain(), blocks.Lead(ratio=(1, 10)))
    result = tune(G, lead, Gain("SG"), Margins(phase_deg=50), starts=1, workers=1)
    assert result.checks[0].value >= 50
    assert any("huge" in warning for warning in result.warnings)
