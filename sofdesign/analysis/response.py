"""The triangular form of a system, from which poles, responses and norms are all read."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.balancing import balanced
from sofdesign.analysis.schur import accurate_schur
from sofdesign.analysis.stability_region import margins, nearest_on_boundary
from sofdesign.analysis.triangular import complex_triangular, solve_shifted
from sofdesign.errors import InputError
from sofdesign.system.realization import state_space
from sofdesign.system.state_space import System

# Frequencies are taken in batches whose work arrays have about this many entries.
BATCH = 2**20


class TriangularForm:
    """A system in the complex state basis that makes A an upper triangular T.

    Attributes
    ----------
    T, B, C, D, dt
        The system in that basis.
    real : System
        The same in the real Schur basis.
    """

    def __init__(self, system: System) -> None:
        n = len(system.A)
        S = np.empty((n + len(system.C), n + system.B.shape[1]))
        if not all(np.isfinite(M).all() for M in (system.A, system.B, system.C, system.D)):
            raise InputError("the system has entries that are NaN or infinite")
        S[:n, :n], S[:n, n:], S[n:, :n] = balanced(system.A, system.B, system.C)
        S[n:, n:] = system.D
        self._resolution = accurate_schur(S, n, system.discrete)
        self.real = System(S[:n, :n], S[:n, n:], S[n:, :n], system.D, system.dt)
        Z = complex_triangular(S, n)
        self.T, self.B, self.C = Z[:n, :n], Z[:n, n:], Z[n:, :n]
        self.D, self.dt, self.discrete = system.D, system.dt, system.discrete

    @cached_property
    def margins(self) -> Array:
        """How far inside the stability boundary each pole is; 0 if that is below rounding."""
        margin = margins(self.T.diagonal(), self.discrete)
        return np.where(np.abs(margin) <= self._resolution, 0.0, margin)

    @cached_property
    def poles(self) -> ComplexArray:
        """The diagonal of T, with marginal poles put on the boundary."""
        poles = self.T.diagonal()
        return np.where(self.margins == 0, nearest_on_boundary(poles, self.discrete), poles)

    @property
    def stable(self) -> bool:
        """Whether every pole is clearly inside the boundary."""
        return bool(self.margins.min() > 0)

    def response(self, frequencies: Array) -> ComplexArray:
        """The transfer matrix at each frequency, shaped (frequencies, outputs, inputs)."""
        s = 1j * frequencies.astype(complex)
        points = np.exp(s * self.dt) if self.discrete else s
        T, B, C = self.T, self.B, self.C
        wide = B.shape[1] > len(C)
        if wide:  # the transposed system, with its states reversed, has fewer columns to solve for
            T, B, C = np.ascontiguousarray(T.T[::-1, ::-1]), C.T[::-1], B.T[:, ::-1]
        G = np.empty((len(points), len(C), B.shape[1]), dtype=complex)
        batch = max(1, BATCH // max(B.size, 1))
        for start in range(0, len(points), batch):
            X = solve_shifted(T, B, points[start : start + batch])
            with np.errstate(all="ignore"):
                outputs = C @ X.reshape(len(T), -1)
            G[start : start + batch] = outputs.reshape(len(C), *X.shape[1:]).transpose(1, 0, 2)
        return np.asarray((G.transpose(0, 2, 1) if wide else G) + self.D)

    def gains(self, frequencies: Array) -> Array:
        """The largest singular value of the transfer matrix at each frequency."""
        gains, batch = np.empty(len(frequencies)), max(1, BATCH // self.D.size)
        for start in range(0, len(gains), batch):
            gains[start : start + batch] = largest_singular_values(
                self.response(frequencies[start : start + batch])
            )
        return gains


def as_system(system: Any) -> System:
    """Return a `System` as it is, and convert a python-control one."""
    if isinstance(system, System):
        return system
    A, B, C, D = state_space(system)
    if not len(A):  # a System needs a state, so a static gain gets a stable one that does nothing
        A = np.array([[0.0 if system.dt else -1.0]])
        B, C = np.zeros((1, D.shape[1])), np.zeros((len(D), 1))
    return System(A, B, C, D, system.dt or 0)


def largest_singular_values(G: ComplexArray | Array) -> Array:
    """σmax of each matrix in a stack, from the smaller of its Gram matrices."""
    adjoint = G.conj().swapaxes(-1, -2)
    gram = G @ adjoint if G.shape[-2] < G.shape[-1] else adjoint @ G
    return np.asarray(np.sqrt(np.linalg.eigvalsh(gram)[..., -1]))


def frequency_response(system: Any, frequencies: ArrayLike) -> ComplexArray:
    """The transfer matrix C (sI − A)⁻¹ B + D at s = jω, or at exp(jω dt) in discrete time.

    Parameters
    ----------
    system : System, control.StateSpace or control.TransferFunction
        It need not be stable. At a pole the response is not finite.
    frequencies : array_like
        ω in rad/s; in rad/sample if `dt` is True.

    Returns
    -------
    ndarray
        Complex, shaped (frequencies, outputs, inputs).
    """
    system, omega = as_system(system), np.ravel(np.asarray(frequencies, dtype=float))
    infinite = np.isinf(omega) & (not system.discrete)
    G = TriangularForm(system).response(np.where(infinite, 0.0, omega))
    G[infinite] = system.D
    return G
