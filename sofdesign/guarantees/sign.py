"""Lyapunov and bounded-real Riccati equations in any precision, by the matrix sign function.

Balls serve as plain floating-point numbers here, at the precision of flint's context. Nothing in
this module has to be right for a certificate to be sound.
"""

import math
import time

from flint import arb, arb_mat, ctx

from sofdesign.guarantees.exact import identity, joined, quartered

MAX_STEPS = 100
# Scaling draws the eigenvalues together at first; later it can keep a skewed matrix in a cycle.
SCALED_STEPS = 8


def storage(
    A: arb_mat, B: arb_mat, C: arb_mat, D: arb_mat, discrete: bool, deadline: float
) -> arb_mat:
    """The least P for which xᵀ P x never grows faster than |w|² − |z|².

    If B has no columns, that is the observability Gramian.

    Raises
    ------
    ArithmeticError
        If the system's gain is not below one, or the precision is too low.
    TimeoutError
        If `time.monotonic` passes the deadline.
    """
    unit = identity(A.nrows())
    if discrete:  # the Cayley transform keeps P
        M, root = _solve(A + unit, unit), arb(2).sqrt()
        A, B, C, D = unit - M * 2, M * B * root, C * M * root, D - C * M * B
    Bt, Ct, Dt = B.transpose(), C.transpose(), D.transpose()
    R = identity(B.ncols()) - Dt * D
    K = _solve(R, Dt * C)
    A, G, Q = A + B * K, B * _solve(R, Bt), Ct * (C + D * K)
    _, _, S21, S22 = quartered(_sign(joined([[A, G], [-Q, -A.transpose()]]), deadline))
    P = _solve(S22 + unit, -S21)  # since (S + I) [I; P] = 0
    return ((P + P.transpose()) / 2).mid()


def _sign(Z: arb_mat, deadline: float) -> arb_mat:
    """Newton's iteration Z ← (c Z + Z⁻¹ / c) / 2, where c gives both terms the same size."""
    unit, settled = identity(Z.nrows()), False
    for step in range(MAX_STEPS):
        if time.monotonic() > deadline:
            raise TimeoutError
        inverse = _solve(Z, unit)
        size = _size(Z)
        c = 1.0 if settled or step >= SCALED_STEPS else math.sqrt(_size(inverse) / size)
        previous, Z = Z, (Z * (c / 2) + inverse * (1 / arb(2 * c))).mid()
        if settled:
            return Z
        settled = _size(previous - inverse) < size * 2.0 ** (-ctx.prec / 3)
    raise ArithmeticError("the Hamiltonian has eigenvalues on the imaginary axis")


def _solve(M: arb_mat, right: arb_mat) -> arb_mat:
    return M.solve(right, algorithm="approx") if M.nrows() else right


def _size(M: arb_mat) -> float:
    size = math.hypot(*map(float, M.entries()))
    if not math.isfinite(size):
        raise OverflowError
    return size
