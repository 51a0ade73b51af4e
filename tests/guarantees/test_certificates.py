import json
import math
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from flint import arb, arb_mat
from pytest import approx

from sofdesign import InputError, Plant, analyze
from sofdesign.guarantees import Certificate, NoCertificateError, certify
from sofdesign.guarantees.exact import positive_definite

SCALAR = Plant(A=1, B1=1, B=1, C1=1, C=1)  # the gain −3 makes it 1 / (s + 2)
OSCILLATOR = Plant(A=[[0, 1], [2, -1]], B1=[0, 1], B=[0, 1], C1=[1, 0], C=[1, 0])


@pytest.mark.parametrize(
    ("objective", "value"),
    [("h2", math.sqrt(0.5)), ("hinf", 2 / math.sqrt(3)), ("abscissa", -0.5), ("stabilize", -0.5)],
)
def test_bounds_lie_just_above_the_closed_forms(objective, value):
    certificate = certify(OSCILLATOR, -3, objective)
    assert value < certificate.bound == approx(value, rel=1.1e-4)
    assert certificate.check(OSCILLATOR, -3)


@pytest.mark.parametrize("objective", ["h2", "hinf", "abscissa"])
@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize("order", [0, 2])
def test_any_loop_is_certified_and_tampering_fails(random_plant, objective, dt, order):
    plant = random_plant(1, dt, stable=True)
    if objective == "h2" and not dt:
        plant = plant.without_feedthrough()
    gain = 0.03 * np.random.default_rng(2).standard_normal((2 + order, 2 + order))
    gain[:order, :order] -= 0.6 * np.eye(order)
    value = getattr(analyze(plant, gain), objective)

    certificate = certify(plant, gain, objective)
    assert certificate.bound == approx(value, rel=1.1e-4)
    assert certificate.check(plant, gain)
    assert not replace(certificate, bound=value - 1e-9 * abs(value)).check(plant, gain)
    assert not certificate.check(plant, gain + 0.5)
    assert not certificate.check(plant.replace(D22=plant.D22 + 20), gain)
    assert Certificate.from_dict(json.loads(json.dumps(certificate.to_dict()))) == certificate


@pytest.mark.parametrize("dt", [0, 1])
def test_the_matrix_satisfies_the_bounded_real_lemma_in_numpy(random_plant, dt):
    plant = random_plant(3, dt, stable=True)
    certificate = certify(plant, np.zeros((2, 2)), tolerance=0.01)
    P, gamma = np.array(certificate.lyapunov, dtype=float), certificate.bound
    step, z = np.hstack([plant.A, plant.B1]), np.hstack([plant.C1, plant.D11])
    x, w = np.vsplit(np.eye(7), [4])
    change = step.T @ P @ step - x.T @ P @ x if dt else step.T @ P @ x + x.T @ P @ step
    assert np.linalg.eigvalsh(P).min() > 0
    assert np.linalg.eigvalsh(change + z.T @ z - gamma**2 * w.T @ w).max() < 0


def test_the_check_resolves_the_last_bit():
    # For 1 / (s + 2), P = 1/2 proves every H-infinity bound above 1/2, and 1/2 is the norm.
    assert Certificate("hinf", math.nextafter(0.5, 1), [[0.5]]).check(SCALAR, -3)
    assert not Certificate("hinf", 0.5, [[0.5]]).check(SCALAR, -3)
    assert not Certificate("hinf", -1, [[0.5]]).check(SCALAR, -3)
    tiny = Fraction(1, 10**200)
    assert Certificate("h2", 0.51, [[Fraction(1, 4) + tiny]]).check(SCALAR, -3)
    assert not Certificate("h2", 0.51, [[Fraction(1, 4) - tiny]]).check(SCALAR, -3)


def test_the_loop_is_closed_without_rounding():
    # 1 − 0.1 · 10 rounds to zero but is −5.6e-17, and the same sum with 1/3 and 3 is +5.6e-17.
    claim = Certificate("abscissa", 0, [[1]])
    assert claim.check(Plant(A=1, B1=1, B=0.1, C1=1, C=1), -10)
    assert not claim.check(Plant(A=1, B1=1, B=1 / 3, C1=1, C=1), -3)
    # Here the rounded loop is −1e-17, and the exact one is positive.
    plant = Plant(A=-1e-17, B1=1, B=[1, 1 / 3], C1=1, C=1)
    assert not claim.check(plant, [1, -3])


def test_the_check_rejects_what_does_not_prove_stability():
    assert not Certificate("hinf", 10, [[-1]]).check(SCALAR, 0)  # P < 0 for an unstable loop
    assert not Certificate("abscissa", 2, [[1]]).check(SCALAR, 0)
    assert not Certificate("abscissa", 0, [[1]]).check(OSCILLATOR, -3)
    assert not Certificate("abscissa", 0, [[1]]).check(SCALAR.replace(D22=-0.5), -2)  # ill-posed
    assert not certify(SCALAR, -3).check(SCALAR.replace(dt=1), -3)


