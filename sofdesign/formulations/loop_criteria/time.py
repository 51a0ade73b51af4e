"""Criteria from step and impulse responses.

A delay is a Padé model of order 8 here. The leading runs are then corrected by the independent
simulation, which has the true delay.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.loop_criteria.criterion import LoopCriterion, criteria_for
from sofdesign.formulations.loop_criteria.modal import ModalResponse
from sofdesign.formulations.loop_criteria.open_loop import OpenLoop
from sofdesign.goals.iae import IAE
from sofdesign.goals.impulse import Impulse
from sofdesign.goals.step import BAND, ROUNDING, Step
from solvers.minimax.pieces import Pieces

MOST_EXTREMA, MOST_SAMPLES = 12, 6
MOST_STEPS = 20000  # of a discrete sum
FAR = 0.8  # excursions this far below the largest, relatively, are left out
KNEE = 0.2  # below this ratio the scale is linear, since an overshoot may vanish


class TimeCriterion(LoopCriterion):
    """A figure of the responses of a map's entries."""

    def responses(self, F: Array) -> Iterator[list[ModalResponse]]:
        """Yield for each input the responses of the outputs."""
        goal, step = self.goal, not isinstance(self.goal, Impulse)
        outputs, inputs = goal.channel(self.loop.model, goal.map)
        for j in inputs:
            yield [ModalResponse(self.loop, F, goal.map, i, j, step) for i in outputs]


class Envelope(TimeCriterion):
    """The largest excursion beyond a limit: the overshoot, the error once settled, or the peak."""

    def __init__(self, goal: Step | Impulse, loop: OpenLoop, position: int, demand: str) -> None:
        super().__init__(goal, loop, position)
        self.demand, self._limit = demand, getattr(goal, demand)
        self.start, self.knee = 0.0, KNEE if demand == "overshoot" else 1e-12
        if demand == "settling_time":
            self.start = self._limit / (loop.model.dt or 1)
            self._limit = goal.within if isinstance(goal, Impulse) else BAND

    @property
    def limit(self) -> float:
        """No overshoot is approached in two steps; the analysis takes `ROUNDING` for none."""
        return float(self._limit or (ROUNDING / 2 if self.thorough else 1e-3))

    def scaled(self, ratios: Array) -> tuple[Array, Array]:
        above = np.maximum(ratios, self.knee)
        return np.log(above) + (ratios - above) / self.knee, 1 / above

    def _exact(self, F: Array) -> float:
        if self.demand == "overshoot" and not self.goal.overshoot:
            check = self.goal.figures(self.loop.model, self.loop.controller(F))[0].check
            return float(np.log(check.value / self.limit)) if check.value else np.inf
        return super()._exact(F)

    def _pieces(self, F: Array) -> Pieces:
        parts = [part for column in self.responses(F) for part in self._excursions(column)]
        ratios = np.concatenate([part.sizes for part in parts]) / self.limit
        # The tangent of the scale at the top: a logarithm would magnify the small excursions.
        level, factor = self.scaled(top := ratios.max())
        values, near = level + factor * (ratios - top), factor * (top - ratios) < FAR
        gradients = np.concatenate([part.slopes for part in parts]) * (factor / self.limit)
        metric = (
            gradients[near].T @ gradients[near] / near.sum() * min(1, top if top > 0 else 1) ** 2
        )

        def curvature(z: Array) -> Array:
            weights = np.zeros(len(values))
            weights[near] = z
            ends = np.cumsum([len(part.t) for part in parts])[:-1]
            shares = np.split(weights * (factor / self.limit), ends)
            own = (part.hessian(w) for part, w in zip(parts, shares, strict=True) if w.any())
            mean = weights @ gradients
            return np.asarray(sum(own, -np.outer(mean, mean) / z.sum() * (top > self.knee)))

        return Pieces.scalars(values[near], gradients[near], None, curvature, metric)

    def _excursions(self, column: list[ModalResponse]) -> Iterator[Excursions]:
        """Yield the excursions of each output that the demand is about."""
        relative = isinstance(self.goal, Step) and self.demand != "peak"
        size, growth, main, returns = _reference(column) if relative else (1.0, 0.0, None, False)
        one_sided = self.demand == "overshoot"
        for y in [main] if main and one_sided else column:
            end, side = np.array([2 * y.end]), np.sign(size) * (-1 if returns else 1)
            final, drift = (y.at(end), y.slopes_at(end)) if relative else (0.0, 0.0)
            t, moving = _instants(y, self.start, final, side * one_sided)
            errors = y.at(t) - final
            factors = (side * np.ones(len(t)) if one_sided else np.sign(errors)) / abs(size)
            slopes = y.slopes_at(t) - drift - errors[:, None] * growth / size
            yield Excursions(y, t, moving, factors, factors * errors, factors[:, None] * slopes)


class Excursions(NamedTuple):
    """sizes = factors · (y − level) at the instants t, of which the `moving` ones are extrema."""

    y: ModalResponse
    t: Array
    moving: Any
    factors: Array
    sizes: Array
    slopes: Array

    def hessian(self, weights: Array) -> Array:
        """Return the Hessian of the weighted sum, as if the level did not depend on the gain."""
        y, used = self.y, weights > 0
        hessian = y.hessian(
            lambda modes: (weights * self.factors)[used] @ y.powers(self.t[used], modes)
        )
        if (k := used & self.moving).any():
            hessian += y.movement(self.t[k], (weights * np.abs(self.factors))[k], 1)
        return hessian


