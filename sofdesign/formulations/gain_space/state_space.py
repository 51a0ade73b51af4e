"""The frequency response of a loop in state space, and a grid that shows its peaks."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT

PER_DECADE = 8
WELL_CONDITIONED = 1e5  # of the eigenvectors


class FrequencyResponse:
    """The `Response` of a closed loop, from one eigendecomposition where that is accurate."""

    def __init__(self, loop: LFT) -> None:
        n, (nz, nw) = loop.nx, loop.D.shape
        self.loop = loop
        self.B, self.C = np.hstack([loop.B, loop.U[:n]]), np.vstack([loop.C, loop.V[:, :n]])
        self.D = np.zeros((len(self.C), self.B.shape[1]))
        self.D[:nz, :nw], self.D[:nz, nw:], self.D[nz:, :nw] = loop.D, loop.U[n:], loop.V[:, n:]
        if loop.D22 is not None:
            self.D[nz:, nw:] = loop.D22
        self.eigenvalues, vectors = np.linalg.eig(loop.A)
        self.poles = loop.equivalent(self.eigenvalues.astype(complex))
        self.modal = None
        try:
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:  # A is defective
            return
        if np.abs(inverse).max() < WELL_CONDITIONED:
            self.modal = self.C.dot(vectors), inverse.dot(self.B)

    def __call__(self, frequencies: Array) -> ComplexArray:
        loop, n = self.loop, self.loop.nx
        points = (
            np.exp(1j * loop.dt * frequencies)
            if loop.discrete
            else 1j * np.minimum(frequencies, 1e100)
        )
        if self.modal is None:
            pencils = points[:, None, None] * np.eye(n) - loop.A
            return np.asarray(self.C @ np.linalg.solve(pencils, self.B[None]) + self.D)
        rows = self.modal[0] / (points[:, None, None] - self.eigenvalues)
        return np.asarray(
            rows.reshape(-1, n).dot(self.modal[1]).reshape(-1, *self.D.shape) + self.D
        )

    def grid(self, known: Array) -> Array:
        """Return both ends, a lattice over the poles, points at each resonance, and the known."""
        sizes, end = np.abs(self.poles), math.pi / self.loop.dt if self.loop.discrete else math.inf
        low = math.log10(min(sizes.min(), end) / 30) * PER_DECADE
        high = math.log10(min(30 * sizes.max(), end)) * PER_DECADE
        lattice = 10 ** (np.arange(math.floor(low), math.ceil(high)) / PER_DECADE)
        s = self.poles[self.poles.imag > -2 * self.poles.real]
        inner = np.sort(np.concatenate([lattice, s.imag + s.real, s.imag, s.imag - s.real, known]))
        inner = inner[(inner > 0) & (inner < end * (1 - 1e-9))]
        distinct = np.diff(inner, prepend=0) > 1e-9 * inner
        return np.concatenate([[0], inner[distinct], [end]])