def test_definiteness_admits_doubt():
    assert positive_definite(arb_mat([[2, 1], [1, 2]])) is True
    assert positive_definite(arb_mat([[1, 2], [2, 1]])) is False
    assert positive_definite(arb_mat([[1, 1], [1, arb(1, 1e-30)]])) is None


@pytest.mark.parametrize("objective", ["h2", "hinf", "abscissa"])
def test_poles_fifteen_decades_apart(objective):
    plant = Plant(A=-(2.0**-17) * np.eye(2), B1=[1, 0], B=[1, 3], C1=[1, 0], C=[2, 1])
    gain = -(2.0**32)
    certificate = certify(plant, gain, objective)
    assert certificate.bound == approx(getattr(analyze(plant, gain), objective), rel=1e-3)
    assert certificate.check(plant, gain)
    assert Certificate.from_dict(certificate.to_dict()) == certificate


@pytest.mark.parametrize("objective", ["h2", "hinf", "abscissa"])
def test_a_barely_damped_loop_in_bad_units(objective):
    plant = Plant(A=[[0, 1e8], [-1e-8, 0]], B1=[0, 1e-8], B=[0, 1], C1=[1, 0], C=[0, 1])
    value = {"h2": math.sqrt(0.5e12), "hinf": 1e12, "abscissa": -0.5e-12}[objective]
    assert certify(plant, -1e-12, objective).bound == approx(value, rel=1e-3, abs=0)


def test_degenerate_loops():
    assert 0 < certify(SCALAR.replace(C1=0), -3).bound < 1e-15
    assert certify(SCALAR.replace(dt=1), -1, "abscissa").bound < -30  # deadbeat
    bare = Plant(A=1, B1=None, B=1, C1=None, C=1)
    for objective in ("stabilize", "h2", "hinf"):
        assert certify(bare, -3, objective).check(bare, -3)


def test_feedthrough_that_cancels_only_to_rounding_is_declared():
    plant = Plant(A=-1, B1=1, B=1, C1=1, C=1, D11=1, D12=3, D21=1)
    with pytest.raises(NoCertificateError, match=r"not exactly finite.*5\.6e-17"):
        certify(plant, -1 / 3, "h2")
    certificate = certify(plant.replace(C1=2), -1 / 3, "h2", drop_feedthrough=True)
    assert "feedthrough of at most 5.6e-17" in str(certificate)
    assert certificate.check(plant.replace(C1=2), -1 / 3)
    assert not replace(certificate, feedthrough=0).check(plant.replace(C1=2), -1 / 3)
    assert certify(plant.replace(D12=4), -0.25, "h2").feedthrough == 0


def test_a_given_bound_is_proved_or_refused():
    assert certify(SCALAR, -3, bound=0.5 + 1e-14).bound == 0.5 + 1e-14
    with pytest.raises(NoCertificateError, match="not below the bound"):
        certify(SCALAR, -3, bound=0.4)


def test_refusals_give_the_reason():
    with pytest.raises(NoCertificateError, match="not stable"):
        certify(SCALAR, -1)
    with pytest.raises(NoCertificateError, match="infinite"):
        certify(SCALAR.replace(D11=1), -3, "h2")
    with pytest.raises(NoCertificateError, match="within 1e-09 s"):
        certify(SCALAR, -3, time_limit=1e-9)
    ones = np.ones(50_000)
    with pytest.raises(NoCertificateError, match="too large"):
        certify(Plant(-scipy.sparse.eye_array(len(ones)), ones, ones, ones, ones), 0)


@pytest.mark.parametrize(
    "options", [{"objective": "h3"}, {"bound": math.nan}, {"tolerance": 0}, {"time_limit": "1"}]
)
def test_bad_requests_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        certify(SCALAR, -3, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"quantity": ["h2"]}, "quantity"),
        ({"bound": "1"}, "bound"),
        ({"bound": math.inf}, "bound"),
        ({"feedthrough": 1.0}, "feedthrough"),
        ({"extra": 1}, "unknown field"),
        ({"lyapunov": "1"}, "list of rows"),
        ({"lyapunov": []}, "square"),
        ({"lyapunov": [["1", "2"], ["3", "4"]]}, "symmetric"),
        ({"lyapunov": [["1", "2"], ["2"]]}, "square"),
        ({"lyapunov": [["1/0"]]}, "strings like"),
        ({"lyapunov": [["1e999999999"]]}, "strings like"),
    ],
)
def test_malformed_data_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Certificate.from_dict(Certificate("hinf", 1, [[1]]).to_dict() | change)


def test_incomplete_data_is_named():
    with pytest.raises(InputError, match="JSON object"):
        Certificate.from_dict([])
    with pytest.raises(InputError, match="lacks 'bound'"):
        Certificate.from_dict({"version": 1})


def test_the_check_imports_no_solver():
    code = "import sys, sofdesign.guarantees.certificate; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    banned = "solvers", "sofdesign.synthesis", "sofdesign.formulations"
    assert not [name for name in modules if name.startswith(banned)]
