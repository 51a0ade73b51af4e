import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import FrequencyData, InputError, Uncertain, delay
from sofdesign.analysis.loops import close
from sofdesign.analysis.loops.margins import loop_margins
from sofdesign.analysis.worst_case import worst_case

s = control.tf("s")
ONE = control.tf(1, 1, 0)
W = np.logspace(-3, 2, 600)


def peak(loop, name, band=None):
    return loop.peak(lambda responses: np.abs(responses[name][:, 0, 0]), band)


def diagonal(*parts):
    return control.append(*map(control.ss, parts))


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
@pytest.mark.parametrize(
    ("k", "stable"), [(-1e-6, False), (1e-7, True), (1.5707, True), (1.5709, False), (7.9, False)]
)
def test_a_delayed_integrator_is_stable_below_a_quarter_turn(unit, k, stable):
    assert close(delay(1 / (unit * s), unit), k).stable == stable


@pytest.mark.parametrize(
    ("G", "K", "stable"),
    [
        (delay(1 / (s - 1), 0.5), 0.999, False),
        (delay(1 / (s - 1), 0.5), 1.001, True),
        (delay(1 / (s - 1), 0.5), 2.536, True),
        (delay(1 / (s - 1), 0.5), 2.537, False),
        (delay(ONE, 1), 0.999 + 0.01 / s, True),
        (delay(ONE, 1), 1.001 + 0.01 / s, False),
        (delay(ONE, 1), 1, False),
        (delay(1 / (s - 1), 0.1), (s - 1) / s, False),  # cancelled poles still count
        (delay(s / (s + 1), 0.1), 0.1 / s, False),
        (delay(1 / (s**2 + 1), 0.1), control.ss(0.1 * (s**2 + 1) / (s + 1) ** 2), False),
        (delay(1 / (s**2 + 1), 1), -0.01, True),  # a delay can damp
        (delay(1 / (s**2 + 1), 1), 0.01, False),
        (
            delay(diagonal(1 / s, 1 / (s - 1)), [[1, 0], [0, 0.5]]),
            diagonal(1.5 * ONE, 2 * ONE),
            True,
        ),
        (
            delay(diagonal(1 / s, 1 / (s - 1)), [[1, 0], [0, 0.5]]),
            diagonal(1.6 * ONE, 2 * ONE),
            False,
        ),
        (delay(diagonal(ONE, ONE), [[0, 0], [0, 1]]), diagonal(5 * ONE, 0.9 * ONE), True),
        (ONE, -1, False),
        (ONE, 3, True),
    ],
)
def test_stability_near_known_limits(G, K, stable):
    assert close(G, K).stable == stable


@pytest.mark.parametrize("dt", [0, 0.05])
@pytest.mark.parametrize("size", [1, 2])
def test_data_give_the_verdict_of_the_eigenvalues(dt, size):
    rng, verdicts = np.random.default_rng(size), set()
    w = np.geomspace(1e-4, math.pi / dt if dt else 1e3, 500)
    for _ in range(8):
        A = np.diag([rng.choice([-1, 0, 0.3]), -0.5, -3])
        G = control.ss(A, rng.normal(size=(3, size)), rng.normal(size=(size, 3)), 0)
        gain = np.linalg.inv(G(0.5, squeeze=False).real) * rng.uniform(-1, 4)
        K = control.ss(np.zeros((size, size)), 0.1 * np.eye(size), gain, gain)
        G, K = (G.sample(dt), K.sample(dt)) if dt else (G, K)
        values = np.moveaxis(G(np.exp(1j * w * dt) if dt else 1j * w, squeeze=False), -1, 0)
        data = FrequencyData(values, w, unstable_poles=int(A[0, 0] > 0), dt=dt)
        assert close(data, K).stable == close(G, K).stable
        verdicts.add(close(G, K).stable)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("w", "doubt"),
    [
        (W, None),
        (W[W < 0.3], "end too early"),
        (W[W > 0.9], "begin too late"),
        (W[::75], "too sparse"),
    ],
)
def test_data_that_cannot_decide_stability_warn(w, doubt):
    warnings = close(control.frd(1 / (s + 1) ** 3, w), 3 + 0.5 / s).warnings
    assert any(doubt in warning for warning in warnings) if doubt else not warnings


def test_peaks_have_their_closed_forms():
    resonant = close(1 / (s * (s + 2e-4)), 1)
    assert_allclose(peak(resonant, "T"), [1 / (2e-4 * math.sqrt(1 - 1e-8)), 1], rtol=1e-7)
    assert_allclose(peak(resonant, "T", (2, 5)), [1 / 3, 2], rtol=1e-7)
    assert_allclose(peak(resonant, "T", (0, 0)), [1, 0], rtol=1e-7)
    assert_allclose(peak(close(1 / s, 1), "S"), [1, math.inf], rtol=1e-7)


