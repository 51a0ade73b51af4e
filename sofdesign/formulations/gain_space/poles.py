"""The pieces of a figure of the poles: one scalar for each pole that may decide it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.expansion import loop_curvature
from solvers.minimax.pieces import Pieces

MOST_POLES = 16
DIFFERENCE = 1e-6  # relative step for the curvature of a figure in the plane
FAR = 1e3  # a pole that decays this many times faster than moderately is in no danger
MEETING = 0.03  # the relative distance of two poles
DRIFT_METRIC = 0.015

#: Maps poles s to the figure of each, and the w for which it changes by Re(w ds).
PoleFigure = Callable[[ComplexArray], tuple[Array, ComplexArray]]


def pole_pieces(loop: LFT, figure: PoleFigure) -> Pieces | None:
    """Return the pieces of the largest figure of any pole of a closed loop; None if it is unstable.

    In the basis of the eigenvectors, a change Δ of the gain adds E = B Δ C to A. It moves the
    eigenvalue λᵢ by Eᵢᵢ + Σⱼ Eᵢⱼ Eⱼᵢ / (λᵢ − λⱼ), to second order.
    """
    eigenvalues, vectors = (part.astype(complex) for part in np.linalg.eig(loop.A))
    k = np.flatnonzero(eigenvalues.imag >= 0)
    s = loop.equivalent(eigenvalues[k])
    if not s.real.max() < 0:
        return None
    values, w = figure(s)
    highest = np.argsort(-values)[:MOST_POLES]
    k, s, values, w = k[highest], s[highest], values[highest], w[highest]
    B, C = np.linalg.solve(vectors, loop.U[: loop.nx]), loop.V[:, : loop.nx].dot(vectors).T
    moves = B[k][:, :, None] * C[k][:, None]
    if loop.discrete:
        moves /= (eigenvalues[k] * loop.dt + 1e-100)[:, None, None]
    ds = moves.reshape(len(k), -1)

    def curvature(z: Array) -> Array:
        gaps = eigenvalues[k, None] - eigenvalues
        inverses = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
        returns = (C.T * inverses[:, None]) @ B + (0 if loop.D22 is None else loop.D22)
        hessian = loop_curvature((z * w)[:, None, None] * moves, returns)
        h = DIFFERENCE * s.real
        rightward, upward = ((figure(s + step)[1] - w) / h for step in (h, 1j * h))
        dw = rightward[:, None] * ds.real + upward[:, None] * ds.imag - (loop.dt * w)[:, None] * ds
        own = (dw.T * z).dot(ds).real
        return np.asarray(hessian + 0.5 * (own + own.T))

    return Pieces.scalars(values, (w[:, None] * ds).real, s, curvature)


@dataclass
class Poles:
    """A `Figure` that is the largest over the poles of a loop."""

    loop: LFT
    figure: PoleFigure

    def pieces(self, F: Array) -> Pieces | None:
        return pole_pieces(self.loop.closed(F), self.figure)

    def left_out(self, F: Array, value: float) -> bool:
        """Whether poles meet at this value. They then move like roots, which no piece describes."""
        s = self.loop.closed(F).poles()
        active = s[(s.imag >= 0) & (self.figure(s)[0] > value - 1e-3), None]
        return bool(((np.abs(active - s) < MEETING * np.abs(active)).sum(axis=1) > 1).any())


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
