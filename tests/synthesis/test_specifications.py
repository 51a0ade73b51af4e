"""Bounds on channels and poles, and several plants under one controller."""

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy import nan

from sofdesign import InputError, NoControllerError, NormBound, Plant, Structure, lq_plant

SCALAR = lq_plant(A=1, B=1, C=1, Q=1, R=1)


def test_an_h2_trade_off_lies_on_the_lqr_curve(tune, state_feedback, closed, norm):
    plant = state_feedback(0)
    F = -control.lqr(plant.A, plant.B, np.eye(4), 0.3 * np.eye(2))[0]
    X = scipy.linalg.solve_continuous_lyapunov(plant.A + plant.B @ F, -np.eye(4))
    effort = np.sqrt(np.trace(F @ X @ F.T))
    result = tune(plant, "h2", outputs=range(4), bounds=NormBound("h2", effort, outputs=[4, 5]))
    assert result.value == pytest.approx(np.sqrt(np.trace(X)), rel=1e-3)
    assert norm(closed(result)[4:, :], "h2") <= effort


@pytest.mark.parametrize("dt", [0, 0.1])
def test_h2_under_an_active_hinf_bound(tune, state_feedback, closed, norm, dt):
    plant = state_feedback(1, nx=3, dt=dt)
    limit = 0.95 * norm(closed(tune(plant, "h2"))[:3, 0], "hinf")
    bound = NormBound("hinf", limit, inputs="w[0]", outputs=["z[0]", "z[1]", 2])
    result = tune(plant, "h2", bounds=[bound])
    assert 0.999 * limit < norm(closed(result)[:3, 0], "hinf") <= limit


@pytest.mark.parametrize(("dt", "gain"), [(0, -4), (0.5, np.exp(-1.5) - 1)])
def test_min_decay(tune, dt, gain):
    result = tune(SCALAR.replace(dt=dt), "h2", min_decay=3)
    assert gain * 1.001 < result.gain.item() <= gain


def test_poles_that_meet_on_the_decay_bound_do_not_jam_the_search(quick, state_feedback):
    plant = state_feedback(1, nu=1)

    def cost(c):  # any c ≥ 0 gives poles with Re(s) ≤ −2.5, and all such poles have a c
        poles = np.r_[np.roots([1, *c[:2]]), np.roots([1, *c[2:]])] - 2.5
        F = -np.reshape(control.acker(plant.A, plant.B, poles), (1, 4))
        P = scipy.linalg.solve_lyapunov((plant.A + plant.B @ F).T, -np.eye(4) - F.T @ F)
        return np.log(np.trace(P)) / 2

    best = scipy.optimize.minimize(cost, [1, 2, 3, 4], bounds=[(0, None)] * 4)
    assert quick(plant, "h2", min_decay=2.5).value == pytest.approx(np.exp(best.fun), rel=2e-3)


@pytest.mark.parametrize("dt", [0, 0.5])
def test_min_damping_matches_a_direct_search(tune, closed, dt):
    model = control.ss([[0, 1], [-1, 0]], [[0], [1]], np.eye(2), 0)
    model = control.c2d(model, dt) if dt else model
    plant = lq_plant(model.A, model.B, model.C, 0.01, 1, dt=dt)

    def loop(k):
        return control.ss(model.A + model.B * k, np.eye(2), plant.C1 + plant.D12 * k, 0, dt)

    damped = {"type": "ineq", "fun": lambda k: loop(k).damp()[1].min() - 0.6}
    best = scipy.optimize.minimize(lambda k: control.norm(loop(k)), [0, -1.2], constraints=damped)
    result = tune(plant, "h2", min_damping=0.6)
    assert closed(result).damp()[1].min() >= 0.6
    assert result.value == pytest.approx(best.fun, rel=5e-3)


def test_stabilize_meets_requirements_with_a_moderate_gain(tune):
    assert -10 < tune(SCALAR, "stabilize", min_decay=5).gain.item() <= -6


def test_an_unmet_bound_is_named_and_carries_the_closest_design(tune, closed, norm):
    # The effort's norm, |F|/√(−2 − 2F), is least at F = −2.
    with pytest.raises(NoControllerError, match=r"H2 norm from w to effort is 1\.41.* <= 1\b") as e:
        tune(SCALAR, "h2", bounds=NormBound("h2", 1, outputs="effort"))
    closest = e.value.closest
    assert [check.met for check in closest.checks] == [False]
    assert norm(closed(closest)[1, :], "h2") == pytest.approx(np.sqrt(2), rel=1e-3)


