"""The method ``global`` of `tune`."""

import control
import numpy as np
import pytest

from sofdesign import PID, NoControllerError, delay, load_controller, plots, tune
from sofdesign.goals import Gain, IntegralAction, Margins, Step, Variance
from sofdesign.report.saved_tuning import TuningReview

s = control.tf("s")
PI, LAG = PID(Kd=0), 1 / (s + 1) ** 3
MOST_INTEGRAL_ACTION = [IntegralAction()], [Gain("S", 1.4)]


def tuned(*problem):
    return tune(*problem, method="global", starts=2, workers=1)


@pytest.mark.parametrize(
    ("G", "controller", "best"),
    [
        (LAG, PI, 3.0740),
        (LAG, PID(Tf=0.01), 0.17153),
        (delay(1 / s, 1), PI, 23.907),
        (delay(control.tf(1, 1, 0), 1), PI, 2.1169),
    ],
)
def test_the_best_known_controllers_are_proved_optimal(G, controller, best):
    found = tuned(G, controller, *MOST_INTEGRAL_ACTION).optimality
    assert found.check()
    assert 0.989 * best < found.bound < best


@pytest.mark.parametrize(
    ("G", "minimize", "subject_to"),
    [
        (LAG, [Variance("SG")], [Margins(6, 45)]),
        (LAG, [Gain("S", limit=s / (s / 1.5 + 1)), Gain("KS", 3)], []),
        (LAG.sample(0.2), [IntegralAction()], [Margins(6, 45), Gain("T", 0.3, band=(1, 10))]),
    ],
)
def test_each_goal_closes_and_is_rechecked_from_its_file(G, minimize, subject_to, tmp_path):
    result = tuned(G, PI, minimize, subject_to)
    assert result.optimality.gap <= 0.01
    result.save(tmp_path / "pi.mat")
    assert TuningReview(load_controller(tmp_path / "pi.mat")).optimality.holds


def test_a_goal_in_time_is_left_out_and_named():
    result = tuned(LAG, PI, [IntegralAction()], [Gain("S", 1.4), Step(overshoot=0.5)])
    assert result.optimality.check()
    assert "leaves out" in result.optimality.notes[0]


def test_goals_in_conflict_are_proved_impossible():
    with pytest.raises(NoControllerError, match="impossible") as raised:
        tune(1 / (s - 1) / (s + 2), PI, [IntegralAction()], [Gain("T", 1.1)], starts=1)
    assert raised.value.certificate.check()


def test_frequency_data_get_a_local_design_that_says_so():
    w = np.geomspace(0.01, 100, 200)
    result = tuned(control.frd(LAG, w), PI, *MOST_INTEGRAL_ACTION)
    assert not result.optimality.proved
    assert "only local" in result.warnings[-1]


def test_the_map_shows_the_stability_limit_of_a_delay():
    # Under a proportional gain, exp(−s)/s is stable up to π/2.
    result = tuned(delay(1 / s, 1), PID(Ki=0, Kd=0), [Gain("KS", 3), Gain("SG")], [])
    gains, values = plots.parameter_map(result).lines[0].get_data()
    assert gains[np.isfinite(values)].max() == pytest.approx(np.pi / 2, rel=0.01)
