"""The design call, against Riccati equations, closed forms and slycot."""

import control
import numpy as np
import pytest
import scipy.linalg

import sofdesign
from sofdesign import InputError, NoControllerError, Plant, design

CORE_METHODS = ["auto", "interior-point", "modified-barrier"]


@pytest.mark.parametrize("method", CORE_METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_state_feedback_reaches_the_riccati_optimum(state_feedback, method, seed):
    plant = state_feedback(seed, nx=3 + seed)
    P = scipy.linalg.solve_continuous_are(plant.A, plant.B, np.eye(plant.nx), np.eye(plant.nu))
    result = design(plant, "h2", method=method, starts=1)
    assert result.value == pytest.approx(np.sqrt(np.trace(P)), rel=1e-5)
    assert result.gain == pytest.approx(-plant.B.T @ P, abs=1e-2 * np.abs(P).max())
    assert result.status == "converged"


@pytest.mark.parametrize("method", CORE_METHODS)
def test_discrete_state_feedback_reaches_the_discrete_lqr(state_feedback, method):
    plant = state_feedback(1, dt=0.1)
    P = scipy.linalg.solve_discrete_are(plant.A, plant.B, np.eye(plant.nx), np.eye(plant.nu))
    result = design(plant, "h2", method=method, starts=1)
    assert result.value == pytest.approx(np.sqrt(np.trace(P)), rel=1e-5)


@pytest.mark.parametrize("method", CORE_METHODS)
@pytest.mark.parametrize("dt", [0, 0.2])
def test_hinf_with_one_gain_matches_a_grid_search(method, dt):
    P = control.ss([[0, 1], [-1, -0.1]], [[0, 0, 0], [1, 0, 1]], [[1, 0], [0, 0], [0, 1]], 0)
    P.D[1, 2] = P.D[2, 1] = 1
    P = control.c2d(P, dt) if dt else P
    loops = [P.lft(control.ss([], [], [], k, dt), 1, 1) for k in np.linspace(-3, -0.2, 1401)]
    grid = min(control.linfnorm(loop)[0] for loop in loops)
    result = design(Plant.from_control(P, 1, 1), method=method, starts=1)
    assert grid * (1 - 1e-3) < result.value <= grid * (1 + 1e-5)
    assert result.value == pytest.approx(control.linfnorm(result.closed_loop)[0], rel=1e-7)


@pytest.mark.parametrize("method", CORE_METHODS)
def test_abscissa_of_a_damped_oscillator(method):
    # s² − F s + 1 has the least abscissa, −1, at the double pole F = −2.
    plant = Plant([[0, 1], [-1, 0]], None, [0, 1], None, [0, 1])
    result = design(plant, "abscissa", method=method, starts=1)
    assert result.value == pytest.approx(-1, abs=2e-2)
    assert result.value == pytest.approx(np.roots([1, -result.gain.item(), 1]).real.max())


def test_singular_problem_needs_no_huge_gain():
    P = control.ss(
        [[-0.01, -0.992], [0, -0.75]], np.diag([0.992, 1]), [[1, -0.8], [0, -1]], [[0.8, 0], [1, 0]]
    )
    result = design(Plant.from_control(P, 1, 1))
    assert result.value == pytest.approx(0.8, rel=1e-3)
    assert abs(result.gain.item()) < 1e4


def test_a_norm_needs_a_channel_but_stabilising_does_not():
    plant = Plant.from_control(control.ss(1, 1, 1, 0), 1, 1)
    with pytest.raises(InputError, match="no disturbance input or performance output is left"):
        design(plant, "hinf")
    result = design(plant, "stabilize")
    assert result.gain.item() < -1
    assert result.status == "converged"


def test_double_integrator_has_no_static_gain():
    plant = Plant([[0, 1], [0, 0]], [0, 1], [0, 1], [[1, 0], [0, 0]], [1, 0], D12=[0, 1])
    with pytest.raises(NoControllerError, match="higher order") as failure:
        design(plant)
    assert not failure.value.modes
    assert failure.value.abscissa == pytest.approx(0, abs=1e-6)


def test_a_fixed_mode_is_named():
    plant = Plant(2 * np.eye(2), [1, 1], [1, 1], [1, 0], np.eye(2))
    with pytest.raises(NoControllerError, match=r"any order.* 2 \(uncontrollable") as failure:
        design(plant)
    assert failure.value.modes == pytest.approx([2])


@pytest.mark.parametrize("method", CORE_METHODS)
def test_h2_cancels_the_feedthrough(state_feedback, method):
    base = state_feedback(0)
    D21 = np.zeros((4, 4))
    D21[3, 3] = 1
    plant = base.replace(D21=D21, D11=base.D12 @ np.full((2, 4), 0.3) @ D21)
    result = design(plant, "h2", method=method, starts=2)
    assert result.gain[:, 3] == pytest.approx(-0.3)
    loop = result.closed_loop
    gramian = scipy.linalg.solve_continuous_lyapunov(loop.A, -loop.B @ loop.B.T)
    assert result.value == pytest.approx(np.sqrt(np.trace(loop.C @ gramian @ loop.C.T)))


def test_h2_explains_a_feedthrough_that_stays():
    plant = Plant(-1, 1, 1, 1, 1, D11=1)
    with pytest.raises(NoControllerError, match="without_feedthrough"):
        design(plant, "h2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "h3"}, "unknown objective 'h3'"),
        ({"method": "newton"}, "unknown method 'newton'"),
        ({"seed": -1}, "seed must be"),
        ({"starts": 0}, "starts must be"),
        ({"time_limit": 0}, "time_limit must be"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        design(sofdesign.load_plant("cart-pendulum"), **options)


def test_analyze_takes_a_controller_in_any_form(state_feedback, tmp_path):
    plant = state_feedback(0)
    result = design(plant, "h2", starts=1)
    result.save(tmp_path / "k.json")
    for given in result, result.controller, tmp_path / "k.json", result.gain.tolist():
        assert sofdesign.analyze(plant, given).h2 == result.value
    with pytest.raises(InputError, match="from_control"):
        sofdesign.analyze(plant.to_control(), result.gain)


@pytest.mark.parametrize("names", [["a.b", "c"], ["a", "a"]])
def test_signal_names_suit_python_control(names):
    with pytest.raises(InputError, match="distinct and free of dots"):
        Plant(-1, 1, 1, 1, [1, 2], signals=sofdesign.Signals(y=names))
