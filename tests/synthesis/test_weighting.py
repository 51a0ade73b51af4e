"""Plants from weights, and results in python-control and on the screen."""

import control
import numpy as np
import pytest

from sofdesign import PID, InputError, NormBound, Plant, Signals, lq_plant, mixed_sensitivity

s = control.tf("s")


@pytest.mark.parametrize("dt", [0, 0.1])
def test_mixed_sensitivity_has_the_textbook_blocks(dt):
    normal = np.random.default_rng(0).standard_normal
    G = control.ss(normal((3, 3)), normal((3, 1)), normal((2, 3)), normal((2, 1)), dt)
    W1, W3 = control.tf([1, 2], [1, 0.5], dt), control.ss(-0.2, [[1, 2]], 3, [[0, 1]], dt)
    plant, point = mixed_sensitivity(G, W1, 0.3, W3), 0.4 + 2j
    g, w1, identity = G(point, squeeze=False), W1(point), np.eye(2)
    blocks = [
        [w1 * identity, -w1 * g],
        [np.zeros((1, 2)), np.array([[0.3]])],
        [np.zeros((1, 2)), W3(point, squeeze=False) @ g],
        [identity, -g],
    ]
    assert plant.to_control()(point) == pytest.approx(np.block(blocks))
    assert (plant.dt, plant.signals.z) == (dt, ("S[0]", "S[1]", "KS[0]", "T[0]"))


def test_an_integrator_in_the_model_is_allowed(quick):
    G = 1 / (s * (s + 1))
    plant = mixed_sensitivity(G, (0.5 * s + 0.3) / (s + 0.003), 0.1)
    result = quick(plant, structure=PID(), min_decay=0.002)
    assert control.feedback(G * control.tf(result.controller)).poles().real.max() <= -0.002


def test_a_slow_weight_is_no_cause_for_a_warning(quick):
    plant = mixed_sensitivity(1 / (s + 1), (0.5 * s + 1) / (s + 1e-6), 0.5)
    result = quick(plant, structure=PID(Kd=0))
    assert (result.analysis.abscissa, result.warnings) == (pytest.approx(-1e-6), ())
    slow = quick(plant, structure=PID(Ki=1e-7, Kd=0))
    assert any("min_decay" in warning for warning in slow.warnings)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1 / s], "W1 is not stable: it has a pole at 0. .* outside the loop"),
        ([1, s + 1], "W2: .* improper"),
        ([None, None, control.tf(1, [1, 0.5], 0.1)], "W3 has dt = 0.1"),
        ([np.eye(2)], "W1 must have 1 inputs"),
        ([], "at least one"),
    ],
)
def test_bad_weights_name_their_cause(weights, message):
    with pytest.raises(InputError, match=message):
        mixed_sensitivity(1 / (s + 1), *weights)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_lq_state_feedback_is_the_lqr(tune, dt):
    A, B, Q, X0 = [[0.9, 1], [0, 1.1]], [[0], [1]], [[1, 1], [1, 1]], np.array([[2, 1], [1, 3]])
    K, P, _ = (control.dlqr if dt else control.lqr)(A, B, Q, 2)
    result = tune(lq_plant(A, B, np.eye(2), Q, 2, X0=X0, dt=dt), "h2")
    assert result.value**2 == pytest.approx(np.trace(P @ X0), rel=1e-5)
    assert result.gain == pytest.approx(-K, rel=1e-2)


@pytest.mark.parametrize(
    ("Q", "message"), [([[1, 1], [0, 1]], "symmetric"), (-1, "semidefinite"), (np.eye(3), "2x2")]
)
def test_bad_lq_weights_name_their_cause(Q, message):
    with pytest.raises(InputError, match=f"Q must be.* {message}"):
        lq_plant(np.eye(2), [0, 1], [1, 0], Q, 1)


@pytest.mark.parametrize(("order", "dt"), [(0, 0), (1, 0), (0, 0.1), (1, True)])
def test_interconnect_finds_the_signals(quick, norm, order, dt):
    names = Signals(["gust"], ["flap"], ["lift", "effort"], ["sensor"])
    plant = Plant(np.diag([1.1, -0.5]), [1, 1], [1, 0], np.diag([1, 0]), [1, 0], D12=[0, 1], dt=dt)
    plant = plant.replace(signals=names)
    result = quick(plant, "h2", order=order, starts=1)
    P, K = plant.to_control(), result.controller
    loop = control.interconnect([P, K], inputs="gust", outputs=["lift", "effort"])
    assert K.dt == loop.dt == dt
    assert norm(loop, "h2") == pytest.approx(result.value)
    assert pytest.approx(loop.A) == control.interconnect([P, K], check_unused=False).A


def test_the_summary_in_a_terminal_and_in_a_notebook(quick):
    plant = mixed_sensitivity(1 / (s + 1), 1 / (s + 0.1), 0.1).replace(name="<b>tank</b>")
    bound = NormBound("hinf", 0.3, outputs="KS")
    result = quick([plant, plant.replace(name="")], structure=PID(Kd=0), bounds=bound)
    text, page = str(result), result._repr_html_()
    for words in f"{result.value:.6g}", f"{result.pid.Ki:.6g}", "from w to KS", "stages":
        assert words in text
        assert words in page
    assert (repr(result), len(text.splitlines()) < 25) == (text, True)
    assert "&lt;b&gt;tank" in page
    assert "<b>tank" not in page


def test_an_empty_list_leaves_a_weight_out():
    assert mixed_sensitivity(1 / (s + 1), 1, [], 2).signals.z == ("S[0]", "T[0]")