def test_a_slow_fixed_mode_is_a_proof(quick):
    plant = lq_plant(np.diag([1, -0.1]), [1, 0], np.eye(2), 1, 1)
    with pytest.raises(NoControllerError, match=r"any order.* -0.1 \(outside min_decay") as failure:
        quick(plant, min_decay=0.5)
    assert failure.value.modes == pytest.approx([-0.1])


def test_the_worst_of_several_plants_matches_a_grid(tune):
    # One plant wants a high gain and the other a low one, so the optimum is where they cross.
    plants = [SCALAR, lq_plant(A=-1, B=1, C=1, Q=1, R=5)]
    k = np.linspace(1.1, 4, 100001)
    costs = np.sqrt([(1 + k**2) / (2 * k - 2), (1 + 5 * k**2) / (2 * k + 2)])
    result = tune(plants, "h2")
    assert result.value == pytest.approx(costs.max(axis=0).min(), rel=1e-4)
    assert result.values == pytest.approx(costs[:, costs.max(axis=0).argmin()], rel=1e-3)
    assert result.plant is plants[np.argmax(result.values)]


@pytest.mark.parametrize(("method", "dt"), [("auto", 0.1), ("interior-point", 0)])
def test_everything_at_once(quick, closed, norm, method, dt):
    plants = []
    for stiffness in 1, 1.5:
        model = control.ss([[0, 1], [-stiffness, -0.2]], [[0], [1]], np.eye(2), 0)
        model = control.c2d(model, dt) if dt else model
        plant = lq_plant(model.A, model.B, model.C, 1, 1, X0=model.B @ model.B.T, dt=dt)
        plants.append(plant.replace(D22=[0, 0.1]))
    result = quick(
        plants,
        method=method,
        starts=1,
        outputs="state",
        initial=[[0.5 if dt else -1, 0, 0], [0, 0.1, -1]],
        structure=Structure([[nan, nan, 0], [nan, 0.1, nan]], max_gain=5, stable=True),
        bounds=NormBound("hinf", 1.1, outputs="effort"),
        min_decay=0.3,
        min_damping=0.3,
    )
    loops = [closed(result, plant) for plant in plants]
    assert result.value == pytest.approx(max(norm(loop[:2, :], "hinf") for loop in loops))
    assert (result.gain[0, 2], result.gain[1, 1]) == (0, 0.1)
    assert np.linalg.norm(result.gain, 2) <= 5
    assert abs(result.gain[0, 0]) < 1 if dt else result.gain[0, 0] < 0
    for loop in loops:
        frequencies, ratios, _ = loop.damp()
        assert norm(loop[2, :], "hinf") <= 1.1
        assert min(ratios.min(), (frequencies * ratios).min()) >= 0.3


def test_a_fixed_mode_names_its_plant(quick):
    with pytest.raises(NoControllerError, match=r"any order.* of plant 1 \(stuck\)"):
        quick([SCALAR, SCALAR.replace(B=0, name="stuck")])


def test_an_ill_posed_loop_is_never_returned(quick):
    plant = SCALAR.replace(D22=-0.5)
    with pytest.raises(NoControllerError, match="ill-posed"):
        quick(plant, "h2", structure=-2)
    result = quick(plant, "h2", initial=-2)
    assert result.value == pytest.approx(np.sqrt(1 + np.sqrt(2)), rel=1e-4)


@pytest.mark.parametrize(
    ("plants", "options", "message"),
    [
        ([], {}, "is empty"),
        ([SCALAR, SCALAR.replace(dt=0.1)], {}, "agree in dt"),
        ([SCALAR, "AC3"], {}, "must be a sofdesign.Plant"),
        (SCALAR, {"outputs": "force"}, r"no performance output 'force'; it has 0: state\[0\]"),
        (SCALAR, {"inputs": 1}, "no disturbance 1"),
        (SCALAR, {"outputs": []}, "at least one"),
        (SCALAR, {"objective": "abscissa", "outputs": 0}, "the objective is abscissa"),
        (SCALAR, {"bounds": [("hinf", 2)]}, "NormBound"),
        (SCALAR, {"min_decay": -1}, "min_decay must be"),
        (SCALAR, {"min_damping": 1}, "below 1"),
        (Plant(1, None, 1, None, 1), {"objective": "abscissa", "bounds": NormBound("h2", 1)}, "nw"),
    ],
)
def test_bad_specifications_name_their_cause(quick, plants, options, message):
    with pytest.raises(InputError, match=message):
        quick(plants, **options)
