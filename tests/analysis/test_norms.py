from fractions import Fraction

import control
import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from pytest import approx

from sofdesign.analysis import Analysis, analyze, frequency_response, h2_norm, hinf, hinf_norm
from sofdesign.analysis.extended import accurate_product
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System


def from_control(G):
    G = control.ss(G)
    return System(G.A, G.B, G.C, G.D, G.dt)


def random_system(seed, n, outputs, inputs, dt=0):
    rng = np.random.default_rng(seed)
    shapes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
    A, B, C, D = (rng.standard_normal(shape) for shape in shapes)
    poles = np.linalg.eigvals(A)
    A = A / (1.02 * np.abs(poles).max()) if dt else A - (poles.real.max() + 0.02) * np.eye(n)
    return System(A, B, C, D * (seed % 2), dt)


def disguised(A, seed):
    """A system with the poles of A, in skew coordinates with wildly different units."""
    rng, n = np.random.default_rng(seed), len(A)
    V = rng.standard_normal((n, n)) * 10 ** rng.uniform(-6, 6, (n, 1))
    inverse = np.linalg.inv(V)
    return System(V @ A @ inverse, V @ np.ones((n, 1)), np.ones((1, n)) @ inverse, 0)


def in_many_digits(g):
    """The poles, H2 norm and gain function of a system with one input and output."""
    with mpmath.workdps(60):
        poles, V = mpmath.eig(mpmath.matrix(g.A))
        c, b = mpmath.matrix(g.C) * V, V**-1 * mpmath.matrix(g.B)
        terms = [(c[i] * b[i], pole) for i, pole in enumerate(poles)]

    def G(s):
        with mpmath.workdps(60):
            return sum(residue / (s - pole) for residue, pole in terms)

    h2 = abs(sum(residue * G(-pole) for residue, pole in terms)) ** 0.5
    return np.array(poles, dtype=complex), float(h2), lambda w: float(abs(G(1j * float(w))))


@pytest.mark.parametrize(
    ("G", "value", "frequency"),
    [
        (control.tf(1, [1, -1]), np.inf, np.nan),
        (control.ss(-1, 1, [[1], [1]], 0), 2**0.5, 0),
        (control.tf([1, 1], [1, 0], 1), 2, 0),
        (control.tf([1, -1], [1, 0], 0.1), 2, 10 * np.pi),
        (control.tf(1e-9, [1, 1e-9]), 1, 0),
        (control.tf([2, 1], [1, 1]), 2, np.inf),
        (control.tf(1, [1, 0.2, 1]), 5 / 0.99**0.5, 0.98**0.5),
        (control.tf(1, [1, 1.4, 1]), 1 / (1.4 * 0.51**0.5), 0.02**0.5),
        (control.tf([1, 6e-8, 9], [1, 2e-8, 9]), 3, 3),
        (control.ss(-1, 0, 1, 0), 0, 0),
    ],
)
def test_hinf_closed_forms(G, value, frequency):
    peak = hinf_norm(from_control(G))
    assert peak.value == approx(value, rel=1e-8)
    assert peak.frequency == approx(frequency, rel=1e-3, nan_ok=True)


def test_discrete_h2_includes_the_feedthrough():
    G = control.tf([1, -1.45, 0.475], [1, -1, 0.25], 1)
    assert h2_norm(from_control(G)) == approx(1.12694276696, rel=1e-10)


def test_hidden_modes_do_not_change_the_h2_norm():
    rng = np.random.default_rng(0)
    for _ in range(50):
        Q = np.linalg.qr(rng.standard_normal((3, 3)))[0]
        g = System(Q.T @ np.diag([-1, -2, -3]) @ Q, Q.T @ [[1], [1], [0]], [[1, 0, 1]] @ Q, 0)
        assert h2_norm(g) == approx(0.5**0.5, rel=1e-12)


def test_h2_forgives_only_rounding_in_the_feedthrough():
    plant = Plant(-1, 1, 1, 1, 1, D11=0.3, D12=0.1, D21=1)
    assert 0.3 + 0.1 * -3 != 0
    assert analyze(plant, -3).h2 == approx(2 * 0.7 / 8**0.5)
    assert analyze(plant, -3 + 1e-9).h2 == np.inf
    assert analyze(plant.replace(D11=1e-20), 0).h2 == np.inf


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sizes", [(3, 1, 1), (9, 2, 4), (40, 5, 3)])
def test_norms_and_response_agree_with_slicot(sizes, seed, dt):
    g = random_system(seed, *sizes, dt)
    G = control.ss(g.A, g.B, g.C, g.D, dt)
    assert hinf_norm(g).value == approx(control.linfnorm(G, 1e-12)[0], rel=1e-8)
    if dt or not g.D.any():
        assert h2_norm(g) == approx(control.norm(G, 2, method="slycot"), rel=1e-9)
    w = np.array([0, 0.3, 20])
    expected = G(np.exp(1j * w * dt) if dt else 1j * w, squeeze=False)
    assert_allclose(frequency_response(g, w), np.moveaxis(expected, 2, 0), rtol=1e-8)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_level_set_test_finds_the_peak_from_a_poor_start(monkeypatch, dt):
    monkeypatch.setattr(hinf, "sweep_frequencies", lambda poles, dt: np.zeros(1))
    for seed in range(10):
        g = random_system(seed, 8, 2, 3, dt)
        expected = control.linfnorm(control.ss(g.A, g.B, g.C, g.D, dt), 1e-12)[0]
        assert hinf_norm(g).value == approx(expected, rel=1e-7)


