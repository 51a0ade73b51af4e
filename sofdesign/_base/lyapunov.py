"""Lyapunov equations that share one Schur form."""

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray

# Up to this size LAPACK's unblocked trsyl is quicker than splitting again.
BLOCK = 48


class Lyapunov:
    """Solves the Lyapunov equations of one matrix A = U T Uᵀ, for any number of right-hand sides.

    A is taken as it is: balance it first if it is badly scaled. It need not be stable, but the
    solution means nothing if two poles sum to zero (in discrete time, multiply to one).

    Parameters
    ----------
    A : ndarray
    discrete : bool, optional

    Attributes
    ----------
    T, U : ndarray
        The real Schur form and its orthogonal basis.
    poles : ndarray
        The eigenvalues of A, in their order on the diagonal of T.

    Raises
    ------
    numpy.linalg.LinAlgError
        If A is not finite or the QR iteration fails.
    """

    __slots__ = ("T", "U", "_cayley", "discrete", "poles")

    def __init__(self, A: Array, discrete: bool = False) -> None:
        if not np.isfinite(A).all():
            raise np.linalg.LinAlgError("the matrix is not finite")
        workspace = 3 * len(A) if len(A) <= BLOCK else 80 * len(A) + 8192
        T, _, real, imaginary, U, _, info = lapack.dgees(_unsorted, A, lwork=workspace)
        if info:
            raise np.linalg.LinAlgError("the Schur form did not converge")
        self.T: Array = T
        self.U: Array = U
        self.poles: ComplexArray = real + 1j * imaginary
        self.discrete = discrete
        self._cayley: tuple[Array, Array] | None = None

    @property
    def stable(self) -> bool:
        """Whether all computed poles are in the open left half-plane, or the open unit disc."""
        return bool(np.abs(self.poles).max() < 1 if self.discrete else self.poles.real.max() < 0)

    def solve(self, W: Array) -> Array:
        """X with A X + X Aᵀ + W = 0, or A X Aᵀ − X + W = 0 in discrete time. W is symmetric."""
        return self._solve(W, transposed=False)

    def solve_transposed(self, W: Array) -> Array:
        """X with Aᵀ X + X A + W = 0, or Aᵀ X A − X + W = 0 in discrete time. W is symmetric."""
        return self._solve(W, transposed=True)

    def _solve(self, W: Array, transposed: bool) -> Array:
        U = self.U
        X = U.dot(self.solve_schur(U.T.dot(W).dot(U), transposed)).dot(U.T)
        return np.asarray(0.5 * (X + X.T))

    def solve_schur(self, W: Array, transposed: bool = False) -> Array:
        """Either equation with T in place of A, for callers that stay in the Schur basis."""
        T = self.T
        if self.discrete:
            T, M = self._continuous_form()
            W = 2 * (M.T @ W @ M if transposed else M @ W @ M.T)
        if len(T) <= BLOCK:
            return _trsyl(T, T, W, transposed)
        if transposed:  # reversing the order of the states makes Tᵀ upper triangular
            return _lyapunov(np.ascontiguousarray(T.T[::-1, ::-1]), W[::-1, ::-1])[::-1, ::-1]
        return _lyapunov(T, W)

    def _continuous_form(self) -> tuple[Array, Array]:
        """The Cayley transform I − 2M of ±T, and M = (I ± T)⁻¹.

        T and −T have the same discrete equation, so take the one with its poles farther from −1.
        """
        if self._cayley is None:
            flip = np.abs(self.poles + 1).min() < np.abs(self.poles - 1).min()
            T, identity = -self.T if flip else self.T, np.eye(len(self.T))
            M = np.asarray(np.linalg.inv(identity + T), dtype=float)
            self._cayley = (T - identity) @ M, M
        return self._cayley


def _unsorted(real: float, imaginary: float) -> bool:
    return False


def _trsyl(S: Array, T: Array, W: Array, transposed: bool = False) -> Array:
    X: Array
    X, scale, _ = lapack.dtrsyl(S, T, W, *(("T", "N") if transposed else ("N", "T")))
    X /= -scale
    return X


def _middle(T: Array) -> int:
    """Where to halve T without cutting a 2x2 block."""
    k = len(T) // 2
    return k + 1 if T[k, k - 1] else k


def _lyapunov(T: Array, W: Array) -> Array:
    """Solve T X + X Tᵀ + W = 0 by halving, so that nearly all work is in matrix products."""
    if len(T) <= BLOCK:
        X = _trsyl(T, T, W)
        return 0.5 * (X + X.T)
    k = _middle(T)
    T11, T12, T22 = T[:k, :k], T[:k, k:], T[k:, k:]
    X22 = _lyapunov(T22, W[k:, k:])
    X12 = sylvester(T11, T22, W[:k, k:] + T12 @ X22)
    coupling = T12 @ X12.T
    X11 = _lyapunov(T11, W[:k, :k] + coupling + coupling.T)
    return np.block([[X11, X12], [X12.T, X22]])


def sylvester(S: Array, T: Array, W: Array) -> Array:
    """Solve S X + X Tᵀ + W = 0 for real Schur forms S and T, by halving the larger."""
    if len(S) < len(T):
        return sylvester(T, S, W.T).T
    if len(S) <= BLOCK:
        return _trsyl(S, T, W)
    k = _middle(S)
    lower = sylvester(S[k:, k:], T, W[k:])
    upper = sylvester(S[:k, :k], T, W[:k] + S[:k, k:] @ lower)
    return np.vstack([upper, lower])
