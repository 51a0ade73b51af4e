"""Block-diagonal matrices, stored as stacks of equal-sized blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


class Blocks:
    """A block-diagonal matrix, which is never changed once made.

    Parameters
    ----------
    stacks : iterable of ndarray
        Each has shape (k, p, p) and holds k blocks of order p. Scalar inequalities are a
        stack of shape (k, 1, 1), so they cost O(k) and need no code of their own.
    """

    __array_ufunc__ = None  # makes numpy scalars defer to __rmul__

    def __init__(self, stacks: Iterable[Array]) -> None:
        self.stacks = list(stacks)

    def __add__(self, other: Blocks) -> Blocks:
        return Blocks(map(np.add, self.stacks, other.stacks))

    def __sub__(self, other: Blocks) -> Blocks:
        return Blocks(map(np.subtract, self.stacks, other.stacks))

    def __matmul__(self, other: Blocks) -> Blocks:
        return Blocks(map(np.matmul, self.stacks, other.stacks))

    def __rmul__(self, factor: float) -> Blocks:
        return Blocks([factor * stack for stack in self.stacks])

    @property
    def T(self) -> Blocks:
        """The transpose."""
        return Blocks([stack.mT for stack in self.stacks])

    @property
    def order(self) -> int:
        """The number of rows."""
        return sum(stack.shape[0] * stack.shape[1] for stack in self.stacks)

    def sym(self) -> Blocks:
        """Return the symmetric part."""
        return Blocks([0.5 * (stack + stack.mT) for stack in self.stacks])

    def identity(self) -> Blocks:
        """Return the identity with the same blocks."""
        return Blocks([np.zeros(stack.shape) + np.eye(stack.shape[1]) for stack in self.stacks])

    def inner(self, other: Blocks) -> float:
        """Return the trace inner product with `other`."""
        return float(sum(map(np.vdot, self.stacks, other.stacks)))

    def norm(self) -> float:
        """Return the Frobenius norm."""
        return float(np.sqrt(self.inner(self)))

    def min_eigenvalue(self) -> float:
        """Return the least eigenvalue of a symmetric matrix; infinite if there are no blocks."""
        least = list(map(_least_eigenvalue, self.stacks))
        return np.nan if any(map(math.isnan, least)) else min(least, default=np.inf)

    def eigen(self) -> tuple[list[Array], Blocks]:
        """Return the rising eigenvalues of each symmetric block, and the eigenvectors."""
        pairs = [np.linalg.eigh(stack) for stack in self.stacks]
        return [pair.eigenvalues for pair in pairs], Blocks(pair.eigenvectors for pair in pairs)

    def spectral(self, function: Callable[[Array], Array]) -> Blocks:
        """Return the symmetric matrix with `function` applied to its eigenvalues."""
        pairs = map(np.linalg.eigh, self.stacks)
        return Blocks([(V * function(values)[:, None, :]) @ V.mT for values, V in pairs])

    def cholesky(self) -> Cholesky | None:
        """Return the Cholesky factorisation, or None unless the matrix is positive definite."""
        return self._cholesky

    @cached_property
    def _cholesky(self) -> Cholesky | None:
        roots = []
        for stack in self.stacks:
            root = _lower_root(stack)
            if root is None:
                return None
            roots.append(root)
        log_det = 2 * sum(float(np.log(root.diagonal(0, 1, 2)).sum()) for root in roots)
        return Cholesky(Blocks(roots), log_det) if math.isfinite(log_det) else None


@dataclass
class Cholesky:
    """A positive definite X as L Lᵀ, with log det X."""

    root: Blocks
    log_det: float

    @cached_property
    def inverse_root(self) -> Blocks:
        """L⁻¹."""
        return Blocks(map(_invert_lower, self.root.stacks))

    @cached_property
    def inverse(self) -> Blocks:
        """X⁻¹."""
        return self.inverse_root.T @ self.inverse_root

    def eigen(self) -> tuple[list[Array], Blocks]:
        """Return the eigenvalues of X, which rounding leaves positive, and its eigenvectors."""
        decompositions = [np.linalg.svd(root) for root in self.root.stacks]
        return [svd.S**2 for svd in decompositions], Blocks(svd.U for svd in decompositions)

    def step_to_boundary(self, direction: Blocks) -> float:
        """Return the supremum of the α with X + α·direction ≻ 0."""
        least = (self.inverse_root @ direction @ self.inverse_root.T).min_eigenvalue()
        return -1 / least if least < 0 else np.inf


# One block goes straight to LAPACK, which spares numpy's overhead on small matrices.
def _lower_root(stack: Array) -> Array | None:
    if len(stack) == 1:
        root, failed = lapack.dpotrf(stack[0], lower=True)
        return None if failed else root[None]
    try:
        return np.asarray(np.linalg.cholesky(stack), dtype=float)
    except np.linalg.LinAlgError:
        return None


def _least_eigenvalue(stack: Array) -> float:
    if not np.isfinite(stack).all():
        return np.nan
    if stack.shape[1] == 1:
        return float(stack.min(initial=np.inf))
    if len(stack) == 1:
        values, *_, failed = lapack.dsyevr(stack[0], compute_v=False, range="I", lower=True, iu=1)
        if not failed:
            return float(values[0])
    return float(np.linalg.eigvalsh(stack).min())


def _invert_lower(stack: Array) -> Array:
    if len(stack) == 1:
        return np.asarray(lapack.dtrtri(stack[0], lower=True)[0][None])
    return np.asarray(np.linalg.inv(stack), dtype=float)
