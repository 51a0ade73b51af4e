"""An affine family of gains, and bounds on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sofdesign._base.arrays import Array


@dataclass(frozen=True)
class Gains:
    """The gains F(θ) = offset + basis · θ, where `basis` acts on rows laid end to end.

    θ is scaled so that a change of size one moves the poles by about their typical rate.
    """

    offset: Array
    basis: Array

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    def __call__(self, theta: Array) -> Array:
        """Return the gain of θ, or a stack of gains for the rows of θ."""
        change: Array = theta.dot(self.basis.T)
        return self.offset + change.reshape(theta.shape[:-1] + self.offset.shape)

    def pull_back(self, gradient: Array) -> Array:
        """Turn a gradient along the entries of F into one along θ."""
        return np.asarray(gradient.ravel().dot(self.basis))

    def nearest(self, F: Array) -> Array:
        """Return the θ of the gain nearest to F."""
        sizes = np.linalg.norm(self.basis, axis=1)
        sizes[sizes == 0] = 1
        change = (F - self.offset).ravel()
        return np.asarray(np.linalg.lstsq(self.basis / sizes[:, None], change / sizes)[0])


@dataclass(frozen=True)
class Limits:
    """Bounds on the gain F: normals · vec(F) ≤ levels, and σmax(F[block]) ≤ norm.

    Each row is scaled so that an excess of 0.01 is about 1 %.
    """

    normals: Array
    levels: Array
    norm: float = np.inf
    block: tuple[slice, slice] = (slice(None), slice(None))

    def described(self, number: int) -> tuple[str, float]:
        """Return the name of a row, or last of the norm, and the scaled size of its bound."""
        if number == len(self.levels):
            return "size of the gain", 1.0
        return "bounds on the parameters", abs(float(self.levels[number]))

    def excesses(self, F: Array) -> tuple[Array, Array]:
        """Return by how much each bound is exceeded, and the gradients as rows."""
        excesses = self.normals @ F.ravel() - self.levels
        if self.norm == np.inf:
            return excesses, self.normals
        left, values, right = np.linalg.svd(F[self.block] / self.norm)
        gradient = np.zeros_like(F)
        gradient[self.block] = np.outer(left[:, 0], right[0]) / self.norm
        return np.append(excesses, values[0] - 1), np.vstack([self.normals, gradient.ravel()])