def _reference(column: list[ModalResponse]) -> tuple[float, Any, ModalResponse, bool]:
    """Return what a step response is measured against: its final value, or else its peak.

    With it come its gradient, the output that has it, and whether it is the peak.
    """
    main = max(column, key=lambda y: abs(y.residues[-1]))
    t = np.array([2 * main.end])
    peaks = [(y, _instants(y, 0, 0, 0)[0]) for y in column]
    highest, instants = max(peaks, key=lambda pair: np.abs(pair[0].at(pair[1])).max())
    heights = np.abs(highest.at(instants))
    if returns := bool(abs(main.residues[-1]) <= ROUNDING * heights.max()):
        main, t = highest, instants[[heights.argmax()]]
    return float(main.at(t)[0]), main.slopes_at(t)[0], main, returns


def _instants(y: ModalResponse, start: float, level: Any, side: float) -> tuple[Array, Any]:
    """Return where y is furthest from a level, on one side or on both, and mark the extrema."""
    t = y.times(start, 1e-7 if side else 1e-5)

    def height(t: Array) -> Array:
        errors = y.at(t) - level
        return np.asarray(side * errors if side else np.abs(errors))

    heights = height(t)
    padded = np.r_[-np.inf, heights, -np.inf]
    tops = np.flatnonzero((heights >= padded[:-2]) & (heights > padded[2:]))
    tops = tops[np.argsort(-heights[tops])[:MOST_EXTREMA]]
    extrema = y.sharpened(
        t[tops], t[np.maximum(tops - 1, 0)], t[np.minimum(tops + 1, len(t) - 1)], 1
    )
    better = height(extrema) >= heights[tops]
    # Samples beside an extremum would compete with it, but not move with it.
    apart = np.abs(np.arange(len(t))[:, None] - tops).min(axis=1) > (not y.dt)
    others = np.flatnonzero(apart)
    others = others[np.argsort(-heights[others])[:MOST_SAMPLES]]
    instants = np.unique(np.r_[t[0], np.where(better, extrema, t[tops]), t[others]])
    return instants, np.isin(instants, t, invert=True)


class AbsoluteError(TimeCriterion):
    """∫|y| dt, summed between the zeros of y. Their movement has no first-order effect."""

    def _pieces(self, F: Array) -> Pieces:
        areas = [_Area(y) for column in self.responses(F) for y in column]
        if not (total := sum(area.value for area in areas)) > 0:
            raise np.linalg.LinAlgError("the response is lost in rounding")
        gradient = np.sum([area.gradient() for area in areas], axis=0) / total

        def curvature(z: Array) -> Array:
            hessian = sum(area.hessian() for area in areas) / total - np.outer(gradient, gradient)
            return np.asarray(z[0] * hessian)

        return Pieces.scalars(np.log([total / self.goal.limit]), gradient[None], None, curvature)


class _Area:
    """The integral of y times its sign; in discrete time, dt times the sum."""

    def __init__(self, y: ModalResponse) -> None:
        self.y, t = y, np.arange(min(y.end, MOST_STEPS) + 1.0) if y.dt else y.times()
        if not y.dt:
            k = np.flatnonzero(np.diff(y.at(t) > 0))
            t = np.r_[0, y.sharpened((t[k] + t[k + 1]) / 2, t[k], t[k + 1], 0), t[-1]]
        self.t, parts = t, (self._parts(t, y.modes) @ y.residues).real
        self.signs, self.value = np.sign(parts), float(np.abs(parts).sum())

    def _parts(self, t: Array, modes: ComplexArray) -> ComplexArray:
        """Return the integral of each mode over each interval."""
        E = self.y.powers(t, modes)
        if self.y.dt:
            return self.y.dt * E
        primitives = np.where(modes == 0, t[:, None], E / np.where(modes == 0, 1, modes))
        return np.diff(primitives, axis=0)

    def _functional(self, modes: ComplexArray) -> ComplexArray:
        return np.asarray(self.signs @ self._parts(self.t, modes))

    def gradient(self) -> Array:
        modes, h = self.y.modes, 1e-6 * np.r_[self.y.poles - bool(self.y.dt), 1e-100]
        derivatives = (self._functional(modes + h) - self._functional(modes - h)) / (2 * h)
        return np.asarray(self.y.slopes(self._functional(modes)[None], derivatives[None])[0])

    def hessian(self) -> Array:
        zeros = self.t[:0] if self.y.dt else self.t[1:-1]
        moving = self.y.movement(zeros, np.full(len(zeros), 2.0), 0) if zeros.size else 0
        return self.y.hessian(self._functional) + moving


def _envelopes(goal: Step | Impulse, loop: OpenLoop) -> list[LoopCriterion]:
    demands = ("overshoot", "settling_time", "peak")  # in the order of the goal's figures
    asked = [demand for demand in demands if getattr(goal, demand, None) is not None]
    return [Envelope(goal, loop, position, demand) for position, demand in enumerate(asked)]


criteria_for.register(Step, _envelopes)
criteria_for.register(Impulse, _envelopes)
criteria_for.register(IAE, lambda goal, loop: [AbsoluteError(goal, loop)])
