"""The least damping ratio as a criterion."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.criteria.criterion import (
    criteria_for,
)
from sofdesign.formulations.criteria.poles import PoleCriterion, half_plane
from sofdesign.formulations.inequalities import (
    Bound,
    stability_bound,
)
from sofdesign.formulations.lft import LFT
from sofdesign.goals.min_damping import MinDamping
from solvers import Expression, bmat


class Damping(PoleCriterion):
    """Minus the least damping ratio: the largest Re(s)/|s|."""

    @staticmethod
    def of_poles(s: ComplexArray) -> tuple[Array, ComplexArray]:
        slopes = s.imag * (s.imag + 1j * s.real) / (np.abs(s) ** 3 + 1e-300)
        return s.real / (np.abs(s) + 1e-300), slopes

    def scaled(self, value: float) -> tuple[float, float]:
        return value, 1.0

    def unscaled(self, scaled: float) -> float:
        return scaled

    def _region(self, s: ComplexArray, bound: float) -> tuple[ComplexArray, ComplexArray]:
        return half_plane(s, np.exp(1j * np.arcsin(-bound)), 0)

    def _bound(self, loop: LFT, value: float, margin: float, A: Expression) -> Bound:
        return (_lens if loop.discrete else _sector)(A, loop, -self.bound, margin)


criteria_for.register(MinDamping, Damping.for_goal)


def _sector(A: Expression, loop: LFT, zeta: float, margin: float) -> Bound:
    """The damping is at least ζ if the poles stay stable when turned by ± asin ζ."""
    cosine = math.sqrt(1 - zeta**2)
    turned = np.block([[cosine * loop.A, zeta * loop.A], [-zeta * loop.A, cosine * loop.A]])
    return stability_bound(
        bmat([[cosine * A, zeta * A], [-zeta * A, cosine * A]]), turned, 0, margin
    )


def _lens(A: Expression, loop: LFT, zeta: float, margin: float) -> Bound:
    """Hold the poles of a discrete loop in the lens |z ± ic|² ≤ 1 + c², whose tips are ±1.

    Poles of damping ζ lie on a spiral, which no matrix inequality describes. The lens crosses it at
    the angle of the least damped pole, so rounds that settle meet the true bound.
    """
    s = loop.poles() * loop.dt
    angle = np.clip(abs(s[(s.real / np.abs(s)).argmax()].imag), 1e-3, 0.9 * math.pi)
    c = math.sinh(angle * zeta / math.sqrt(1 - zeta**2)) / math.sin(angle)
    shift, radius = c * np.eye(loop.nx), math.hypot(1, c)
    moved = np.block([[loop.A, shift], [-shift, loop.A]]) / radius
    return stability_bound(bmat([[A, shift], [-shift, A]]) / radius, moved, loop.dt, margin)
