"""Neither a design nor its warnings depend on the unit of time."""

import numpy as np
import pytest

from sofdesign import design, load_plant, lq_plant


@pytest.mark.parametrize(
    "name",
    ["cart-pendulum", "quarter-car", "two-mass-spring", "mass-chain:3", "flexible-beam:3"],
)
def test_norms_and_warnings_are_the_same_in_every_unit(name):
    p = load_plant(name)
    plain, *others = (
        design(p.replace(A=unit * p.A, B1=unit * p.B1, B=unit * p.B), starts=3, workers=1)
        for unit in (1, 1e-6, 1e6)
    )
    for other in others:
        assert other.value == pytest.approx(plain.value, rel=1e-3)
        assert [w[:15] for w in other.warnings] == [w[:15] for w in plain.warnings]


@pytest.mark.parametrize("unit", [1e-6, 1e3, 1e6])
def test_integrators_take_their_time_scale_from_the_objective(unit):
    single = design(lq_plant(0, unit, 1, 1, 1), "h2")
    double = design(lq_plant([[0, unit], [0, 0]], [0, unit], np.eye(2), 1, 1), "h2")
    assert single.gain.item() == pytest.approx(-1, rel=1e-3)
    assert double.gain.ravel() == pytest.approx([-1, -np.sqrt(3)], rel=1e-3)  # by Riccati
    assert double.value == pytest.approx(np.sqrt(2 * np.sqrt(3) / unit), rel=1e-5)
    assert single.warnings == double.warnings == ()
