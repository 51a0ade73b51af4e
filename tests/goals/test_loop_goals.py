import json
import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tuning import judge, literature
from sofdesign import InputError, Uncertain, analyze, delay
from sofdesign.analysis.loops import close
from sofdesign.goals import (
    IAE,
    Gain,
    Impulse,
    IntegralAction,
    Margins,
    Poles,
    RobustPerformance,
    Step,
    Variance,
)
from sofdesign.goals.loop_goal import goal_from_dict

s = control.tf("s")
SECOND_ORDER = 1 / (s * (s + 1))  # under K = 1, damping 0.5 at frequency 1
DATA = control.frd(SECOND_ORDER, np.logspace(-2, 2, 200))
MIMO = control.ss(
    [[-1, 2], [0, -3]], [[1, 0.3], [-0.5, 2]], np.eye(2), 0, outputs=["level", "heat"]
)
MIMO_PI = control.ss(np.zeros((2, 2)), np.eye(2), [[1, -0.5], [0.2, 2]], 0.3 * np.eye(2))
GOALS = [
    Gain(["S", "KS"], limit=[(s + 0.01) / (0.5 * s + 1), 4]),
    Gain("T", limit=control.ss(2 / (s + 1)), band=(0.5, 20), inputs=0, outputs=1),
    Gain("Si", 2, band=(1, math.inf)),
    IntegralAction(2),
    Variance("SG", 0.5, inputs=1),
    Margins(6, 45),
    Step(overshoot=0.1, settling_time=4),
    Step("KS", peak=2, outputs=[1]),
    Impulse("Ti", settling_time=3, within=0.05, peak=5),
    IAE("S", limit=3),
    RobustPerformance(0.5 + 0.1 / (s + 0.01), 0.2),
]


@pytest.mark.parametrize("name", literature.CASES)
def test_published_problems_have_their_values_under_the_reference_controllers(name):
    case = literature.CASES[name]
    G = case.G()
    value = max(goal.worst_cases(G, case.reference)[0].value for goal in case.minimize)
    assert_allclose(value, case.target, rtol=5e-5)
    assert all(check.met for goal in case.subject_to for check in goal.checks(G, case.reference))


@pytest.mark.parametrize(
    ("G", "tau", "K"),
    [
        (MIMO, 0, MIMO_PI),
        (MIMO, [[0.2, 0.5], [0.3, 0.1]], MIMO_PI),
        (MIMO.sample(0.25), 0, MIMO_PI.sample(0.25)),
    ],
    ids=["rational", "delayed", "discrete"],
)
def test_values_agree_with_brute_force(G, tau, K):
    goals = GOALS if tau else [*GOALS, Poles(0.5, 0.7, 3)]
    model = delay(G, tau)
    assert_allclose(
        [goal.value(model, K) for goal in goals],
        judge.values(goals, [(G, tau)], K, coarse=True),
        rtol=1e-3,
    )


@pytest.mark.parametrize("goal", [*GOALS, Poles(0.5, 0.7, 3, models=[0])], ids=repr)
def test_every_goal_survives_plain_data_and_checks_as_its_value_says(goal):
    again, model = goal_from_dict(json.loads(json.dumps(goal.to_dict()))), delay(MIMO, 0)
    assert again.describe() == goal.describe()
    assert again.value(model, MIMO_PI) == goal.value(model, MIMO_PI)
    assert all(check.met for check in goal.checks([model], MIMO_PI)) == (
        goal.value(model, MIMO_PI) <= 1
    )
    assert goal.value(model, -MIMO_PI) == math.inf
    assert not any(check.met for check in goal.checks([model], -MIMO_PI))


def test_checks_are_in_the_users_units():
    overshoot, settling, peak = Step(overshoot=0.2, settling_time=8, peak=2).checks(SECOND_ORDER, 1)
    assert_allclose([overshoot.value, peak.value - 1], math.exp(-math.pi / math.sqrt(3)), rtol=1e-6)
    assert_allclose(settling.value, 8.0763, rtol=1e-4)
    assert [overshoot.met, settling.met] == [True, False]
    assert_allclose([c.value for c in Poles(1, 0.1, 2).checks(SECOND_ORDER, 1)], [0.5, 0.5, 1])
    assert_allclose(next(Gain("T", 5).checks(SECOND_ORDER, 1)).value, 2 / math.sqrt(3))
    assert_allclose(next(Margins(phase_deg=30).checks(1 / s, 1)).value, 90)


