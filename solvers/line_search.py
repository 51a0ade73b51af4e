"""Backtracking along a curve that bends with the constraint."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.blocks import Array, Blocks
from solvers.newton import EPSILON, System
from solvers.problem import Point

ARMIJO = 1e-4
SHORTEST_STEP = 1e-10
WILD = 1e8  # the length of a correction, relative to the step, at which it means nothing


@dataclass
class Curve:
    """The path x + α Δx + α² Δx₂."""

    start: Point
    dx: Array
    bend: Array | float = 0.0

    @classmethod
    def corrected(
        cls, start: Point, dx: Array, dX: Blocks, system: System, P: Blocks, Q: Blocks
    ) -> Curve:
        """Return the curve along which X and g stay nearest to their tangents.

        X(x + αΔx) = X + αΔX + α²X₂, exactly so if X is bilinear, and near the boundary of the cone
        the last term throws a straight step out. Δx₂ cancels it as well as it can in the norm
        tr(· P · Q), for which `system` already holds the factorisation.
        """
        if start.problem.linear:
            return cls(start, dx)
        end = start.problem.at(start.x + dx)
        if not end.finite:
            return cls(start, dx)
        X2, g2 = end.X - start.X - dX, end.g - start.g - start.jacobian @ dx
        bend = system.solve(-start.adjoint((P @ X2 @ Q).sym()), g2)[0]
        return cls(start, dx, bend if np.abs(bend).max() < WILD * np.abs(dx).max() else 0.0)

    def trials(self, step: float = 1.0) -> Iterator[tuple[float, Point]]:
        """Yield ever shorter steps, each with its point."""
        # Where the Newton matrix vanishes, Δx is far too long.
        length = np.abs(self.dx).max() / max(1, np.abs(self.start.x).max())
        while step * max(1, min(length, 1e30)) >= SHORTEST_STEP:
            yield step, self.start.problem.at(self.start.x + step * (self.dx + step * self.bend))
            step *= 0.5


def sufficient_decrease(new: float, old: float, predicted: float) -> bool:
    """Armijo's test for a `predicted` change below zero, with allowance for rounding."""
    return bool(np.isfinite(new) and new <= old + ARMIJO * predicted + 50 * EPSILON * abs(old))
