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

        self._T, self._B, self._C = _triangular(self.A, self.B, self.C)
        shifted = self._T.diagonal() - self.discrete
        at_zero = _at_zero(shifted, float(np.linalg.norm(self._T)))
        self.poles: ComplexArray = np.where(at_zero, 0, shifted) + self.discrete
        self.integrators = int(at_zero.sum())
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


def _triangular(A: Array, B: Array, C: Array) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return the system in the basis of a complex Schur form of the balanced A."""
    if not len(A):
        return A.astype(complex), B.astype(complex), C.astype(complex)
    A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    T, U = scipy.linalg.schur(A, output="complex")
    return T, U.conj().T @ (B / scale[:, None]), (C * scale) @ U


def _at_zero(poles: ComplexArray, size: float) -> Any:
    """Mark the eigenvalues that rounding has moved off zero.

    A chain of k integrators scatters by the k-th root of the rounding error, but the coefficients
    of its characteristic polynomial stay at rounding level.
    """
    order, marked = np.argsort(np.abs(poles)), np.zeros(len(poles), dtype=bool)
    scaled = poles[order] / (size or 1)
    for k in range(1, 1 + int(np.sum(np.abs(scaled) < 1e-3))):
        if np.abs(np.poly(scaled[:k])[1:]).max() < 1e-14:
            marked[order[:k]] = True
    return marked
