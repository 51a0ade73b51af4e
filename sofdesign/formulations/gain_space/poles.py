"""The pieces of a figure of the poles: one scalar for each pole that may decide it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.expansion import loop_curvature
from solvers.blocks import Indices
from solvers.minimax.pieces import Pieces

MOST_POLES = 16
DIFFERENCE = 1e-6  # relative step for the curvature of a figure in the plane
FAR = 1e3  # a pole that decays this many times faster than moderately is in no danger
MEETING, PAIRED = 0.03, 0.3  # relative distances: of two poles, and of a pair from the edge
DRIFT_METRIC = 0.015

#: Maps poles s to the figure of each, and the w for which it changes by Re(w ds).
PoleFigure = Callable[[ComplexArray], tuple[Array, ComplexArray]]


class _Derivatives:
    """The poles s of a closed loop, their gradients ds along the gain, and their Hessians.

    In the basis of the eigenvectors, a change Δ of the gain adds E = B Δ C to A. It moves the
    eigenvalue λᵢ by Eᵢᵢ + Σⱼ Eᵢⱼ Eⱼᵢ / (λᵢ − λⱼ), to second order.
    """

    def __init__(self, loop: LFT) -> None:
        self.loop = loop
        self.eigenvalues, vectors = (part.astype(complex) for part in np.linalg.eig(loop.A))
        self.s = loop.equivalent(self.eigenvalues)
        self.B = np.linalg.solve(vectors, loop.U[: loop.nx])
        self.C = loop.V[:, : loop.nx].dot(vectors).T
        self.moves = self.B[:, :, None] * self.C[:, None]
        if loop.discrete:
            self.moves /= (self.eigenvalues * loop.dt + 1e-100)[:, None, None]
        self.ds = self.moves.reshape(loop.nx, -1)

    def hessian(self, k: Indices, w: ComplexArray) -> Array:
        """Return the Hessian of Re Σ w s over the poles k."""
        loop, gaps = self.loop, self.eigenvalues[k, None] - self.eigenvalues
        inverses = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
        returns = (self.C.T * inverses[:, None]) @ self.B + (0 if loop.D22 is None else loop.D22)
        logarithm = loop.dt * (self.ds[k].T * w).dot(self.ds[k]).real
        return np.asarray(loop_curvature(w[:, None, None] * self.moves[k], returns) - logarithm)

    def pieces(self, figure: PoleFigure, k: Indices) -> Pieces:
        """Return the figure of each of the poles k."""
        s, ds, (values, w) = self.s[k], self.ds[k], figure(self.s[k])

        def curvature(z: Array) -> Array:
            h = DIFFERENCE * s.real
            rightward, upward = ((figure(s + step)[1] - w) / h for step in (h, 1j * h))
            own = ((rightward * ds.real.T + upward * ds.imag.T) * z).dot(ds).real
            return np.asarray(self.hessian(k, z * w) + 0.5 * (own + own.T))

        return Pieces.scalars(values, (w[:, None] * ds).real, s, curvature)

    def highest(self, figure: PoleFigure) -> Indices:
        """Return the upper poles with the largest figures."""
        k = np.flatnonzero(self.eigenvalues.imag >= 0)
        return np.asarray(k[np.argsort(-figure(self.s[k])[0])[:MOST_POLES]])


def pole_pieces(loop: LFT, figure: PoleFigure) -> Pieces | None:
    """Return the pieces of the largest figure of any pole of a closed loop; None if unstable."""
    poles = _Derivatives(loop)
    return poles.pieces(figure, poles.highest(figure)) if poles.s.real.max() < 0 else None


@dataclass
class Poles:
    """A `Figure` that is the largest over the poles of a loop.

    A bound on it may cross the real axis at an `edge` x. Two poles that meet there move like the
    roots of a quadratic, with infinite slope. So they are held by that quadratic's coefficients,
    which are smooth: their mean figure is within the bound, and (s₁ − x)(s₂ − x) ≥ 0.
    """

    loop: LFT
    figure: PoleFigure
    edge: float | None = None

    def pieces(self, F: Array) -> Pieces | None:
        poles = _Derivatives(self.loop.closed(F))
        if not poles.s.real.max() < 0:
            return None
        highest, pair = poles.highest(self.figure), self._pair(poles.s)
        if self.edge is None or not pair.size:
            return poles.pieces(self.figure, highest)
        each = poles.pieces(self.figure, np.r_[pair, np.setdiff1d(highest, pair)])
        values, gradients = each.values[:, 0].copy(), each.slopes[:, 0, 0].copy()
        (bound,), (w,) = self.figure(np.array([self.edge + 0j]))
        offsets, ds = poles.s[pair] / self.edge - 1, poles.ds[pair] / self.edge
        # In this unit the product follows the bound one for one, so its multiplier is a price.
        rate = -(self.edge * w).real
        unit = max((offsets[::-1].dot(offsets + 1)).real / rate, 0.01 / abs(rate))
        values[:2] = values[:2].mean(), bound - offsets.prod().real / unit
        gradients[:2] = gradients[:2].mean(axis=0), -offsets[::-1].dot(ds).real / unit
        weights = offsets[::-1] / self.edge

        def curvature(z: Array) -> Array:
            assert each.curvature
            cross = np.outer(*ds).real
            of_the_product = poles.hessian(pair, weights) + cross + cross.T
            of_the_product /= unit
            shares = np.r_[z[0] / 2, z[0] / 2, z[2:]]
            return np.asarray(each.curvature(shares[:, None, None]) - z[1] * of_the_product)

        return Pieces.scalars(values, gradients, each.labels, curvature)

    def left_out(self, F: Array, value: float) -> bool:
        """Whether other poles than that pair meet at this value: no piece describes them."""
        s = self.loop.closed(F).poles()
        active = self.figure(s)[0] > value - 1e-3
        meeting = np.abs(s[:, None] - s) < MEETING * np.abs(s)
        pair = self._pair(s)
        meeting[pair, pair[::-1]] = False
        return bool((meeting[active].sum(axis=1) > 1).any())

    def _pair(self, s: ComplexArray) -> Indices:
        """Return the two poles next to the edge, if they are close and have a real product."""
        if self.edge is not None and len(s) > 1:
            pair = np.argsort(np.abs(s - self.edge))[:2]
            if s[pair].sum().imag == 0 and np.abs(s[pair] / self.edge - 1).max() < PAIRED:
                return pair
        return np.zeros(0, np.intp)


@dataclass
class PoleMargin:
    """The `Margin` of a loop, for which a `decay` rate counts as moderate."""

    loop: LFT
    decay: float

    def pieces(self, F: Array) -> Pieces | None:
        loop = self.loop.closed(F)
        if loop.poles().real.max() < -FAR * self.decay:
            return None
        pieces = pole_pieces(
            loop, lambda s: (np.log(self.decay / -s.real), (-1 / s.real).astype(complex))
        )
        if pieces is None:
            raise np.linalg.LinAlgError("the loop is unstable")
        drifts = pieces.slopes[:, 0, 0]
        return replace(pieces, metric=DRIFT_METRIC * drifts.T.dot(drifts))
