import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sofdesign import InputError, Uncertain, delay, plots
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

s = control.tf("s")
G = delay(1 / s, 1)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_step_has_the_true_dead_time_and_its_figures(ax):
    plots.loop_step(G, {"calm": 0.3, "wild": 2}, ax=ax)
    t, y = ax.lines[0].get_data()
    assert_allclose(y[t <= 2], 0.3 * (t[t <= 2] - 1).clip(0), atol=1e-7)
    assert legend(ax)[0].startswith("calm: overshoot 0.0 %, settles in")
    assert legend(ax)[1] == "wild: unstable"


def test_bode_gives_the_worst_margins_over_the_models(ax):
    plots.bode(Uncertain(lambda k: delay(k / s, 1), k=(0.5, 1)), 0.5, ax=ax)
    assert legend(ax) == ["margins +9.9 dB, 61.4° (worst of 9)"]


def test_the_nyquist_curve_touches_the_sensitivity_circle(ax):
    plots.nyquist(G, 0.5, ax=ax)
    x, y = ax.lines[0].get_data()
    assert_allclose(np.nanmin(np.hypot(x + 1, y)), ax.patches[0].radius, rtol=1e-4)


def test_the_controller_is_drawn_in_decibels(ax):
    w, gain = plots.controller_response(G, 0.3 + 0.04 / s, ax=ax).lines[0].get_data()
    assert_allclose(gain, 20 * np.log10(np.abs(0.3 + 0.04 / (1j * w))))


def test_a_goal_is_drawn_in_the_users_units(ax):
    plots.goal_against_limit(1 / (s * (s + 1)), 1, Gain("T", 1.1, band=(0.2, 3)), ax=ax)
    curve, limit = ax.lines
    assert_allclose(curve.get_ydata().max(), 2 / np.sqrt(3), rtol=1e-4)
    assert_allclose(limit.get_xydata()[[0, -1]], [[0.2, 1.1], [3, 1.1]])
    assert legend(ax) == ["1.155: NOT MET"]


def test_the_overview_has_a_panel_for_every_kind_of_goal():
    model = control.ss([[-1, 2], [0, -3]], [[1, 0.3], [-0.5, 2]], np.eye(2), 0).sample(0.1)
    K = control.ss(np.eye(2), 0.1 * np.eye(2), [[1, -0.5], [0.2, 2]], 0.3 * np.eye(2), 0.1)
    minimize = [IntegralAction(), IAE(), Variance("T"), RobustPerformance(0.5, 0.2)]
    limits = [
        Gain(["S", "KS"], [2, 9]),
        Margins(6),
        Poles(0.1, 0.2, 9),
        Step(overshoot=0.2, settling_time=9),
        Impulse("SG", peak=3),
    ]
    figure = plots.loop_overview(model, K, minimize, limits, figure=Figure())
    assert sum(bool(ax.get_title("left")) for ax in figure.axes) == 6 + 9
    assert all(ax.lines for ax in figure.axes)


def test_frequency_data_have_no_step(ax):
    data = control.frd(1 / (s + 1), np.logspace(-2, 2, 50))
    assert len(plots.loop_overview(data, 1 + 1 / s, figure=Figure()).axes) == 5
    with pytest.raises(InputError, match="no response in time"):
        plots.loop_step(data, 1, ax=ax)