def test_the_peak_of_a_loop_that_never_rolls_off_may_lie_at_any_turn():
    assert_allclose(peak(close(delay(ONE, 1), 0.9 * s / (s + 50)), "S").value, 10, rtol=1e-6)
    for centre in 300, 3e5:
        K = 0.6 * centre * s / (s**2 + centre * s + centre**2)
        w = centre + np.linspace(-7, 7, 200_001)
        dense = np.abs(1 / (1 + K(1j * w) * np.exp(-1j * w))).max()
        assert_allclose(peak(close(delay(ONE, 1), K), "S").value, dense, rtol=1e-6)


def test_the_step_of_a_delayed_integrator_is_the_known_series():
    t = np.linspace(0, 12, 97)
    terms = (-((-0.8 * (t - k).clip(0)) ** k) / math.factorial(k) for k in range(1, 13))
    assert_allclose(close(delay(1 / s, 1), 0.8).step("T").at(t)[0, 0], sum(terms), atol=1e-7)


def test_a_loop_without_roll_off_jumps_at_each_multiple_of_the_delay():
    y = close(delay(ONE, 0.3), 0.5).step("T")
    assert_allclose(
        y.at([0.29, 0.31, 0.59, 0.61, 0.91])[0, 0], [0, 0.5, 0.5, 0.25, 0.375], atol=1e-9
    )
    assert_allclose(y.final, 1 / 3, rtol=1e-6)


def test_unrelated_delays_leave_separate_loops_as_they_are():
    K, delays, t = (
        0.3 + 0.2 / s + 0.1 * s / (0.01 * s + 1),
        [1, math.sqrt(2)],
        np.arange(0.1, 20, 0.37),
    )
    both = close(delay(diagonal(1 / (s + 1), 1 / (s + 1)), np.diag(delays)), diagonal(K, K)).step(
        "T"
    )
    for i, tau in enumerate(delays):
        assert_allclose(
            both.at(t)[i, i], close(delay(1 / (s + 1), tau), K).step("T").at(t)[0, 0], atol=1e-5
        )


@pytest.mark.parametrize(
    "G",
    [
        1 / (s + 1),
        delay(1 / (s + 1), 1e-3),
        delay(1 / (s + 1), 50),
        control.tf(0.1, [1, -0.9], 0.5),
    ],
)
def test_an_error_of_one_sign_integrates_to_one_over_Ki(G):
    K = 0.2 + 1e-4 / s if not G.dt else 0.2 + control.tf(0.5e-4, [1, -1], 0.5)
    assert_allclose(close(G, K).step("SG").absolute_integral(), 1e4, rtol=1e-5)


def test_h2_norms_have_their_closed_forms():
    squared = math.cos(0.8) / (2 * 0.8 * (1 - math.sin(0.8)))
    assert_allclose(close(delay(1 / s, 1), 0.8).h2("SG", [0], [0]) ** 2, squared, rtol=1e-6)
    assert_allclose(close(1 / s, 2).h2("T", [0], [0]), 1)
    assert_allclose(
        close(control.frd(1 / s, np.logspace(-3, 5, 2000)), 2).h2("T", [0], [0]), 1, rtol=1e-4
    )
    assert close(delay(ONE, 1), 0.5).h2("T", [0], [0]) == math.inf


@pytest.mark.parametrize("G", [delay(1 / s, 1), delay(control.frd(1 / s, W), 1)])
def test_classical_margins_of_a_delayed_integrator(G):
    (margin,) = loop_margins(close(G, 0.5))
    assert_allclose(margin.classical.gains, [0, math.pi], rtol=1e-4)
    assert_allclose(margin.classical[1:], [90 - math.degrees(0.5), math.pi - 1], rtol=1e-4)


def test_an_unstable_plant_has_a_lower_gain_margin():
    assert_allclose(
        loop_margins(close(delay(1 / (s - 1), 0.5), 2))[0].classical.gains,
        [0.5, 1.26828],
        rtol=1e-5,
    )


def test_a_controller_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="1 errors to 1 controls"):
        close(1 / s, diagonal(ONE, ONE))
    with pytest.raises(InputError, match="dt"):
        close(1 / s, control.tf(1, [1, 0], 0.1))


@pytest.mark.parametrize(
    ("height", "ranges", "place"),
    [
        (lambda a: math.sin(25 * a) + a, {"a": (0, 1)}, [0.81841]),
        (lambda a: -((math.log10(a) + 2.2) ** 2), {"a": (1e-3, 1e3)}, [10**-2.2]),
        (lambda a, b: a - (b - 0.3) ** 2, {"a": (0, 1), "b": (-1, 1)}, [1, 0.3]),
        (
            lambda a, b, c: -((a - 0.2) ** 2) - (b - 0.7) ** 2 + c,
            {"a": (0, 1), "b": (0, 1), "c": (2, 2)},
            [0.2, 0.7, 2],
        ),
    ],
)
def test_the_worst_case_is_found_inside_the_box_and_on_its_faces(height, ranges, place):
    found = worst_case(lambda model: model.D[0, 0], Uncertain(height, **ranges))
    assert_allclose([*found.parameters.values()], place, rtol=1e-2)
    assert_allclose(found.value, height(*place), atol=1e-5)
