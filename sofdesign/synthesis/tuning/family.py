"""The controllers of a structure as functions of scaled unknowns θ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.gain_space.problem import Figure
from sofdesign.structures.form import linear_limits
from sofdesign.structures.gains import Gains, Limits
from sofdesign.structures.series import SeriesForm
from sofdesign.synthesis.tuning.request import TuningRequest
from sofdesign.synthesis.tuning.scales import port_scales
from solvers.minimax.pieces import Pieces

DIFFERENCE = 1e-5


@dataclass(frozen=True)
class Family:
    """An affine family with bounds: of the gains, or of the parameters of a `series`.

    `u` and `y` are the scales of the gain's rows and columns.
    """

    gains: Gains
    limits: Limits | None
    u: Array
    y: Array
    series: SeriesForm | None = None

    @classmethod
    def of(cls, request: TuningRequest, crossover: float) -> Family:
        """Return the family in which a θ of size one has the loop gain one at the crossover."""
        form, (u, y) = request.form, port_scales(request.nominal, crossover)
        if not isinstance(form, SeriesForm):
            return cls(*form.family(u, y, crossover))
        identity = np.eye(len(form.lower))
        gains = Gains(np.zeros((1, len(identity))), identity)
        rows = []
        for row, low, high in zip(identity, form.lower, form.upper, strict=True):
            rows += [(row, low, np.inf), (row, -np.inf, high)]
        normals, levels = linear_limits(gains, rows)
        sizes = np.abs(normals).max(axis=1, initial=0)
        limits = Limits(normals / sizes[:, None], levels / sizes) if levels.size else None
        return cls(gains, limits, u, y, form)

    def gain(self, theta: Array) -> Array:
        """Return [[Ak, Bk], [Ck, Dk]]."""
        return self.series.gain(theta) if self.series else self.gains(theta)

    def jacobian(self, theta: Array) -> Array:
        """Return the derivative of the gain's entries along θ."""
        if not self.series:
            return self.gains.basis
        steps = DIFFERENCE * np.eye(len(theta))
        changes = [(self.gain(theta + h) - self.gain(theta - h)).ravel() for h in steps]
        return np.transpose(changes) / (2 * DIFFERENCE)

    def figure(self, of_gain: Figure) -> Figure:
        """Return a figure of the gain as one of what `gains` gives."""
        return _OfParameters(self, of_gain) if self.series else of_gain


@dataclass(frozen=True)
class _OfParameters:
    family: Family
    figure: Figure

    def pieces(self, F: Array) -> Pieces | None:
        theta = F[0]
        if (pieces := self.figure.pieces(self.family.gain(theta))) is None:
            return None
        found = pieces.along(self.family.jacobian(theta))
        if not (first := found.curvature):
            return found

        def curvature(Z: Array) -> Array:
            slope = np.einsum("kij,kjin->n", Z, pieces.slopes).real
            steps, jacobian = 10 * DIFFERENCE * np.eye(len(theta)), self.family.jacobian
            bend = np.array([slope @ (jacobian(theta + h) - jacobian(theta - h)) for h in steps])
            return np.asarray(first(Z) + (bend + bend.T) / (40 * DIFFERENCE))

        return Pieces(found.values, found.slopes, found.labels, curvature, found.metric)

    def left_out(self, F: Array, value: float) -> bool:
        return self.figure.left_out(self.family.gain(F[0]), value)
