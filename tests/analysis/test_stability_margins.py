import math

import control
import numpy as np
import pytest

from sofdesign import InputError, Plant
from sofdesign.analysis.margins import stability_margins

s = control.tf("s")


def bare(G):
    G = control.ss(G)
    return Plant(G.A, None, G.B, None, G.C, D22=G.D, dt=G.dt)


@pytest.mark.parametrize(
    "L",
    [
        2 / (s + 1) ** 3,
        1 / (s * (s + 1) * (s + 2)),
        (0.2 * s**2 - s + 3) / (s + 1) / (s + 1.5),
        0.3 / s / (s**2 / 25 + 0.02 * s + 1),
        control.c2d(2 / (s + 1) ** 2, 0.3),
    ],
    ids=["lags", "integrator", "feedthrough", "resonance", "discrete"],
)
@pytest.mark.filterwarnings("ignore:stability_margins")
def test_single_loops_agree_with_python_control(L):
    gm, pm, _, _, crossover, _ = control.stability_margins(L)
    omega = np.geomspace(1e-2, math.pi / L.dt if L.dt else 1e2, 4000)
    size, decibels, degrees = control.disk_margins(L, omega)
    for _, _, disk, classical in stability_margins(bare(L), -1):
        assert classical.gains == (0, pytest.approx(gm, rel=1e-4))
        assert classical.phase == pytest.approx(pm, rel=1e-4)
        assert classical.delay == pytest.approx(math.radians(pm) / crossover, rel=1e-4)
        found = disk.size, 20 * math.log10(disk.gains[1]), disk.phase
        assert found == pytest.approx((size, decibels, degrees), rel=2e-3)


def test_an_unstable_plant_has_a_lower_gain_margin():
    # L = 3/(s − 1) crosses 1 at √8, and its loop is stable for factors above 1/3.
    classical = stability_margins(bare(1 / (s - 1)), -3)[0].classical
    assert classical.gains == (pytest.approx(1 / 3), math.inf)
    assert classical.delay == pytest.approx(math.atan(8**0.5) / 8**0.5)
    with pytest.raises(InputError, match="unstable"):
        stability_margins(bare(1 / (s - 1)), 3)


def test_no_feedback_and_no_roll_off():
    assert stability_margins(bare(1 / (s + 1)), 0)[0].classical == ((0, math.inf), *[math.inf] * 2)
    assert stability_margins(bare((s + 2) / (s + 1)), -2)[0].classical.delay == 0


def test_the_spinning_satellite_is_fragile_only_in_both_loops_at_once():
    pytest.importorskip("slycot")
    G = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0)
    K = np.array([[1, -2], [0, 1]])
    found = {(m.side, m.signal): m.disk.size for m in stability_margins(bare(G), -K)}
    omega = np.geomspace(1e-3, 1e3, 600)
    for side, L in ("input", K * G), ("output", G * K):
        assert found[side, None] == pytest.approx(control.disk_margins(L, omega)[0], rel=2e-3)
    single = {m.signal: m.disk.size for m in stability_margins(bare(G), -np.eye(2))}
    assert single["u[0]"] == pytest.approx(2)
    assert single[None] == pytest.approx(0.0998, rel=1e-2)
