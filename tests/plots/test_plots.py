from types import SimpleNamespace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sofdesign import models, plots
from sofdesign.errors import InputError
from sofdesign.plots.sweep import sweep
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System

pytestmark = pytest.mark.filterwarnings("error")

# Under u = -3 y the pole moves from 1 to -2.
SCALAR = Plant(A=1, B1=1, B=1, C1=1, C=1)
RESPONSES = [plots.step_response, plots.impulse_response, plots.initial_response]
PLOTS = [plots.pole_map, plots.singular_values, *RESPONSES]


@pytest.fixture
def ax():
    return Figure().add_subplot()


def curve(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def oscillator(damping):
    return Plant(A=[[0, 1], [-1, -2 * damping]], B1=[0, 1], B=[0, 1], C1=[1, 0], C=[0, 1])


@pytest.mark.parametrize(
    ("plot", "closed", "opened"),
    [
        (plots.step_response, lambda t: (1 - np.exp(-2 * t)) / 2, np.expm1),
        (plots.impulse_response, lambda t: np.exp(-2 * t), np.exp),
        (plots.initial_response, lambda t: np.exp(-2 * t), np.exp),
    ],
)
def test_responses_match_their_closed_forms(ax, plot, closed, opened):
    assert plot(SCALAR, -3, ax=ax) is ax
    t, z = curve(ax, "z[0]")
    assert_allclose(z, closed(t), atol=1e-12)
    assert 1.9 < t[-1] < 3  # it settles to 2 % at t = 1.96
    assert_allclose(curve(ax.figure.axes[1], "u[0]")[1], -3 * z, atol=1e-12)
    t, z = ax.lines[-1].get_data()
    assert_allclose(z, opened(t), atol=1e-10)


def test_discrete_dynamic_controller_with_d22_matches_the_recursion(ax):
    plant = Plant(A=1.1, B1=1, B=1, C1=1, C=1, D11=0.3, D21=0.1, D22=0.5, dt=0.2)
    (a, b), (c, d) = gain = [[0.2, 0.1], [-0.3, -0.8]]
    plots.impulse_response(plant, gain, ax=ax, duration=4)
    x = state = 0
    expected = []
    for w in [1] + [0] * 20:
        u = (c * state + d * (x + 0.1 * w)) / (1 - 0.5 * d)
        expected.append((x + 0.3 * w, u))
        x, state = 1.1 * x + w + u, a * state + b * (x + 0.1 * w + 0.5 * u)
    t, z = curve(ax, "z[0]")
    assert_allclose(t, 0.2 * np.arange(21))
    assert_allclose(np.c_[z, curve(ax.figure.axes[1], "u[0]")[1]], expected, atol=1e-12)
    assert ax.lines[0].get_drawstyle() == "steps-post"


def test_a_deadbeat_loop_without_a_sampling_period(ax):
    plots.step_response(SCALAR.replace(dt=True), -1, ax=ax)
    assert_allclose(curve(ax, "z[0]")[1], [0] + [1] * 10)
    assert ax.figure.axes[1].get_xlabel() == "Time (samples)"


def test_an_overflowing_open_loop_leaves_the_scale_to_the_closed_loop(ax):
    plots.step_response(SCALAR.replace(A=1000), -1001, ax=ax)
    assert 1 < ax.get_ylim()[1] < 1.5
    assert "open loop (unstable)" in legend(ax)


def test_a_stiff_loop_shows_both_time_scales(ax):
    plant = Plant(A=np.diag([0, -1e-2]), B1=[1, 1], B=[1, 0], C1=[1, 1], C=[1, 0])
    plots.impulse_response(plant, -1e6, ax=ax)
    t, z = curve(ax, "z[0]")
    assert_allclose(z, np.exp(-1e6 * t) + np.exp(-1e-2 * t), rtol=1e-5)
    assert ax.get_xscale() == "log"
    assert ax.get_xlim()[0] < 1e-6
    assert ax.get_xlim()[1] > 200


def test_light_damping_is_resolved_in_time(ax):
    plots.impulse_response(oscillator(0), -1e-5, ax=ax)
    t, z = curve(ax, "z[0]")
    assert_allclose(z, np.sin(t), atol=2e-3)
    assert t[-1] > 60
    assert np.diff(t).max() < 0.3


def test_the_initial_state_is_in_the_plants_own_coordinates(ax):
    plant = Plant(A=[[-1, 1e6], [-1e-6, -1]], B1=[0, 1], B=[0, 1], C1=[1, 0], C=[1, 0])
    plots.initial_response(plant, 0, ax=ax, x0=[0, 1e-6])
    t, z = curve(ax, "z[0]")
    assert_allclose(z, np.exp(-t) * np.sin(t), atol=1e-10)


def test_many_outputs_become_a_band_unless_chosen(ax):
    plant, gain = models.mass_chain(20), -np.eye(2, 4, 2)
    plots.step_response(plant, gain, ax=ax)
    pushed = plant.signals.w.index(ax.get_title("left").split()[-1])
    rates, V = np.linalg.eig(plant.A + plant.B @ gain @ plant.C)
    modes = np.expm1(np.outer(ax.lines[0].get_xdata(), rates)) / rates
    positions = (modes * np.linalg.solve(V, plant.B1[:, pushed]) @ V[:20].T).real
    largest = np.sort(np.argsort(abs(positions).max(axis=0))[-3:])
    assert legend(ax) == [*(f"position_{i + 1}" for i in largest), "17 others", "open loop"]
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(np.delete(positions, largest, axis=1).max())
    other = Figure().add_axes((0.1, 0.1, 0.8, 0.8))
    plots.step_response(plant, gain, ax=other, disturbance="push_2", outputs=["position_7", 0])
    assert legend(other) == ["position_7", "position_1", "open loop"]
    assert other.get_title("left") == "Step response to push_2"
    assert other.figure.axes[1].get_position().y1 < other.get_position().y0


def test_pole_map(ax):
    plots.pole_map(SCALAR, -3, ax=ax)
    assert_allclose(curve(ax, "open loop"), [[1], [0]])
    assert_allclose(curve(ax, "closed loop"), [[-2], [0]])
    assert ax.get_xscale() == "linear"


def test_singular_values_catch_a_sharp_peak(ax):
    plots.singular_values(oscillator(0), -2e-4, ax=ax)
    w, gain = curve(ax, "closed loop")
    assert_allclose(gain, 1 / abs(1 - w**2 + 2e-4j * w), rtol=1e-8)
    assert gain.max() == pytest.approx(5000)
    assert legend(ax)[-1] == "γ = 5000"


@pytest.mark.parametrize(
    ("plant", "gain"), [(SCALAR, -0.5), (SCALAR.replace(B1=None, D11=None, D21=None), -3)]
)
def test_no_gamma_without_a_norm(ax, plant, gain):
    plots.singular_values(plant, gain, ax=ax)
    w, values = curve(ax, "closed loop")
    assert_allclose(values, 1 / abs(1j * w - 1 - gain))
    assert not any("γ" in label for label in legend(ax))


@pytest.mark.parametrize(("inputs", "outputs", "dt"), [(1, 1, 0), (2, 50, 0.5), (110, 110, 0)])
def test_the_estimate_for_large_systems_is_close_to_a_full_svd(inputs, outputs, dt):
    rng, n = np.random.default_rng(0), 110
    A = rng.standard_normal((n, n)) / 12 - (0 if dt else np.eye(n))
    B, C, D = (rng.standard_normal(s) for s in [(n, inputs), (outputs, n), (outputs, inputs)])
    w = np.geomspace(0.01, 6, 7)
    points = np.exp(1j * w * dt) if dt else 1j * w
    exact = [np.linalg.norm(C @ np.linalg.solve(s * np.eye(n) - A, B) + D, 2) for s in points]
    estimate = sweep(System(A, B, C, D, dt), w)[:, 0]
    assert_allclose(estimate, exact, rtol=0.04 if inputs > 2 else 1e-8)


def test_convergence(ax):
    pairs = [(np.inf, np.nan), (900, np.nan), (3, 1e-2), (2, 0)]
    plots.convergence([SimpleNamespace(objective=f, residual=r) for f, r in pairs], ax=ax)
    assert ax.lines[0].get_ydata().compressed().tolist() == [900, 3, 2]
    assert ax.figure.axes[1].lines[0].get_ydata().compressed().tolist() == [1e-2]
    assert ax.get_yscale() == "log"


def test_convergence_without_iterations(ax):
    assert plots.convergence([], ax=ax).texts[0].get_text() == "no iterations recorded"


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    ("plant", "gain"),
    [
        (Plant(A=1, B1=None, B=1, C1=None, C=1, D22=0.1), -3),
        (Plant(A=0, B1=0, B=1, C1=0, C=1), 0),
        (SCALAR, 5),
        (SCALAR.replace(dt=0.1), 5),
    ],
    ids=["no w or z", "all zero", "unstable", "unstable discrete"],
)
def test_degenerate_loops_get_finite_axes_and_no_pyplot_figure(ax, plot, plant, gain):
    before = plt.get_fignums()
    plot(plant, gain, ax=ax)
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert plt.get_fignums() == before


