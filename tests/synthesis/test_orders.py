"""Controllers with states, and retuning."""

import control
import numpy as np
import pytest

from sofdesign import InputError, Plant, Status, Structure, analyze
from sofdesign.synthesis import orders

DOUBLE_INTEGRATOR = Plant([[0, 1], [0, 0]], [0, 1], [0, 1], [[1, 0], [0, 0]], [1, 0], D12=[0, 1])


@pytest.mark.parametrize(("seed", "D22"), [(1, 0), (2, 0.5)])
def test_full_order_reaches_the_lqg_optimum(tune, regular, closed, norm, seed, D22):
    P = regular(seed).to_control()  # D22 changes the controller, but not the optimum
    optimum = norm(P.lft(control.h2syn(P, 1, 1), 1, 1), "h2")
    result = tune(regular(seed, D22=D22), "h2", order=2)
    assert optimum * (1 - 1e-9) <= result.value <= optimum * 1.005
    assert result.value == pytest.approx(norm(closed(result), "h2"), rel=1e-7)


@pytest.mark.parametrize(("seed", "D22"), [(1, 0), (2, 0.5)])
def test_full_order_reaches_hinfsyn(tune, regular, closed, norm, seed, D22):
    plant = regular(seed, D22=D22)
    result = tune(plant, "hinf", order=2)
    assert result.value == pytest.approx(control.hinfsyn(plant.to_control(), 1, 1)[2], rel=5e-3)
    assert result.value == pytest.approx(norm(closed(result), "hinf"), rel=1e-6)


def test_the_double_integrator_needs_one_state(tune, closed, norm):
    result = tune(DOUBLE_INTEGRATOR, order=1)
    assert (result.order, result.gain.shape) == (1, (2, 2))
    assert result.value == pytest.approx(norm(closed(result), "hinf"), rel=1e-4)


@pytest.mark.parametrize(("objective", "dt"), [("h2", 0), ("hinf", 0.1), ("abscissa", 0)])
def test_a_higher_order_is_never_worse(quick, state_feedback, objective, dt):
    # States cannot help state feedback with a norm, so there is no slack to hide a loss in.
    plant = state_feedback(3, nx=2, nu=1, dt=dt)
    results = [quick(plant, objective, order=order, starts=1) for order in range(3)]
    assert results[0].value >= results[1].value >= results[2].value
    assert [result.order for result in results] == [0, 1, 2]


def test_a_stable_controller(tune, closed, norm):
    # The plant is stable, so a stable controller exists, but its LQG controller is not one.
    A, B1, C1 = [[0, 1], [-3, -4]], [[35, 0], [-61, 0]], [[52.9, 8.9], [0, 0]]
    plant = Plant(A, B1, [0, 1], C1, [2, 1], D12=[0, 1], D21=[0, 1])
    assert control.h2syn(plant.to_control(), 1, 1).poles().real.max() > 0
    result = tune(plant, "h2", order=2, structure=Structure(stable=True))
    assert result.controller.poles().real.max() < 0
    assert result.value == pytest.approx(norm(closed(result), "h2"), rel=1e-6)


def test_an_initial_controller_is_never_made_worse(tune, regular):
    plant = regular(1)
    K = control.h2syn(plant.to_control(), 1, 1)
    gain = np.block([[K.A, K.B], [K.C, K.D]])
    optimum = analyze(plant, gain).h2
    for initial in gain, K:
        result = tune(plant, "h2", initial=initial, starts=1)
        assert result.order == 2
        assert result.value <= optimum
    assert tune(plant, "h2", initial=result, starts=1).value <= result.value
    assert tune(plant, "h2", initial=control.tf(K), starts=1).value <= optimum * (1 + 1e-12)


def test_an_initial_controller_survives_a_time_limit(quick, state_feedback):
    plant = state_feedback(0)
    first = quick(plant, "h2")
    result = quick(plant, "h2", initial=first, order=2, time_limit=1e-6)
    assert (result.order, result.status) == (2, "time_limit")
    assert result.value <= first.value


def test_an_initial_system_is_matched_by_its_signal_names(quick, state_feedback):
    plant = state_feedback(0)
    first = quick(plant, "h2")
    swapped = first.controller[[1, 0], [3, 2, 1, 0]]
    assert quick(plant, "h2", initial=swapped, time_limit=1e-6).value <= first.value


def test_an_initial_gain_without_the_structure_is_only_a_start(quick, state_feedback):
    plant = state_feedback(0)
    pattern = np.full((2, 4), np.nan)
    pattern[0, 0] = 0
    result = quick(plant, "h2", initial=quick(plant, "h2"), structure=pattern)
    assert result.gain[0, 0] == 0
    assert any("only served as a start" in warning for warning in result.warnings)


def test_ctrl_c_at_a_lower_order_returns_that_controller(quick, state_feedback, monkeypatch):
    plant, search = state_feedback(0), orders.run_strategy
    static = quick(plant, "h2")
    monkeypatch.setattr(orders, "run_strategy", lambda *a: search(*a) or Status.INTERRUPTED)
    result = quick(plant, "h2", order=3)
    assert (result.order, result.status, result.value) == (3, "interrupted", static.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": -1}, "order must be"),
        ({"order": 1.5}, "order must be"),
        ({"workers": 0}, "workers must be"),
        ({"initial": [1, 2]}, "initial: the gain must be 1x1"),
        ({"initial": np.nan}, "must be finite"),
        ({"initial": np.eye(3), "order": 1}, "initial has order 2"),
        ({"initial": control.tf(1, [1, 1], 0.1)}, "initial has dt = 0.1"),
        ({"initial": control.ss(-1, [[1, 1]], 1, [[0, 0]])}, "takes 2 to 1"),
    ],
)
def test_bad_requests_name_their_cause(quick, options, message):
    with pytest.raises(InputError, match=message):
        quick(DOUBLE_INTEGRATOR, **options)