def test_as_many_inputs_and_outputs_as_states():
    n = 120
    A = np.diag(np.arange(1.0, n), 1) - np.diag(np.arange(1.0, n), -1)
    A = A - 0.01 * np.eye(n)  # normal, so every resonance has height 100
    g = System(A, np.eye(n), np.eye(n), 0)
    assert hinf_norm(g).value == approx(100, rel=1e-8)
    assert h2_norm(g) == approx((n / 0.02) ** 0.5, rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "blocks",
    [
        [-1e7, -1, -1e-6],
        [-1e9, [[-1e-3, 1], [-1, -1e-3]], -30],
        [[[-1e-9, 100], [-100, -1e-9]], -1e-9, -1],
        [-1e10, [[-1, 1], [0, -1]]],
    ],
)
def test_stiff_badly_scaled_systems_agree_with_many_digits(blocks, seed):
    g = disguised(scipy.linalg.block_diag(*blocks), seed)
    (poles, h2, gain), loop = in_many_digits(g), Analysis(g)
    assert loop.stable
    assert loop.abscissa == approx(poles.real.max(), rel=1e-6, abs=0)
    assert loop.h2 == approx(h2, rel=1e-7)
    assert loop.hinf == approx(gain(loop.peak_frequency), rel=1e-6)
    assert loop.hinf >= max(map(gain, np.r_[0, np.abs(poles.imag)])) * (1 - 1e-6)


@pytest.mark.parametrize("slow", [-(2.0**-20), 0, 2.0**-20])
def test_the_sign_of_a_pole_at_rounding_level_is_right(slow):
    V = np.array([[1, 1, 1], [1, 2, 3], [1, 3, 6]])  # an integer inverse keeps A exact
    A = V @ np.diag([-(2.0**29), -1, slow]) @ np.rint(np.linalg.inv(V))
    loop = Analysis(System(A, np.ones((3, 1)), np.ones((1, 3)), 0))
    assert loop.abscissa == approx(slow, rel=1e-9, abs=0)
    assert loop.stable == (slow < 0)


def test_marginal_loops_are_not_stable():
    oscillator = Plant([[1, 2], [-3, -1]], [0, 1], [0, 1], [1, 0], [1, 0])
    rotation = oscillator.replace(A=[[0.6, 0.8], [-0.8, 0.6]], dt=1)
    loops = [analyze(oscillator, -k) for k in np.linspace(0, 9, 20)] + [analyze(rotation, 0)]
    for loop in loops:
        assert (loop.stable, loop.abscissa, loop.h2, loop.hinf) == (False, 0, np.inf, np.inf)
        assert_allclose(loop.damping, 0, atol=1e-15)


@pytest.mark.parametrize(
    ("name", "norm", "value", "gain"),
    [
        (
            "DIS5",
            "hinf",
            1243.18313,
            [[-697.0557836101555, -427.2598141897375], [-316.23908513993825, 450.8904295694321]],
        ),
        (
            "REA2",
            "hinf",
            1.15145648,
            [[-22877.62369787015, -21258.32648868111], [-21304.41396545626, -19802.503619941956]],
        ),
        (
            "ROC10",
            "h2",
            2.20700096,
            [
                [-0.07383037241271603, 8165863.797254587, -6409387.355021884, -357339.57926903956],
                [-0.18853242462886172, 982414.9497388487, 1876477.639868471, -4310055.87701756],
            ],
        ),
    ],
)
def test_high_gain_loops_that_fool_other_tools(reference_plant, name, norm, value, gain):
    plant = reference_plant(name)
    loop = analyze(plant, np.reshape(gain, (plant.nu, plant.ny)))
    assert getattr(loop, norm) == approx(value, rel=1e-8)


def test_discrete_summary():
    loop = analyze(Plant(np.diag([0, 1]), [1, 1], [0, 1], [1, 1], [0, 1], dt=0.1), -0.5)
    assert_allclose(loop.poles, [0.5, 0])
    assert_allclose(loop.damping, [1, 1])
    assert loop.abscissa == approx(10 * np.log(0.5))
    assert "spectral radius  0.5" in str(loop)
    assert "H-infinity norm  3 at 0 rad/s" in str(loop)


def test_a_loop_without_channels_has_norm_zero():
    loop = analyze(Plant(1, None, 1, None, 1), -2)
    assert (loop.stable, loop.h2, loop.hinf) == (True, 0, 0)
    assert frequency_response(loop.system, [1, 2]).shape == (2, 0, 0)


def test_response_at_a_pole_and_at_infinity():
    G = frequency_response(System(0, 1, 1, 2), [0, 1, np.inf]).ravel()
    assert not np.isfinite(G[0])
    assert_allclose(G[1:], [2 - 1j, 2])


def test_a_system_with_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        hinf_norm(System(-1, np.nan, 1, 0))


def test_accurate_product_survives_cancellation():
    X = np.random.default_rng(0).standard_normal((6, 6))
    Y, exact = np.linalg.inv(X), np.vectorize(Fraction)
    assert_allclose(accurate_product(X, Y), (exact(X) @ exact(Y)).astype(float), rtol=1e-11)
