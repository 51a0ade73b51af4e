"""From the pieces of the criteria to a KKT point, with its multipliers."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.criteria.criterion import Figure as Figure
from sofdesign.formulations.gain_space.peaks import peak_pieces
from sofdesign.formulations.restraint import INSIDE
from sofdesign.structures.gains import Gains, Limits
from solvers import Status
from solvers.minimax.exchange import MinimaxResult, solve_minimax
from solvers.minimax.pieces import Maximum, Pieces, Reduction

TOLERANCE, PRICE_TOLERANCE = 1e-4, 1e-6
FIRST_WEIGHT, LAST_WEIGHT = 3.0, 3000.0  # of the exact penalty on each constraint
PLAIN_METRIC, SHARED_SIZE = 0.3, 0.01  # a unit step about doubles an entry of θ
GAUGE = 1e4  # the weight on steps that only change the controller's state coordinates
EXCHANGES = 4
APPROACH = 0.5  # the part of its distance to the axis that a pole may cover in one step
ACTIVE = 1e-3  # a smaller multiplier is not reported


class Margin(Protocol):
    """How near the poles of a loop are to the axis."""

    def pieces(self, F: Array) -> Pieces | None:
        """Return those of log(moderate decay / decay), or None if every pole is far away."""


class Active(NamedTuple):
    """A piece that holds the optimum, and its multiplier.

    `role` is "objective", "constraint" or "limit". `number` counts within that role; among the
    limits, the bound on the norm comes after the rows. `label` is the piece's, such as a frequency.
    The multipliers of the objectives add up to one. Those of a constraint add up to its price: the
    fall of the objective per rise of the bound, each on its scale.
    """

    role: str
    number: int
    label: Any
    multiplier: float


class Optimum(NamedTuple):
    """Where a run ended. It is `converged` if the KKT test passed, with nothing left out."""

    theta: Array
    status: Status
    active: tuple[Active, ...]
    residual: float
    iterations: int
    #: γ, the largest objective on its scale.
    level: float = -math.inf


@dataclass
class GainProblem:
    """Minimise γ + restraint(θ) subject to objectives(F(θ)) ≤ γ and constraints(F(θ)) ≤ bounds.

    Attributes
    ----------
    gains : Gains
    objectives : sequence of Figure
        They may be of different kinds.
    constraints : sequence of (Figure, float)
        Each with its bound, on the figure's scale.
    restraint : callable
        Maps θ to the value, gradient and Hessian of a small penalty on large gains.
    limits : Limits, optional
    margins : sequence of Margin
        A pole that decays less than moderately costs `margin_weight` times that logarithm.
    states : int
        The order of a controller whose state coordinates no figure and no limit depends on.
    """

    gains: Gains
    objectives: Sequence[Figure]
    constraints: Sequence[tuple[Figure, float]]
    restraint: Callable[[Array], tuple[Any, Array, Array]]
    limits: Limits | None = None
    margins: Sequence[Margin] = ()
    margin_weight: float = 0.0
    weight: float = FIRST_WEIGHT
    states: int = 0

    def solve(
        self,
        theta: Array,
        iterations: int = 100,
        watch: Callable[[Reduction, float], bool | None] = lambda local, promise: None,
    ) -> Optimum:
        """Run the exchange method from a stabilising θ; `watch` is the solver's callback."""
        optimum, exchanges = Optimum(theta, Status.STALLED, (), math.inf, 0), 0
        while exchanges < EXCHANGES and (start := self.reduce(optimum.theta)):
            stopped = False

            def callback(local: Reduction, promise: float) -> bool:
                nonlocal stopped
                stopped = bool(watch(local, promise))
                return stopped or self._needs_weight(local, 100 * promise / self.weight)

            left = iterations - optimum.iterations
            result = solve_minimax(
                self.reduce, start, tolerance=TOLERANCE, max_iterations=left, callback=callback
            )
            if result.status == Status.CONVERGED and _is_priced(result):
                result = self._sharpened(result, callback)
            local, done = result.local, optimum.iterations + result.iterations
            residual, level = max(result.residuals), local.terms[0].level
            optimum = Optimum(local.x, result.status, _active(result), residual, done, level)
            if self._left_out(local):
                exchanges += 1
            elif self._needs_weight(local, 0):
                self.weight *= 10
            elif violation(local) <= INSIDE or result.status != Status.CONVERGED:
                return optimum
            else:
                return optimum._replace(status=Status.NO_FEASIBLE_POINT)
            optimum = optimum._replace(status=Status.INTERRUPTED if stopped else Status.STALLED)
            if stopped:
                break
        return optimum

    def reduce(self, theta: Array) -> Reduction | None:
        """Return the problem near θ, or None if a loop is unstable."""
        F, basis = self.gains(theta), self.gains.basis
        objectives: dict[Hashable, Pieces] = {}
        penalties: dict[Hashable, Pieces] = {}
        if not np.isfinite(F).all():
            return None
        try:
            for k, figure in enumerate(self.objectives):
                if (pieces := figure.pieces(F)) is None:
                    return None
                objectives["objective", k] = pieces.along(basis)
            for k, (figure, bound) in enumerate(self.constraints):
                if (pieces := figure.pieces(F)) is None:
                    return None
                penalties["constraint", k] = pieces.along(basis).shifted(INSIDE - bound)
            for k, pieces in enumerate(_limit_pieces(self.limits, F) if self.limits else ()):
                penalties["limit", k] = pieces.along(basis).shifted(INSIDE)
            near = [pieces.along(basis) for m in self.margins if (pieces := m.pieces(F))]
        except np.linalg.LinAlgError:
            return None
        terms = [Maximum(objectives)]
        terms += [Maximum({key: pieces}, self.weight, 0) for key, pieces in penalties.items()]
        if near:
            terms.append(
                Maximum({("margin", k): p for k, p in enumerate(near)}, self.margin_weight, 0)
            )
            terms.append(Maximum({("guard", k): _guard(p) for k, p in enumerate(near)}, 1, 0))
        metric = np.diag(PLAIN_METRIC / (1 + SHARED_SIZE * theta.dot(theta) + theta**2))
        value, gradient, hessian = self.restraint(theta)
        if self.states:
            gauge = GAUGE * self._along_coordinates(F, np.sqrt(metric.diagonal()))
            metric, hessian = metric + gauge, hessian + gauge
        local = Reduction(theta, value, gradient, hessian, metric, terms)
        return local if math.isfinite(local.value) else None

    def _along_coordinates(self, F: Array, scales: Array) -> Array:
        """Return the part of the metric along which only the state coordinates change.

        Steps that way gain nothing, and would make the KKT matrix singular.
        """
        k, basis = self.states, self.gains.basis
        E = np.zeros((k * k, *F.shape))
        for number, (i, j) in enumerate(np.ndindex(k, k)):
            E[number, i] += F[j]
            E[number, :, j] -= F[:, i]
        moves = (E.reshape(k * k, -1) @ basis / (basis * basis).sum(axis=0)) * scales
        moves /= np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
        _, values, axes = np.linalg.svd(moves, full_matrices=False)
        axes = axes[values > 1e-9] * scales
        return np.asarray(axes.T @ axes)

    def _sharpened(
        self, result: MinimaxResult, callback: Callable[[Reduction, float], bool]
    ) -> MinimaxResult:
        """Go on a little: where the objective is flat, multipliers settle later than the value."""
        finer = solve_minimax(
            self.reduce,
            result.local,
            tolerance=PRICE_TOLERANCE,
            max_iterations=20,
            callback=callback,
        )
        best = (
            replace(finer, status=Status.CONVERGED) if max(finer.residuals) <= TOLERANCE else result
        )
        return replace(best, iterations=result.iterations + finer.iterations)

    def _needs_weight(self, local: Reduction, least: float) -> bool:
        return self.weight < LAST_WEIGHT and violation(local) > max(least, INSIDE)

    def _left_out(self, local: Reduction) -> bool:
        F, parts, level = self.gains(local.x), local.parts, local.terms[0].level
        found = [figure.left_out(F, level + INSIDE) for figure in self.objectives]
        for k, (figure, bound) in enumerate(self.constraints):
            found.append(figure.left_out(F, bound + max(parts["constraint", k].value, 0)))
        return any(found)


