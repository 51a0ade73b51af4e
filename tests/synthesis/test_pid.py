"""PID structures, on plants from the mixed-sensitivity helper."""

import control
import numpy as np
import pytest

from sofdesign import PID, InputError, NoControllerError, NormBound, mixed_sensitivity

s = control.tf("s")
G, W1, W2 = 1 / (s + 1) ** 3, (0.5 * s + 0.4) / (s + 0.004), 0.05
PLANT = mixed_sensitivity(G, W1, W2)


def transfer(Kp, Ki, Kd, Tf, dt=0):
    if not dt:
        return Kp + Ki / s + Kd * s / (Tf * s + 1)
    z = control.tf([1, 0], 1, dt)
    return Kp + Ki * dt / (z - 1) + Kd * (z - 1) / ((Tf + dt) * z - Tf)


@pytest.fixture(scope="module")
def grid_optimum():
    """The least peak among 29³ controllers with Tf = 0.1, by frequency responses alone."""
    jw = 1j * np.geomspace(1e-3, 1e3, 300)
    Ki, Kd = (
        k.reshape(-1, 1) for k in np.meshgrid(np.linspace(0.2, 0.9, 29), np.linspace(0, 2.1, 29))
    )
    rest, g, w1, best = Ki / jw + Kd * jw / (0.1 * jw + 1), G(jw), np.abs(W1(jw)), []
    for Kp in np.linspace(0.6, 2, 29):
        peaks = (np.hypot(w1, W2 * np.abs(Kp + rest)) / np.abs(1 + g * (Kp + rest))).max(axis=1)
        best.append((peaks.min(), Kp, Ki[peaks.argmin(), 0], Kd[peaks.argmin(), 0]))
    peak, *terms = min(best)
    assert control.feedback(G * transfer(*terms, 0.1)).poles().real.max() < 0
    return peak


def test_no_worse_than_a_fine_grid(tune, grid_optimum):
    result = tune(PLANT, structure=PID(Tf=0.1))
    assert 0.98 * grid_optimum < result.value <= grid_optimum
    assert result.pid.Tf == 0.1
    assert tune(PLANT, structure=PID(), initial=result).value < 0.99 * result.value


@pytest.mark.parametrize("dt", [0, 0.2])
def test_the_reported_terms_are_the_controller_and_keep_their_limits(tune, norm, dt):
    model, weight = (control.c2d(system, dt) if dt else system for system in (G, W1))
    structure = PID(Ki=0.4, limits={"Kp": (0, 1.1), "Kd": (None, 0.6), "Tf": (0.3, 2)})
    result = tune(mixed_sensitivity(model, weight), structure=structure)
    Kp, Ki, Kd, Tf, _ = result.pid
    assert (Ki, 0 <= Kp <= 1.1, Kd <= 0.6, 0.3 <= Tf <= 2) == (0.4, True, True, True)
    K = transfer(Kp, Ki, Kd, Tf, dt)
    assert result.controller(0.3 + 0.7j) == pytest.approx(K(0.3 + 0.7j))
    weighted = control.ss(weight) * control.feedback(1, control.ss(model) * control.ss(K))
    assert result.value == pytest.approx(norm(weighted, "hinf"), rel=1e-6)


def test_pi_under_a_bound_on_effort(tune, closed, norm):
    bound = NormBound("hinf", 0.08, outputs="KS")
    result = tune(PLANT, structure=PID(Kd=0), outputs="S", bounds=bound)
    assert (result.order, result.pid.Kd) == (1, 0)
    assert 0.0799 < norm(closed(result)[1, :], "hinf") <= 0.08


@pytest.mark.parametrize("loops", [[(0, 1), ("u[1]", "e[0]")], [(0, 0), (0, 1), (1, 0), (1, 1)]])
def test_several_loops(tune, loops):
    crossed = control.tf([[[0.2], [1]], [[2], [0.1]]], [[[1, 1], [2, 1]], [[1, 1], [3, 1]]])
    result = tune(mixed_sensitivity(crossed, W1, 0.2), structure=PID(Kd=0, loops=loops))
    expected = np.zeros((2, 2), complex)
    for (u, e), Kp, Ki in zip(result.pid.loops, result.pid.Kp, result.pid.Ki, strict=True):
        expected[int(u[2]), int(e[2])] = Kp + Ki / 2j
    assert result.controller(2j) == pytest.approx(expected)
    assert (result.order, result.value < 1) == (2, True)


def test_two_measurements_share_the_integrator_of_one_control(quick):
    plant = PLANT.replace(C=np.r_[PLANT.C, PLANT.C @ PLANT.A], D21=[1, 0], D22=0)
    result = quick(plant, structure=PID(Kd=0, loops=[(0, 0), (0, 1)]))
    assert result.order == 1
    assert result.controller(2j)[0] == pytest.approx(result.pid.Kp + result.pid.Ki / 2j)


def test_a_transfer_function_is_read_as_a_pid(quick):
    result = quick(PLANT, structure=PID(), initial=transfer(1.4, 0.6, 1.27, 0.14), time_limit=1e-6)
    assert result.pid[:4] == pytest.approx((1.4, 0.6, 1.27, 0.14))


def test_a_zero_at_the_origin_blocks_the_integrator(quick):
    with pytest.raises(NoControllerError, match=r"of this structure.* mode at 0 "):
        quick(mixed_sensitivity(s / (s + 1) ** 2, W1), structure=PID())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": PID(Tf=0)}, "Tf must be positive"),
        ({"structure": PID(Tf=-1)}, "Tf = -1 cannot be"),
        ({"structure": PID(Kp=[1, 2])}, "one for each"),
        ({"structure": PID(limits={"K": (0, 1)})}, "limits must map"),
        ({"structure": PID(loops=[(0, "y")])}, "no measurement 'y'"),
        ({"structure": PID(loops=[(0, 0), (0, 0)])}, "different pairs"),
        ({"structure": PID(loops=(0, 0))}, "list of pairs"),
        ({"structure": PID(), "order": 1}, "has order 2"),
    ],
)
def test_bad_pids_name_their_cause(quick, options, message):
    with pytest.raises(InputError, match=message):
        quick(PLANT, **options)
