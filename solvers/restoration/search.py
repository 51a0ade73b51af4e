"""The attempts of the feasibility restoration.

Minimising t subject to X(x) + tI ⪰ 0 fails on most BMIs. The shift lets a Lyapunov matrix P turn
indefinite, and the violation falls as P tends to 0, where every bilinear derivative vanishes. So
the largest principal submatrix of X that is affine is made definite first, and is kept so while
the other rows are shifted.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from solvers.blocks import Array, Blocks, Indices
from solvers.hessian import HessianName
from solvers.interior_point.barrier import NewtonEquations
from solvers.interior_point.path import PathFollowing
from solvers.interior_point.relaxation import phase_one
from solvers.interior_point.scaling import Scaling
from solvers.problem import Point
from solvers.restoration.structure import Structure, scattered
from solvers.result import Iterate, without_multipliers
from solvers.units import Rescaled, Substitution

#: For each later attempt: the size given to the affine rows, that of a random change of the start,
#: and whether the shift is relative to the affine rows.
DEEP_ATTEMPTS = ((10.0, 0.3, True), (30.0, 1.0, False), (3e3, 3.0, True), (3e3, 1.0, False))
LEAST_SHIFT = 0.01
STEPS = 200  # for each phase-one problem
PATIENCE = 25  # steps in which t + ‖g‖ must fall by a twentieth
GROWTH = 1.1
DAMPING = 1.0  # puts the analytic centre where each phase starts
SETTLED = 1e-3  # the duality gap, relative to t, at which t will stay positive
THIN = 1e-6  # the t at which the feasible set is taken to have no interior
NEAR = 1e-3  # the ‖g‖∞ from which the methods finish by themselves
BOUNDED = 1e3  # beyond this ‖x‖∞, a vanishing t suggests a limit at infinity

#: A search yields its iterates, and returns the last point and whether that is a success.
Search = Generator[Iterate, None, tuple[Point, bool]]


class Restoration:
    """Attempts to reach X(x) ≻ 0 from one start, or X(x) ⪰ 0 if there is no interior."""

    def __init__(self, start: Point, hessian: HessianName) -> None:
        self.start, self.problem = start, start.problem
        self.path = PathFollowing(NewtonEquations, Scaling, hessian, None, DAMPING, floor=0.0)
        self.attempts = 1 if self.problem.linear else 1 + len(DEEP_ATTEMPTS)
        self.identity = start.X.identity()

    @cached_property
    def structure(self) -> Structure:
        """The affine rows."""
        return Structure(self.start)

    def attempt(self, number: int) -> Search:
        """Return a search. Number zero stays near the start, and the others are random."""
        if self.problem.linear:
            return self._shift(self.start, self.identity)
        return self._deep(number) if number else self._near()

    def _near(self) -> Search:
        """Try the linear problem in each affine group of unknowns, then move all of them."""
        point, held = yield from self._hold_affine_rows(self.start, 0.0)
        for group in self.problem.affine_groups()[:2]:
            end, found = yield from self._shift(point, self.identity, free=group, with_g=True)
            if found and end.X.cholesky():
                return end, True
        return (yield from self._shift(point, self.identity - held))

    def _deep(self, number: int) -> Search:
        """Make the affine rows large. Then shift the others by them, or keep them large."""
        depth, spread, relative = DEEP_ATTEMPTS[number - 1]
        start = scattered(self.start, spread, number)
        point, held = yield from self._hold_affine_rows(start, depth)
        R, varying = self.identity - held, held @ self.structure.varying
        if varying.norm():
            if relative and (shift := self.structure.relative_shift):
                return (yield from self._shift(point, shift[0], slopes=shift[1], with_g=True))
            margin = 0.5 * (varying @ point.X @ varying)
            point, found = yield from self._shift(point, R, margin=margin, with_g=True)
            if found:
                return point, True
        return (yield from self._shift(point, R, with_g=True))

    def _hold_affine_rows(
        self, point: Point, depth: float
    ) -> Generator[Iterate, None, tuple[Point, Blocks]]:
        """Make the affine rows definite. Return them with the point, or no rows if that fails."""
        rows = self.structure.affine
        if rows.norm():
            point, _ = yield from self._shift(point, rows, within=rows, depth=depth)
        return point, rows if self._submatrix(point.X, rows).cholesky() else 0.0 * rows

    def _submatrix(self, X: Blocks, rows: Blocks) -> Blocks:
        """Return X with the identity in the place of all but the selected rows and columns."""
        return rows @ X @ rows + (self.identity - rows)

    def _shift(
        self,
        point: Point,
        R: Blocks,
        *,
        slopes: list[Array] | None = None,
        margin: Blocks | None = None,
        within: Blocks | None = None,
        free: Indices | slice = slice(None),
        depth: float = 0.0,
        with_g: bool = False,
    ) -> Search:
        """Minimise t subject to X(x) + tR ⪰ margin, until X(x) ≻ 0 and, if `with_g`, g(x) ≈ 0.

        Only the rows `within` count, and only the `free` unknowns move. The first t exceeds
        `depth`, and the damped barrier keeps X + tR near that size where nothing bounds it.
        """
        rows = self.identity if within is None else within

        def is_near(point: Point) -> bool:
            defined = point.finite or within is not None
            return defined and not (with_g and np.abs(point.g).max(initial=0) > NEAR)

        def is_inside(point: Point) -> bool:
            return bool(self._submatrix(point.X, rows).cholesky()) and is_near(point)

        if not depth and is_inside(point):
            return point, True
        x = Substitution(point.x, np.ones(len(point.x[free])), free)
        D = [stack.diagonal(0, 1, 2) for stack in rows.stacks]
        part = Rescaled(self.problem, x, 1.0, np.ones_like(point.g), D).at(point.x[free])
        M = (rows - self.identity) if margin is None else margin
        shift = R + Blocks(np.tensordot(point.x, A, 1) for A in slopes) if slopes else R
        if (t := _enough(part.X - M, shift, depth)) is None:
            return point, False
        order, levels, sizes = point.X.order + 1, [], []
        path = replace(self.path, mu=t / order)
        for w in islice(
            path.follow(phase_one(part, t, R, M, with_g, slopes), 1e-3 * THIN), 1, STEPS
        ):
            t, point = w.point.x[0], self.problem.at(x(w.point.x[1:]))
            yield replace(without_multipliers(point), mu=w.mu, step=w.step)
            if (t < 0 or not depth) and is_inside(point):
                return point, True
            levels.append(max(t, 0) + with_g * np.linalg.norm(point.g))
            sizes.append(np.abs(point.x).max())
            slow = min(levels) > 0.95 * min(levels[:-PATIENCE], default=np.inf)
            if slow and slopes:  # t may lie on a plateau until x has grown
                slow = max(sizes) < GROWTH * max(sizes[:-PATIENCE])
            if slow or (abs(t) < THIN and is_near(point)) or order * w.mu < SETTLED * t:
                break
        bounded = np.abs(point.x).max() < BOUNDED * max(1, np.abs(self.start.x).max())
        return point, bool(t < THIN and is_near(point) and (bounded or self.problem.linear))


def _enough(X: Blocks, R: Blocks, depth: float) -> float | None:
    """Return a t > depth with X + tR/2 ≻ 0, or None if there is none."""
    largest = max((float(stack.max()) for stack in R.stacks), default=0.0) or 1.0
    t = max(depth, LEAST_SHIFT, -2 * X.min_eigenvalue() / largest)
    for _ in range(40):
        if (X + 0.5 * t * R).cholesky():
            return t
        t *= 3
    return None
