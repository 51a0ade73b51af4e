"""What a design has to do, reduced to a static gain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.loop import Loop

Kind = Literal["h2", "hinf", "abscissa", "damping"]

INSIDE = 1e-5  # how far within its bounds a search aims, so that rounding cannot break them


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
        change: Array = self.basis.dot(theta)
        return self.offset + change.reshape(self.offset.shape)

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

    def excesses(self, F: Array) -> tuple[Array, Array]:
        """Return by how much each bound is exceeded, and the gradients as rows."""
        excesses = self.normals @ F.ravel() - self.levels
        if self.norm == np.inf:
            return excesses, self.normals
        left, values, right = np.linalg.svd(F[self.block] / self.norm)
        gradient = np.zeros_like(F)
        gradient[self.block] = np.outer(left[:, 0], right[0]) / self.norm
        return np.append(excesses, values[0] - 1), np.vstack([self.normals, gradient.ravel()])


@dataclass(frozen=True)
class Criterion:
    """A figure of one loop, lower being better: a norm, the abscissa or minus the least damping.

    As a constraint it is held below `bound`.
    """

    kind: Kind
    loop: Loop
    bound: float = np.inf

    @property
    def is_norm(self) -> bool:
        return self.kind in ("h2", "hinf")


@dataclass(frozen=True)
class Task:
    """Minimise the worst of the `objectives` under the `constraints`, keeping every loop stable.

    The objectives are all of one kind.

    Attributes
    ----------
    loops : tuple of Loop
        One for each plant, without its stable fixed modes, and one for the controller if that
        must be stable.
    rate : float
        The typical modulus of a pole.
    u, y : ndarray
        Scales of the controls and measurements, see `sofdesign.formulations.scaling`.
    moderate_gain : bool
        Whether a gain ten times smaller is worth 0.5 % of the objective, or else only 0.05 %.
    """

    gains: Gains
    objectives: tuple[Criterion, ...]
    constraints: tuple[Criterion, ...]
    loops: tuple[Loop, ...]
    rate: float
    u: Array
    y: Array
    limits: Limits | None = None
    moderate_gain: bool = True

    def dual(self) -> Task:
        """Return the same task, with the same θ, for the transposed loops and gain."""
        gains, limits = self.gains, self.limits
        order = np.arange(gains.offset.size).reshape(gains.offset.shape).T.ravel()
        return Task(
            Gains(gains.offset.T, gains.basis[order]),
            tuple(replace(c, loop=c.loop.dual()) for c in self.objectives),
            tuple(replace(c, loop=c.loop.dual()) for c in self.constraints),
            tuple(loop.dual() for loop in self.loops),
            self.rate,
            self.y,
            self.u,
            limits and replace(limits, normals=limits.normals[:, order], block=limits.block[::-1]),
            self.moderate_gain,
        )