def test_overview_renders_any_name_and_changes_no_setting():
    plant = models.heat_flow(11).replace(name=r"$\oops$")
    plt.close(plt.figure())  # resolves the backend, which is a setting too
    settings = dict(mpl.rcParams)
    figure = plots.overview(plant, -4 * np.eye(3), [SimpleNamespace(objective=1, residual=np.nan)])
    figure.draw_without_rendering()
    plt.close(figure)
    assert sum(bool(ax.get_title("left")) for ax in figure.axes) == 6
    assert legend(figure.axes[1])[-1].startswith("γ ≈")
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.pole_map(SCALAR, [[1, 2, 3]]), "gain"),
        (lambda: plots.pole_map("AC3", 1), "expected a Plant"),
        (
            lambda: plots.pole_map(Plant(np.ones((1201, 1201)), *np.ones((4, 1201))), 1),
            "limited to 1200 states",
        ),
        (lambda: plots.step_response(SCALAR, -3, disturbance="wind"), "no signal 'wind'"),
        (lambda: plots.step_response(SCALAR, -3, outputs=[1]), "no signal 1"),
        (lambda: plots.step_response(SCALAR, -3, duration=0), "duration"),
        (lambda: plots.initial_response(SCALAR, -3, x0=[1, 2]), "x0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
