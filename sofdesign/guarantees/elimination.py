"""The full-information problems of a small plant, formed in rational arithmetic.

These are the steps of `relaxation` without rounding, so ranks need no tolerance and a weight's
pole at 10⁸ times the bandwidth costs no accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import arb_mat, fmpq, fmpq_mat

from sofdesign._base.arrays import Array
from sofdesign.guarantees.exact import floats, joined, rational
from sofdesign.guarantees.relaxation import Blocks


class ExactBlocks(NamedTuple):
    """The matrices of a plant, as rationals."""

    A: fmpq_mat
    B1: fmpq_mat
    B: fmpq_mat
    C1: fmpq_mat
    C: fmpq_mat
    D11: fmpq_mat
    D12: fmpq_mat
    D21: fmpq_mat

    def transposed(self) -> ExactBlocks:
        """Return the dual plant, in which estimation and control change places."""
        A, B1, B, C1, C, D11, D12, D21 = (M.transpose() for M in self)
        return ExactBlocks(A, C1, C, B1, B, D11, D21, D12)


class FullInformation(NamedTuple):
    """The problem of a controller that sees x and w, for the state ξ = `rows` x.

    With the cost |z|² − γ² |w|², its Hamiltonian is H + U (γ² I − DD)⁻¹ V.
    """

    H: fmpq_mat
    U: fmpq_mat
    V: fmpq_mat
    DD: fmpq_mat
    rows: fmpq_mat


def exact_continuous(plant: Blocks, discrete: bool, objective: str) -> ExactBlocks:
    """Return a continuous-time plant with the same optimum; from a discrete one, H2 over √2."""
    p = ExactBlocks(*map(_exact, plant))
    if not discrete:
        return _outputs_as_states(p)
    p = _outputs_as_states(_bilinear(p))
    if objective == "h2":
        p = _filtered(p if len(plant.C1) <= len(plant.B1.T) else p.transposed())
    return p


def full_information(p: ExactBlocks) -> FullInformation:
    """Replace controls that z does not weigh by the states that they drive, then solve for u."""
    A, B1, B, C, D, rows = p.A, p.B1, p.B, p.C1, p.D12, _unit(p.A.nrows())
    while True:
        free, weighed, _ = _kernel(D)
        push = B * free
        B, D = B * weighed, D * weighed
        kept, driving, others = _kernel(push.transpose())
        if not driving.ncols():
            break
        # x = others ξ + driven v, where ξ = keptᵀ x is the part that `push` does not move.
        left, driven = kept.transpose(), push * _kernel(push)[1]
        B, D = left * joined([[B, A * driven]]), joined([[D, C * driven]])
        A, B1, C, rows = left * A * others, left * B1, C * others, left * rows

    inverse = (D.transpose() * D).inv() if D.ncols() else fmpq_mat(0, 0)
    K, L = inverse * D.transpose() * C, inverse * D.transpose() * p.D11
    A, B1, C, D = A - B * K, B1 - B * L, C - D * K, p.D11 - D * L
    Ct, Dt = C.transpose(), D.transpose()
    H = joined([[A, -B * inverse * B.transpose()], [-Ct * C, -A.transpose()]])
    U, V = joined([[B1], [-Ct * D]]), joined([[Dt * C, B1.transpose()]])
    return FullInformation(H, U, V, Dt * D, rows)


def _outputs_as_states(p: ExactBlocks) -> ExactBlocks:
    """Make the independent rows of C1 x states, so that C1ᵀ C1 can be rounded without harm.

    Behind a weight with a fast pole, z is the small difference of two large terms.
    """
    C = floats(arb_mat(p.C1))
    C = np.ldexp(C, -np.frexp(np.abs(C).max(axis=1, keepdims=True))[1])
    R, outputs = scipy.linalg.qr(C.T, mode="r", pivoting=True)
    outputs = outputs[: np.count_nonzero(np.abs(R.diagonal()) > 1e-3)]
    if not len(outputs):
        return p
    states = scipy.linalg.qr(C[outputs], mode="r", pivoting=True)[1][: len(outputs)]
    change = np.eye(C.shape[1])
    change[states] = C[outputs]
    T = _exact(change)
    S = T.inv()
    return p._replace(A=T * p.A * S, B1=T * p.B1, B=T * p.B, C1=p.C1 * S, C=p.C * S)


def _bilinear(p: ExactBlocks) -> ExactBlocks:
    """Substitute z = r (1 + s) / (1 − s), with r = ±1 unless both are poles."""
    unit = _unit(p.A.nrows())
    radii = [fmpq(1), fmpq(-1), *(1 + fmpq(k, 2**40) for k in range(1, p.A.nrows()))]
    r = next(r for r in radii if (p.A + unit * r).det())
    M = (p.A + unit * r).inv()
    B1, B, k = M * p.B1, M * p.B, 2 * r
    return ExactBlocks(
        *(unit - M * k, B1, B, p.C1 * M * k, p.C * M * k),
        *(p.D11 - p.C1 * B1, p.D12 - p.C1 * B, p.D21 - p.C * B1),
    )


def _filtered(p: ExactBlocks) -> ExactBlocks:
    """Pass z through 1 / (s + 1), the weight that the substitution puts on the H2 norm."""
    nz, nx, unit = p.C1.nrows(), p.A.nrows(), _unit(p.C1.nrows())
    return ExactBlocks(
        joined([[p.A, fmpq_mat(nx, nz)], [p.C1, -unit]]),
        joined([[p.B1], [p.D11]]),
        joined([[p.B], [p.D12]]),
        joined([[fmpq_mat(nz, nx), unit]]),
        joined([[p.C, fmpq_mat(p.C.nrows(), nz)]]),
        *(p.D11 * 0, p.D12 * 0, p.D21),
    )


def _kernel(M: fmpq_mat) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
    """Return a basis N of the null space, and the unit columns of the pivots and of the rest.

    The rows of N that belong to the rest form an identity matrix.
    """
    n, (R, rank) = M.ncols(), M.rref()
    rows = R.tolist()[:rank]
    pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
    chosen, rest = (
        fmpq_mat(n, len(columns), [int(i == j) for i in range(n) for j in columns])
        for columns in (pivots, [j for j in range(n) if j not in pivots])
    )
    echelon = fmpq_mat(rank, n, [entry for row in rows for entry in row])
    return rest - chosen * echelon * rest, chosen, rest


def _exact(M: Array) -> fmpq_mat:
    return rational(len(M), M.shape[1], M.ravel().tolist())


def _unit(n: int) -> fmpq_mat:
    return rational(n, n, (int(i == j) for i in range(n) for j in range(n)))
