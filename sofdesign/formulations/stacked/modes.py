"""One loop under a stack of gains, in the basis of each closed loop's eigenvectors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from solvers.unconstrained.trust_region import Expansion

DEFECTIVE = 1e6  # the condition of an eigenvalue
SEPARATION = 3e-5
DRIFT_METRIC = 0.1


@dataclass
class Modes:
    """N closed loops from (w, u) to (z, y): diag(eigenvalues), B, C and D, each stacked.

    `poles` are the eigenvalues, or in discrete time their continuous equivalents.
    """

    eigenvalues: ComplexArray
    poles: ComplexArray
    B: ComplexArray
    C: ComplexArray
    D: Array
    nz: int
    nw: int
    dt: float

    @property
    def abscissa(self) -> Array:
        return np.asarray(self.poles.real.max(axis=1))

    @property
    def moves(self) -> ComplexArray:
        """The derivative of each pole along the gain, of shape (N, n, nu, ny)."""
        moves = self.B[:, :, self.nw :, None] * self.C[:, self.nz :].mT[:, :, None]
        if self.dt:
            moves /= (self.eigenvalues * self.dt + 1e-100)[:, :, None, None]
        return np.asarray(moves)

    @property
    def drifts(self) -> Array:
        """The gradient of the real part of each pole, of shape (N, n, m)."""
        return self.moves.real.reshape(*self.poles.shape, -1)

    @property
    def returns(self) -> ComplexArray:
        """The response from u to y at each pole, without that pole's own term."""
        gaps = self.eigenvalues[:, :, None] - self.eigenvalues[:, None]
        inverses = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
        B, C = self.B[:, None, :, self.nw :], self.C[:, None, self.nz :]
        return np.asarray((C * inverses[:, :, None]) @ B + self.D[:, None, self.nz :, self.nw :])

    def guarded(self, expansion: Expansion) -> Expansion:
        """Return the expansion with a metric in which no pole moves far towards the axis."""
        drifts = self.drifts / self.poles.real[:, :, None]
        return expansion._replace(metric=expansion.metric + DRIFT_METRIC * drifts.mT @ drifts)


class StackedLoop:
    """Closes a loop with many gains at once.

    A multiple pole has no basis of eigenvectors. If the `typical` gain leaves one, A is changed in
    its fifth digit, which matters neither to a search for good starts nor to a Hessian.
    """

    def __init__(self, loop: LFT, typical: Array) -> None:
        self.loop, n = loop, loop.nx
        D22 = np.zeros(typical.shape[::-1]) if loop.D22 is None else loop.D22
        self.P = np.block([[loop.S, loop.U], [loop.V, D22]])
        vectors = np.linalg.eig(self._closed(typical[None])[0, :n, :n])[1]
        if not np.abs(_inverse(vectors[None])).max() < DEFECTIVE:
            noise = np.random.default_rng(0).uniform(-SEPARATION, SEPARATION, (n, n))
            self.P[:n, :n] += noise * (loop.A - loop.discrete * np.eye(n))

    def _closed(self, F: Array) -> Array:
        (nu, ny), P = F.shape[1:], self.P
        if self.loop.D22 is not None:
            F = F @ _inverse(np.eye(ny) - self.loop.D22 @ F)
        closed: Array = P + P[:, -nu:] @ F @ P[-ny:]
        closed[~np.isfinite(closed)] = 1e30  # unstable, and no error for the other gains
        return closed

    def poles(self, F: Array) -> ComplexArray:
        """Return the poles alone, which costs half."""
        n = self.loop.nx
        return self.loop.equivalent(np.linalg.eigvals(self._closed(F)[:, :n, :n]).astype(complex))

    def __call__(self, F: Array) -> Modes:
        loop, n, P = self.loop, self.loop.nx, self._closed(F)
        eigenvalues, vectors = (part.astype(complex) for part in np.linalg.eig(P[:, :n, :n]))
        B, C = _inverse(vectors) @ P[:, :n, n:], P[:, n:, :n] @ vectors
        poles, (nz, nw) = loop.equivalent(eigenvalues), loop.D.shape
        return Modes(eigenvalues, poles, B, C, P[:, n:, n:], nz, nw, loop.dt)


def _inverse(M: np.ndarray) -> np.ndarray:
    """Return the inverses, with NaN for a singular matrix."""
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        return np.concatenate([_inverse(one[None]) for one in M]) if len(M) > 1 else M * np.nan
