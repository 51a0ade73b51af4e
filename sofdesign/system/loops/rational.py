"""A loop's plant with a state-space model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray, as_matrix, dense
from sofdesign.system.loops.laurent import Laurent
from sofdesign.system.loops.model import LoopModel, Realization, named

if TYPE_CHECKING:
    import control


class Rational(LoopModel):
    """G = C (sI − A)⁻¹ B + D. A static gain has no states.

    Attributes
    ----------
    A, B, C, D : ndarray
    poles : ndarray
        Those of integrators are exactly 0, or 1 in discrete time.
    """

    realization: Realization

    def __init__(self, A: Any, B: Any, C: Any, D: Any, dt: float = 0, signals: Any = None) -> None:
        self.D = dense(as_matrix("D", D))
        self.ny, self.nu = self.D.shape
        n = len(A)
        self.A = dense(as_matrix("A", A, n, n))
        self.B = dense(as_matrix("B", B, n, self.nu)) if n else np.zeros((0, self.nu))
        self.C = dense(as_matrix("C", C, self.ny, n)) if n else np.zeros((self.ny, 0))
        self.dt = True if dt is True else float(dt or 0)
        self.signals = named(signals, self.nu, self.ny)
        self.realization = Realization(self.A, self.B, self.C, self.D, np.empty(0))

        balanced = balanced_states(self.A, self.B, self.C)
        T, U = scipy.linalg.schur(balanced[0], "complex") if n else (np.zeros((0, 0)),) * 2
        self._T = np.asarray(T, complex)
        self._B, self._C = U.conj().T @ balanced[1], balanced[2] @ U
        shifted, scale = self._T.diagonal() - self.discrete, float(np.linalg.norm(self._T))
        near = int(np.sum(np.abs(shifted) <= 1e-3 * scale))
        self.integrators = _zero_eigenvalues(balanced[0] - self.discrete * np.eye(n), scale, near)
        shifted[np.argsort(np.abs(shifted))[: self.integrators]] = 0
        self.poles: ComplexArray = shifted + self.discrete
        size = np.abs(self.poles)
        growth = size - 1 if self.discrete else self.poles.real
        self.unstable_poles = int(np.sum(growth > 1e-7 * np.abs(shifted) + 1e-14 * size))

    def at(self, points: ArrayLike) -> ComplexArray:
        """Return G at complex points s, or z, shaped (points, ny, nu)."""
        s = np.ravel(points)
        n = len(self._T)
        X = np.empty((n, self.nu, len(s)), dtype=complex)
        rows = X.reshape(n, self.nu * len(s))
        with np.errstate(all="ignore"):
            for i in reversed(range(n)):
                known = (self._T[i, i + 1 :] @ rows[i + 1 :]).reshape(self.nu, -1)
                X[i] = (known + self._B[i, :, None]) / (s - self._T[i, i])
            G = (self._C @ rows).reshape(self.ny, self.nu, len(s))
        return np.asarray(G.transpose(2, 0, 1) + self.D)

    def response(self, frequencies: ArrayLike) -> ComplexArray:
        s = 1j * np.ravel(frequencies)
        return self.at(np.exp(s * self.dt) if self.discrete else s)

    @cached_property
    def clearance(self) -> float:
        """The distance from s = 0 to the nearest pole that is not there; 1 if there is none."""
        distances = np.abs(self.poles - self.discrete) / (self.dt or 1)
        return float(min(distances[distances > 0], default=1 / (self.dt or 1)))

    @cached_property
    def laurent(self) -> Laurent:
        """The series at s = 0, with s = (z − 1)/dt in discrete time."""
        shift, step = self.discrete, self.dt or 1
        return Laurent(lambda s: self.at(shift + step * s), self.clearance / 2, self.integrators)

    @cached_property
    def gain_at_zero(self) -> Array:
        return self.laurent.leading_gain()

    def to_control(self) -> control.StateSpace:
        """Return the python-control system, with the names and `dt`."""
        import control

        u, y = list(self.signals.u), list(self.signals.y)
        return control.ss(self.A, self.B, self.C, self.D, self.dt, inputs=u, outputs=y)

    def describe(self) -> str:
        return f"model of order {len(self.A)}, {self._size()}"

    def to_dict(self) -> dict[str, Any]:
        matrices = {key: getattr(self, key).tolist() for key in "ABCD"}
        return {
            "type": "Rational",
            **matrices,
            "dt": self.dt,
            "signals": [*map(list, self.signals)],
        }


def balanced_states(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Return the system with its states scaled so that A is balanced."""
    if not len(A):
        return A, B, C
    A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    return A, B / scale[:, None], C * scale


def _zero_eigenvalues(M: Array, size: float, most: int) -> int:
    """Return how many eigenvalues of M are 0 but for rounding errors in entries of this size.

    The eigenvalues themselves cannot tell: a chain of integrators scatters them widely. So null
    vectors are split off one by one (Kublanovskaya's staircase).
    """
    for count in range(most):
        _, gains, V = np.linalg.svd(M)
        if gains[-1] > 1e-14 * size:
            return count
        M = V[:-1] @ M @ V[:-1].T
    return most