def violation(local: Reduction) -> float:
    """Return the largest excess over a bound that has been tightened by `INSIDE`."""
    parts: dict[Any, Pieces] = local.parts
    excesses = (p.value for (role, _), p in parts.items() if role in ("constraint", "limit"))
    return max(excesses, default=0.0)


def _is_priced(result: MinimaxResult) -> bool:
    return any(active.role != "objective" for active in _active(result))


def _guard(margin: Pieces) -> Pieces:
    """Return pieces that are never active, but keep a step from taking a pole across the axis."""
    flat = np.zeros((margin.slopes.shape[-1],) * 2)
    return replace(margin, values=np.full(margin.values.shape, -APPROACH), curvature=lambda Z: flat)


def _limit_pieces(limits: Limits, F: Array) -> list[Pieces]:
    """Return the pieces of the rows, then those of the norm, which is a response at one point."""
    rows, flat = np.arange(len(limits.levels)), np.zeros((F.size, F.size))
    excesses = limits.normals @ F.ravel() - limits.levels
    found = [Pieces.scalars(excesses, limits.normals, rows, lambda z: flat)] if rows.size else []
    if limits.norm < math.inf and (G := F[limits.block] / limits.norm).any():
        L, R = np.eye(len(F))[limits.block[0]] / limits.norm, np.eye(F.shape[1])[:, limits.block[1]]
        response = np.block([[G, L], [R, np.zeros(F.shape[::-1])]])[None].astype(complex)
        found.append(peak_pieces(lambda w: response, G.shape, np.array([len(rows)]), between=False))
    return found


def _active(result: MinimaxResult) -> tuple[Active, ...]:
    parts: dict[Any, Pieces] = result.local.parts
    found = []
    for (role, number), pieces in parts.items():
        if role in ("objective", "constraint", "limit"):
            shares = result.multipliers[role, number].trace(axis1=1, axis2=2).real
            for k in np.flatnonzero(shares > ACTIVE * shares.max() + 1e-9):
                label = pieces.labels[k].item()
                found.append(
                    Active(role, label if role == "limit" else number, label, float(shares[k]))
                )
    return tuple(found)
