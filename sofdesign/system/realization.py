"""State-space matrices of python-control systems, without slycot."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse.csgraph
from scipy.linalg import lapack

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.errors import InputError

Triple = tuple[Array, Array, Array]

# A direction that is this small, relative to the matrix that produced it, is rounding error.
RANK_TOLERANCE = 1e-10


def state_space(system: Any) -> tuple[Array, Array, Array, Array]:
    """(A, B, C, D) of a `StateSpace`, or a minimal realisation of a `TransferFunction`.

    Minimality matters: a second copy of an unstable pole that several entries share would be a
    mode that no controller can move.
    """
    import control

    if isinstance(system, control.StateSpace):
        return system.A, system.B, system.C, system.D
    if not isinstance(system, control.TransferFunction):
        kind = type(system).__name__
        raise InputError(f"expected a control.StateSpace or TransferFunction, but got {kind}")

    outputs, inputs = np.eye(system.noutputs), np.eye(system.ninputs)
    entries, D = [], np.zeros((system.noutputs, system.ninputs))
    for i, j in np.ndindex(D.shape):
        a, b, c, D[i, j] = companion_form(system.num[i][j], system.den[i][j], f"entry [{i}, {j}]")
        whole = a, np.outer(b, inputs[j]), np.outer(outputs[i], c)
        part = minimal(*whole)
        entries.append(part if _responds_alike(part, whole) else whole)
    return *minimal_realization(*_parallel(entries)), D


def minimal_realization(A: Array, B: Array, C: Array) -> Triple:
    """The controllable and observable part of (A, B, C)."""
    # Krylov sequences lose track of slow poles beside fast ones, so try pole by pole as well.
    # On a tie the first is better: it keeps the roll-off exact.
    options = [minimal(A, B, C)]
    if len(A):
        options.append(_parallel([minimal(*part) for part in _partial_fractions(A, B, C)]))
    sound = [option for option in options if _responds_alike(option, (A, B, C))]
    return min(sound, key=lambda option: len(option[0]), default=(A, B, C))


def _responds_alike(part: Triple, whole: Triple) -> bool:
    """Whether a part is smaller and has the same response; ranks mislead if poles lie far apart.

    The points lie to the right of each pole, in continuous and in discrete time.
    """
    if len(part[0]) == len(whole[0]):
        return False
    poles = np.linalg.eigvals(whole[0])
    gaps = np.minimum(np.abs(poles), np.abs(poles - 1) + 1e-3)  # rounding blurs a double pole at 1
    gaps = np.where(gaps > 1e-13 * np.abs(poles).max(), gaps, gaps.max() or 1)
    s = np.r_[poles + gaps * (0.7 + 0.5j), 3 * np.abs(poles).max() + 1j * gaps.max()][:, None, None]
    states = [np.linalg.solve(s * np.eye(len(A)) - A, B[None]) for A, B, _ in (part, whole)]
    found, wanted = part[2] @ states[0], whole[2] @ states[1]
    noise = 1e-9 * (np.abs(whole[2]) @ np.abs(states[1])).max(axis=(1, 2), keepdims=True)
    return bool((np.abs(found - wanted) <= 1e-6 * np.abs(wanted) + noise).all())


def same_timebase(first: float | None, second: float | None) -> bool:
    """Whether two `dt` agree: to rounding, or as None does with any and True with any period."""
    if first is None or second is None:
        return True
    if first is True or second is True:
        return bool(first and second)
    return math.isclose(first, second, rel_tol=1e-9)


def _parallel(parts: list[Triple]) -> Triple:
    """The sum of systems."""
    A, B, C = zip(*parts, strict=True)
    return scipy.linalg.block_diag(*A), np.vstack(B), np.hstack(C)


def _partial_fractions(A: Array, B: Array, C: Array) -> Iterator[Triple]:
    """Systems that sum to (A, B, C), one for each group of neighbouring poles."""
    schur = Lyapunov(A)
    poles = schur.poles.real + 1j * np.abs(schur.poles.imag)
    near = np.abs(poles[:, None] - poles) <= 0.05 * np.abs(poles) + 1e-10 * np.abs(poles).max()
    count, groups = scipy.sparse.csgraph.connected_components(near, directed=False)
    for group in range(count):
        T, U, *_, k, _, _, _ = lapack.dtrsen(groups == group, schur.T, schur.U, job="N")
        rows = U.T[:k]
        if k < len(A):
            X, scale, _ = lapack.dtrsyl(T[:k, :k], T[k:, k:], T[:k, k:], isgn=-1)
            rows = rows + X / scale @ U.T[k:]
        yield T[:k, :k], _denoised_product(rows, B), _denoised_product(U.T[:k], C.T).T


def _denoised_product(X: Array, Y: Array) -> Array:
    """X @ Y, with columns that are mere rounding error set to zero."""
    product = X @ Y
    noise = 1e-14 * np.linalg.norm(X) * np.linalg.norm(Y, axis=0)
    return np.where(np.linalg.norm(product, axis=0) > noise, product, 0)


def minimal(A: Array, B: Array, C: Array) -> Triple:
    """The part of (A, B, C) that is both reachable and observable."""
    At, Ct, Bt = _reachable_part(A.T, C.T, B.T)
    return _reachable_part(At.T, Bt.T, Ct.T)


def companion_form(
    numerator: Any, denominator: Any, label: str
) -> tuple[Array, Array, Array, float]:
    """The balanced companion form of one ratio of polynomials."""
    num, den = (np.trim_zeros(np.asarray(p), "f") for p in (numerator, denominator))
    if np.iscomplexobj(num) or np.iscomplexobj(den) or not np.isfinite(np.r_[num, den]).all():
        raise InputError(f"{label} of the transfer function must have real, finite coefficients")
    if len(num) > len(den):
        raise InputError(f"{label} of the transfer function is improper: more zeros than poles")
    num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], den / den[0]
    c = num[1:] - num[0] * den[1:]
    if not c.any():
        return np.zeros((0, 0)), np.zeros(0), np.zeros(0), num[0]
    a, _, _, scale, _ = lapack.dgebal(scipy.linalg.companion(den), scale=1)
    b, c = np.eye(len(a))[0] / scale, c * scale
    even = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b))
    return a, b * even, c / even, num[0]


def _reachable_part(A: Array, B: Array, C: Array) -> Triple:
    """Restrict (A, B, C) to the span of B, AB, A²B, ..., built one orthonormal vector at a time."""
    basis = np.zeros((len(A), 0))
    pending = [(b, np.linalg.norm(b)) for b in B.T]
    while pending and basis.shape[1] < len(A):
        vector, size = pending.pop(0)
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > RANK_TOLERANCE * size:
            vector = vector / length
            basis = np.column_stack([basis, vector])
            pending.append((A @ vector, np.linalg.norm(np.abs(A) @ np.abs(vector))))
    if basis.shape[1] == len(A):
        return A, B, C
    return basis.T @ A @ basis, basis.T @ B, C @ basis
