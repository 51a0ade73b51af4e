"""The Newton system (5.10), made positive definite where the problem is not convex."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, orth

from solvers.blocks import Array

EPSILON = float(np.finfo(float).eps)


class System(Protocol):
    """A factorisation of H Δx − Jᵀ y = r, J Δx = −g."""

    #: Whether negative curvature was found, and reversed.
    indefinite: bool
    #: The least curvature that a shift competes with.
    curvature: float
    #: By how much the shift may have shrunk the squared Newton decrement.
    understatement: float

    def solve(self, r: Array, g: Array | None = None) -> tuple[Array, Array]:
        """Return Δx and y; g is zero by default."""


class NewtonSystem:
    """A `System` with a symmetric H.

    A shift of the whole of H would cripple the step. So the convex unknowns are eliminated by
    Cholesky's method, and only the Schur complement on the others is modified: its eigenvalues
    λ, relative to the diagonal of H, become |λ| + shift.

    Parameters
    ----------
    H : ndarray
        Symmetric. It may be overwritten.
    convex : ndarray of bool
        The unknowns on which H is positive semidefinite.
    shift : float
    J : ndarray, optional
        The Jacobian of the equalities. It may be rank deficient.
    delta : float
        Relaxes the equalities to J Δx + δy = −g.

    Raises
    ------
    numpy.linalg.LinAlgError
        If H is not finite.
    """

    def __init__(
        self,
        H: Array,
        convex: NDArray[np.bool_],
        shift: float = 0.0,
        J: Array | None = None,
        delta: float = 0.0,
    ) -> None:
        self.J = J if J is not None and (J.any() or delta) else None
        self.no_multipliers = np.zeros(0 if J is None else len(J))
        if self.J is not None:
            # Adding ρ JᵀJ keeps the solution, and hides curvature that the equalities rule out.
            rho = 10 * max(np.abs(H.diagonal()).max(), 1.0) / ((self.J**2).sum(axis=0).max() or 1.0)
            self.gain = 1 + rho * delta
            self.rho = rho / self.gain
            H = H + self.rho * self.J.T @ self.J
        k = self.split = int(convex.sum())
        self.order = None if convex[:k].all() else np.argsort(~convex, kind="stable")
        if self.order is not None:
            H = H[self.order][:, self.order]
        self.root = cholesky(H[:k, :k])
        self.coupling = _solve_lower(self.root, H[:k, k:])
        schur = H[k:, k:] - self.coupling.T @ self.coupling
        self.schur_root, values = _inverse_root(schur, H.diagonal()[k:], shift)
        self.indefinite = bool((values < 0).any())
        self.curvature = max(float(np.abs(values).min()), 10 * EPSILON) if values.size else 0.0
        self.understatement = 1 + shift / self.curvature if shift and self.curvature else 1.0
        if self.J is not None:
            self.lifted = self._inverse(self.J.T)
            self.dual_root = cholesky(
                self.J @ self.lifted + self.gain * delta * np.eye(len(self.J))
            )

    def solve(self, r: Array, g: Array | None = None) -> tuple[Array, Array]:
        """Return Δx and y; g is zero by default."""
        dx = self._inverse(r)
        if self.J is None:
            return dx, self.no_multipliers
        g = self.no_multipliers if g is None else g
        y = -lapack.dpotrs(self.dual_root, self.J @ dx + self.gain * g, lower=True)[0]
        return dx + self.lifted @ y, self.gain * (y + self.rho * g)

    def _inverse(self, r: Array) -> Array:
        if self.order is not None:
            r = r[self.order]
        forward = _solve_lower(self.root, r[: self.split])
        tail = self.schur_root @ (self.schur_root.T @ (r[self.split :] - self.coupling.T @ forward))
        head = _solve_lower(self.root, forward - self.coupling @ tail, transposed=True)
        dx = np.concatenate([head, tail])
        return dx if self.order is None else dx[np.argsort(self.order)]


class UnsymmetricSystem:
    """A `System` with any H, which is left as it is. J may be rank deficient."""

    indefinite, curvature, understatement = False, 0.0, 1.0

    def __init__(self, H: Array, J: Array, delta: float = 0.0) -> None:
        self.independent = orth(J) if J.size else np.zeros((0, 0))
        J = self.independent.T @ J
        matrix = np.block([[H, -J.T], [J, delta * np.eye(len(J))]])
        # An unknown that nothing depends on would leave a zero pivot.
        matrix[np.diag_indices(len(H))] += EPSILON * _positive(H.diagonal())
        self.factors, self.pivots, singular = lapack.dgetrf(matrix)
        if singular or not np.isfinite(self.factors).all():
            raise np.linalg.LinAlgError("the Newton matrix is singular")

    def solve(self, r: Array, g: Array | None = None) -> tuple[Array, Array]:
        """Return Δx and y; g is zero by default."""
        g = np.zeros(len(self.independent)) if g is None else g
        both = lapack.dgetrs(self.factors, self.pivots, np.r_[r, -g @ self.independent])[0]
        return both[: len(r)], self.independent @ both[len(r) :]


def cholesky(H: Array) -> Array:
    """Return the lower Cholesky factor of H, its diagonal raised as little as that requires."""
    if not H.size:
        return H
    root, failed = lapack.dpotrf(H.T, lower=True, clean=False)
    raised = 10 * EPSILON
    while failed and raised < 1e6:
        root, failed = lapack.dpotrf(H + np.diag(raised * _positive(H.diagonal())), lower=True)
        raised *= 30
    if failed or not np.isfinite(root.diagonal()).all():
        raise np.linalg.LinAlgError("the Newton matrix is not finite")
    return np.asarray(root)


def _positive(diagonal: Array) -> Array:
    size = np.abs(diagonal)
    return np.where(size > 0, size, size.max() or 1.0)


def _inverse_root(S: Array, diagonal: Array, shift: float) -> tuple[Array, Array]:
    """Return R with R Rᵀ the inverse of the modified S, and the λ."""
    if not S.size:
        return S, np.zeros(0)
    scale = _positive(diagonal) ** -0.5
    values, vectors = np.linalg.eigh(scale * S * scale[:, None])
    modified = np.maximum(np.abs(values), 10 * EPSILON) + shift
    return scale[:, None] * vectors / np.sqrt(modified), values


def _solve_lower(root: Array, r: Array, transposed: bool = False) -> Array:
    if not r.size:
        return r
    return np.asarray(lapack.dtrtrs(root, r, lower=True, trans=transposed)[0])


class Shift:
    """The shift of a `NewtonSystem`, steered like a trust region by the accepted step lengths."""

    def __init__(self) -> None:
        self.value = 0.0

    def update(self, step: float, system: System) -> None:
        """Raise the shift after a short step, and lower it after a long one."""
        if step < 0.3:
            self.value = min(max(self.value, system.curvature) * min(1 / step, 100), 1e8)
        elif step > 0.7:
            self.value /= 5
