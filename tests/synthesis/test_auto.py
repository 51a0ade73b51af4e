"""The default strategy: what it reaches, and what it must not depend on."""

import csv
import signal

import numpy as np
import pytest

import sofdesign
from sofdesign import Plant, design, load_plant
from sofdesign._base.clock import Clock
from sofdesign.synthesis import multistart
from sofdesign.synthesis.workers import Workers


@pytest.mark.parametrize("objective", ["h2", "hinf"])
@pytest.mark.parametrize("name", ["cart-pendulum", "quarter-car"])
def test_coordinates_and_units_do_not_matter(name, objective):
    p, generator = load_plant(name).without_feedthrough(), np.random.default_rng(0)
    rotation = np.linalg.qr(generator.standard_normal((p.nx, p.nx)))[0]
    T = np.diag(10 ** generator.uniform(-3, 3, p.nx)) @ rotation
    u, y = 10 ** generator.uniform(-3, 3, p.nu), 10 ** generator.uniform(-3, 3, (p.ny, 1))
    back, slow = np.linalg.inv(T), 1e-4
    restated = Plant(
        slow * T @ p.A @ back,
        (slow if objective == "hinf" else slow**0.5) * T @ p.B1,
        slow * T @ p.B * u,
        p.C1 @ back,
        y * p.C @ back,
        D12=p.D12 * u,
    )
    expected = design(p, objective, starts=4).value
    assert design(restated, objective, starts=4).value == pytest.approx(expected, rel=1e-3)


def test_the_gain_does_not_depend_on_the_workers():
    plant = load_plant("quarter-car").without_feedthrough()
    alone, shared = (design(plant, "h2", seed=3, starts=20, workers=count) for count in (1, 2))
    assert np.array_equal(alone.gain, shared.gain)


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_ctrl_c_is_left_to_the_main_process():
    before = signal.getsignal(signal.SIGINT)
    handlers = Workers(2, states=1).map(signal.getsignal, [signal.SIGINT] * 2)
    assert list(handlers) == [signal.SIG_IGN] * 2
    assert signal.getsignal(signal.SIGINT) is before


def test_an_unattained_optimum_gets_a_moderate_gain():
    # The norm is 1 + 1/(1 − F), which falls to 1 as F goes to −∞.
    result = design(Plant(A=-1, B1=1, B=1, C1=1, C=1, D11=1), moderate_gain=False)
    assert 1 < result.value < 1.001
    assert -1e5 < result.gain.item() < -1e3
    assert any("huge" in warning for warning in result.warnings)


def test_stages_never_lose():
    result = design(load_plant("cart-pendulum"))
    values = np.array([stage.value for stage in result.stages])
    assert result.stages[0].name == "stabilise"
    assert np.all(values[1:] <= values[:-1] * 1.001)
    assert values[-1] == pytest.approx(result.value, rel=1e-5)
    assert values[-1] < values[0]


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_the_time_limit_returns_a_verified_gain(monkeypatch, method):
    readings = iter(range(10**9))
    monkeypatch.setattr(Clock, "elapsed", property(lambda _: next(readings)))
    plant = load_plant("quarter-car")
    result = design(plant, method=method, time_limit=30, workers=1)
    assert result.status == "time_limit"
    assert result.value == sofdesign.analyze(plant, result.gain).hinf < np.inf


def test_ctrl_c_returns_the_best_gain_so_far(monkeypatch):
    seen = []

    def interrupted(search, leaders):
        seen.extend(leaders)
        raise KeyboardInterrupt

    monkeypatch.setattr(multistart, "finish_leaders", interrupted)
    result = design(load_plant("cart-pendulum"), workers=1)
    assert result.status == "interrupted"
    assert result.value <= min(leader.objective for leader in seen) * 1.001


def test_finds_a_hidden_stabilising_gain():
    # A chain of eight lags, with its loop opened at a large random gain.
    generator = np.random.default_rng(1)
    B, C = generator.standard_normal((8, 3)), generator.standard_normal((3, 8))
    hidden = 10 * generator.standard_normal((3, 3))
    A = np.eye(8, k=1) - np.eye(8) - B @ hidden @ C
    gain = design(Plant(A, None, B, None, C), "stabilize").gain
    assert np.linalg.eigvals(A + B @ gain @ C).real.max() < 0


@pytest.fixture
def complib(shared, monkeypatch):
    monkeypatch.setenv("SOFDESIGN_COMPLIB", str(shared / "complib"))
    return shared / "complib"


@pytest.mark.parametrize("name", ["AC10", "IH", "NN10", "NN12", "ROC3"])
def test_stabilises_the_stubborn_plants(complib, name):
    p = load_plant(name).dense()
    gain = design(p, "stabilize", workers=1).gain
    assert np.linalg.eigvals(p.A + p.B @ gain @ p.C).real.max() < 0


@pytest.mark.parametrize(
    ("name", "objective"), [("AC3", "hinf"), ("NN4", "hinf"), ("FS", "h2"), ("HE4", "h2")]
)
def test_matches_the_best_known_value(complib, name, objective):
    with (complib / "best_known.csv").open() as file:
        best = {(row["plant"], row["objective"]): row["best"] for row in csv.DictReader(file)}
    assert design(load_plant(name), objective).value <= 1.01 * float(best[name, objective])
