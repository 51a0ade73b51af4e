"""Sequential SDP on a list of blocks that is chosen afresh at every point."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solvers.blocks import Array
from solvers.hessian import damped_update
from solvers.minimax.pieces import Multipliers, Reduction
from solvers.minimax.subproblem import Step, Subproblem
from solvers.result import Residuals, Status

FIRST_SHIFT, LEAST_SHIFT, LARGEST_SHIFT = 0.03, 1e-7, 1e6
CONCAVITY = 0.3  # negative curvature counts as positive, by this much
LONGEST_STEP = 3.0
ROUNDING = 1e-10  # a decrease that is not worth a step
CORRECTIONS = 2
PARALLEL = 0.9  # the cosine above which a step is taken to continue the last
CAUTION = 40.0  # how much stiffer a correction is than the step
CONVEXITY = 0.3
FLATNESS = 0.01  # curvature beyond this enters the scale of the unknowns in the KKT test

#: Maps x to the reduction there, or to None outside the domain.
Reduce = Callable[[Array], Reduction | None]


@dataclass(frozen=True)
class MinimaxResult:
    """The last iterate of `solve_minimax`, which is also the best, with its multipliers."""

    status: Status
    local: Reduction
    multipliers: Multipliers
    residuals: Residuals
    iterations: int


def solve_minimax(
    reduce: Reduce,
    start: Reduction,
    *,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
    callback: Callable[[Reduction, float], bool | None] | None = None,
) -> MinimaxResult:
    """Look for a KKT point of a semi-infinite minimax problem.

    Each step solves the quadratic SDP of the blocks that are nearly active, with the Hessian of
    the Lagrangian and a Levenberg-Marquardt shift, and must lower the true function. Compare
    Bompart, Noll and Apkarian, *Second-order nonsmooth optimization for H∞ synthesis*, 2007.

    Parameters
    ----------
    reduce : callable
        ``reduce(x)`` is the `Reduction` at x, or None where the function is infinite.
    start : Reduction
    tolerance : float
        The status is ``converged`` once the `Residuals` are this small. Stationarity is measured
        along axes of unit length in the metric plus 100 times the Hessian of the Lagrangian.
    max_iterations : int
    callback : callable, optional
        Called with each iterate and that decrease. A true return value stops the run.
    """
    model, shift, status, iteration = Model(start), FIRST_SHIFT, Status.STALLED, 0
    promise, failures, path = math.inf, 0, None
    with suppress(np.linalg.LinAlgError):
        while shift < LARGEST_SHIFT:
            local, (step, shift) = model.local, model.step(shift)
            # While the convergence is superlinear, further digits are nearly free.
            slowing, promise = not ROUNDING < step.decrease < 0.1 * promise, step.decrease
            if slowing and step.decrease <= tolerance / 5 and model.is_stationary(tolerance):
                break
            if callback is not None and callback(local, step.decrease):
                status = Status.INTERRUPTED
                break
            if iteration >= max_iterations:
                status = Status.ITERATION_LIMIT
                break
            iteration += 1
            trial, ratio, corrected = _trial(reduce, model, step, model.bend(step, path))
            if trial and ratio > 0.01:
                path = step.d, trial.x - local.x - step.d
                model, failures = Model(trial, (model, step)), 0
            elif (failures := failures + 1) % 2 == 0 and (richer := reduce(local.x)):
                model = Model(richer, (model, step))
            if ratio > 0.5:
                shift = max(shift / (1.3 if corrected else 3), LEAST_SHIFT)
            elif not ratio > 0.2:
                shift = (1.5 if ratio > 0.01 else 3) * max(shift, 0.1 * model.stiffness(step))
    multipliers, residuals = model.test(tolerance)
    status = Status.CONVERGED if max(residuals) <= tolerance else status
    return MinimaxResult(status, model.local, multipliers, residuals, iteration)


def _trial(
    reduce: Reduce, model: Model, step: Step, bend: Array
) -> tuple[Reduction | None, float, bool]:
    """Return where a step leads, and the ratio of the actual to the predicted decrease.

    If that is poor, short steps lead back to the kink, against the Maratos effect.
    """
    local, predicted = model.local, model.predicted(step)
    trial = first = reduce(local.x + step.d + bend)
    for _ in range(CORRECTIONS):
        if trial is None or local.value - trial.value > 0.5 * predicted:
            break
        root = _principal_axes(metric := trial.whole_metric, metric)[1]
        back = Subproblem(trial).solve(root / math.sqrt(CAUTION * model.stiffness(step)))
        if back.decrease < 0.5 * (trial.value - local.value):
            break
        corrected = reduce(trial.x + back.d)
        if corrected is None or not corrected.value < trial.value:
            break
        trial = corrected
    return (
        trial,
        (local.value - trial.value) / predicted if trial else -math.inf,
        trial is not first,
    )


class Model:
    """The quadratic SDP at one point, along axes that diagonalise the Hessian and the metric.

    The multipliers for the Hessian come from a first solution with the metric in its place, so
    the blocks of two points need not correspond.
    """

    def __init__(self, local: Reduction, before: tuple[Model, Step] | None = None) -> None:
        self.local, self.subproblem, self.metric = local, Subproblem(local), local.whole_metric
        stiffness = before[0].stiffness(before[1]) if before else 1.0
        root = _principal_axes(self.metric, self.metric)[1]
        first = self.subproblem.solve(root / math.sqrt(stiffness))
        multipliers = self.subproblem.multipliers(first)
        self.secant = before[0].secant_after(before[1], local) if before else None
        hessian = local.hessian if self.secant is None else local.hessian + self.secant
        for key, pieces in local.parts.items():
            if pieces.curvature and multipliers[key].any():
                hessian = hessian + pieces.curvature(multipliers[key])
        curvatures, self.axes = _principal_axes(hessian, self.metric)
        if curvatures[0] < 0:  # harmless across a kink, where the active blocks fix the step
            weight = CONVEXITY / math.sqrt(max(first.decrease, 1e-9))
            hessian = hessian + weight * self.subproblem.spread(first)
            curvatures, self.axes = _principal_axes(hessian, self.metric)
        self.curvatures = np.maximum(curvatures, -CONCAVITY * curvatures)
        self._test: tuple[Multipliers, Residuals] | None = None

    def step(self, shift: float) -> tuple[Step, float]:
        """Return a step that is not too long, and the shift that it took."""
        while True:
            step = self.subproblem.solve(self.axes / np.sqrt(self.curvatures + shift))
            length = math.sqrt(step.d.dot(self.metric).dot(step.d))
            if not length > LONGEST_STEP:
                return step, shift
            shift *= max(2, length / LONGEST_STEP)

    def bend(self, step: Step, path: tuple[Array, Array] | None) -> Array:
        """Return the correction of the last step, scaled to this one if it goes on the same way."""
        if path is not None:
            last, correction = path
            across, square = last.dot(self.metric).dot(step.d), last.dot(self.metric).dot(last)
            if across > PARALLEL * math.sqrt(square * step.d.dot(self.metric).dot(step.d)):
                return np.asarray((across / square) ** 2 * correction)
        return np.zeros(len(step.d))

    def stiffness(self, step: Step) -> float:
        """Return the curvature that would make a smooth function take this step."""
        return max(step.decrease, 1e-14) / float(step.d.dot(self.metric).dot(step.d) + 1e-16)

    def test(self, tolerance: float) -> tuple[Multipliers, Residuals]:
        """Return the multipliers that make the KKT residuals least, and those residuals."""
        if self._test is None:
            axes = self.axes / np.sqrt(1 + self.curvatures / FLATNESS)
            step = self.subproblem.solve(axes / math.sqrt(tolerance))
            multipliers = self.subproblem.multipliers(step)
            self._test = multipliers, self.local.residuals(multipliers, axes)
        return self._test

    def is_stationary(self, tolerance: float) -> bool:
        """Whether the KKT test passes."""
        return max(self.test(tolerance)[1]) <= tolerance

    def predicted(self, step: Step) -> float:
        """Return the decrease of the quadratic model."""
        along = step.d.dot(self.metric).dot(self.axes)
        return max(step.decrease - 0.5 * float(self.curvatures.dot(along**2)), 1e-16)

    def secant_after(self, step: Step, new: Reduction) -> Array | None:
        """Return the BFGS matrix for the pieces that have no curvature, updated by a step."""
        old_parts, new_parts = self.local.parts, new.parts
        if new.x is self.local.x or all(pieces.curvature for pieces in new_parts.values()):
            return self.secant
        s, y = new.x - self.local.x, np.zeros(len(new.x))
        for key, Z in self.subproblem.multipliers(step).items():
            old, now = old_parts[key], new_parts.get(key)
            if old.curvature is None and now is not None and now.labels.size:
                nearest = np.abs(old.labels[:, None] - now.labels).argmin(axis=1)
                y += Z[:, 0, 0].real.dot((now.slopes[nearest, 0, 0] - old.slopes[:, 0, 0]).real)
        if self.secant is None:
            return max(abs(s.dot(y)) / s.dot(self.metric).dot(s), 1e-4) * self.metric
        return damped_update(self.secant, s, y)


def _principal_axes(hessian: Array, metric: Array) -> tuple[Array, Array]:
    curvatures, axes, failed = lapack.dsygv(hessian, metric)
    if failed or not math.isfinite(curvatures.sum()):
        raise np.linalg.LinAlgError("the Hessian is not finite")
    return curvatures, axes