def test_a_response_without_overshoot_meets_a_limit_of_zero():
    assert Step(overshoot=0).value(delay(1 / s, 1), 0.36) == 1
    assert Step(overshoot=0).value(delay(1 / s, 1), 0.5) > 1.04


def test_a_limit_that_vanishes_where_the_map_does_not_is_never_met():
    assert Gain("S", limit=s).value(1 / (s + 1), 1) == math.inf
    assert Gain("T", limit=1 / s**2).value(1 / s, 1) == math.inf
    assert_allclose(Gain("S", limit=s).value(1 / s, 2), 0.5)
    assert IntegralAction().value(1 / s, 1) == IAE().value(1 / s, 1) == math.inf


def test_a_goal_applies_to_the_chosen_models():
    listed, box = [1 / s, 4 / s, 2 / s], Uncertain(lambda k: k / s, k=(1, 2, 4))
    for plants, models, fastest in [
        (listed, None, 4),
        (listed, "nominal", 1),
        (listed, [0, 2], 2),
        (box, None, 4),
        (box, "nominal", 2),
    ]:
        assert_allclose(
            next(Poles(max_frequency=3, models=models).checks(plants, 1)).value, fastest
        )
    assert Poles(min_decay=1).worst_cases(box, 1)[0].parameters == {"k": 1}


@pytest.mark.parametrize("goal", [GOALS[0], Gain(["Ti", "SG"], 2, outputs=1), GOALS[4]], ids=repr)
def test_a_norm_is_proved_on_its_generalised_plant(goal):
    loop = close(MIMO, MIMO_PI)
    plant, value = goal.generalised_plant(loop.G), goal.value(MIMO, MIMO_PI)
    assert_allclose(
        getattr(analyze(plant, loop.gain), "hinf" if isinstance(goal, Gain) else "h2"),
        value,
        rtol=1e-6,
    )
    proof = goal.prove(MIMO, MIMO_PI)
    assert proof.check(plant, loop.gain)
    assert value <= proof.certificate.bound < 1.01 * value
    assert goal.prove(delay(MIMO, 0.1), MIMO_PI) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gain("L"), "unknown map"),
        (lambda: Gain([]), "unknown map"),
        (lambda: Gain("S", -1), "positive"),
        (lambda: Gain("S", MIMO), "one input"),
        (lambda: Gain(["S", "T"], [1]), "2 maps, but 1"),
        (lambda: Gain("S", band=(2, 1)), "low <= high"),
        (lambda: Gain("S", models="all"), "nominal"),
        (lambda: Gain("S", models=1).select([1 / s]), "last is 0"),
        (lambda: Gain("S", band=(1e3, 1e4)).value(DATA, 1), "none of the data"),
        (lambda: Gain("S", outputs="flow").value(MIMO, MIMO_PI), "0: level, 1: heat"),
        (lambda: Step(overshoot=10), "0.1 for 10 %"),
        (lambda: Step(), "needs"),
        (lambda: Impulse("SG", settling_time=1), "together"),
        (lambda: Margins(6, 200), "below 180"),
        (lambda: Poles(2, max_frequency=1), "empty"),
        (lambda: Poles(1).value(delay(1 / s, 1), 1), "infinitely many"),
        (lambda: Poles(1).value(DATA, 1), "frequency data"),
        (lambda: Step(peak=1).value(DATA, 1), "response in time"),
        (lambda: IAE().value(DATA, 1), "response in time"),
        (lambda: IAE("T").value(1 / s, 1), "does not return to zero"),
        (lambda: Variance("S").value(1 / s, 1), "does not roll off"),
        (lambda: IntegralAction().value(s / (s + 1), 1), "zero at frequency 0"),
        (lambda: goal_from_dict({"type": "gain"}), "unknown goal"),
    ],
)
def test_what_cannot_be_judged_is_refused_with_the_reason(call, message):
    with pytest.raises(InputError, match=message):
        call()
