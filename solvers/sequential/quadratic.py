"""Mehrotra's predictor-corrector method for a quadratic objective under linear constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solvers.blocks import Array, Blocks
from solvers.newton import EPSILON
from solvers.problem import Point


class Bounds:
    """The finite ones of lower ≤ x ≤ upper, written as offset + Cx ≥ 0."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.size = len(lower)
        offsets = np.concatenate([-lower, upper])
        finite = np.flatnonzero(np.isfinite(offsets))
        self.offset, self.index = offsets[finite], finite % self.size
        self.sign = np.where(finite < self.size, 1.0, -1.0)

    def apply(self, dx: Array) -> Array:
        """Return C dx."""
        return self.sign * dx[self.index]

    def adjoint(self, v: Array) -> Array:
        """Return Cᵀv."""
        return self.gram(self.sign * v)

    def gram(self, weights: Array) -> Array:
        """Return the diagonal of Cᵀ diag(weights) C."""
        return np.asarray(np.bincount(self.index, weights, self.size), dtype=float)


class State(NamedTuple):
    """The unknowns x, the slacks S of X and u of the bounds, and their multipliers Z and v."""

    x: Array
    S: Blocks
    u: Array
    Z: Blocks
    v: Array

    @classmethod
    def centred(cls, x: Array, difference: Blocks, u: Array, mu: float) -> State:
        """Return the state with SZ = μI, uv = μ and S − Z equal to `difference`."""

        def positive_root(values: Array) -> Array:
            larger = 0.5 * (np.abs(values) + np.sqrt(values**2 + 4 * mu))
            return np.asarray(np.where(values > 0, larger, mu / larger))

        Z = difference.spectral(lambda values: positive_root(-values))
        return cls(x, difference.spectral(positive_root), u, Z, mu / u)

    def moved(self, step: float, d: State) -> State:
        """Return the state `step` along the direction `d`."""
        return State(
            self.x + step * d.x,
            self.S + step * d.S,
            self.u + step * d.u,
            self.Z + step * d.Z,
            self.v + step * d.v,
        )

    @property
    def gap(self) -> float:
        """The duality gap."""
        return self.S.inner(self.Z) + float(self.u @ self.v)


@dataclass
class Newton:
    """The Newton equations, with HKM scaling, for minimising ∇fᵀx + ½xᵀGx with X(x) ⪰ 0.

    Attributes
    ----------
    origin : Point
        Of a linear problem.
    w : State
        Inside the bounds, with S ≻ 0 and Z ≻ 0. S need not equal X(x).
    """

    origin: Point
    bounds: Bounds
    w: State

    def __post_init__(self) -> None:
        S, Z = self.w.S.cholesky(), self.w.Z.cholesky()
        if S is None or Z is None:
            raise np.linalg.LinAlgError("rounding has left the cone")
        self.S_factor, self.Z_factor = S, Z
        self.mismatch = self.origin.X + self.origin.apply(self.w.x) - self.w.S
        diagonal = np.diag(self.bounds.gram(self.w.v / self.w.u))
        self.barrier = self.origin.add_gram(S.inverse, self.w.Z, diagonal)

    def factorise(self, G: Array) -> bool:
        """Return whether the curvature of the barrier makes up for any that G lacks."""
        H = G + self.barrier
        H.flat[:: len(H) + 1] *= 1 + 20 * EPSILON
        self.root, failed = lapack.dpotrf(H.T, lower=True, clean=False, overwrite_a=True)
        self.G = G
        return not failed

    def step(self) -> tuple[float, State]:
        """Return the length of the predictor-corrector step, and where it leads."""
        w = self.w
        affine = self._direction(0.0 * w.Z, 0 * w.v)
        reach = min(1.0, self._to_boundary(affine))
        mu = max(1 - reach, 0.03) ** 2 * w.gap / max(w.S.order + len(w.u), 1)
        inverse = self.S_factor.inverse
        d = self._direction(
            mu * inverse - reach * (inverse @ affine.S @ affine.Z).sym(),
            (mu - reach * affine.u * affine.v) / w.u,
        )
        step = min(1.0, (0.9 + 0.09 * reach) * self._to_boundary(d))
        return step, w.moved(step, d)

    def response(self, change: Blocks) -> Array:
        """Return how the solution moves, to first order, when `change` is added to X."""
        return self._solve(-self.origin.adjoint(self._weighted(change)))

    def _direction(self, Z_target: Blocks, v_target: Array) -> State:
        w, origin, bounds = self.w, self.origin, self.bounds
        pull = origin.adjoint(Z_target - self._weighted(self.mismatch)) + bounds.adjoint(v_target)
        dx = self._solve(pull - origin.gradient - self.G @ w.x)
        dS, du = self.mismatch + origin.apply(dx), bounds.apply(dx)
        dZ, dv = Z_target - w.Z - self._weighted(dS), v_target - w.v - w.v * du / w.u
        return State(dx, dS, du, dZ, dv)

    def _weighted(self, dS: Blocks) -> Blocks:
        return (self.S_factor.inverse @ dS @ self.w.Z).sym()

    def _solve(self, r: Array) -> Array:
        return np.asarray(lapack.dpotrs(self.root, r, lower=True)[0])

    def _to_boundary(self, d: State) -> float:
        fall = -min((d.u / self.w.u).min(initial=0), (d.v / self.w.v).min(initial=0))
        cones = self.S_factor.step_to_boundary(d.S), self.Z_factor.step_to_boundary(d.Z)
        return float(min(*cones, 1 / fall if fall > 0 else np.inf))
