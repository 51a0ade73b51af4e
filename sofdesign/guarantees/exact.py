"""Exact arithmetic: the closed loop in rationals, and definiteness in balls."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat

from sofdesign._base.arrays import Array, dense
from sofdesign.system.plant import MATRICES, Plant

FlintMatrix = TypeVar("FlintMatrix", arb_mat, fmpq_mat)


class ExactLoop(NamedTuple):
    """A closed loop from w to z, with no rounding in it."""

    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    D: fmpq_mat


def rational(rows: int, columns: int, entries: Iterable[Any]) -> fmpq_mat:
    """The matrix of the given floats or fractions, row after row."""
    return fmpq_mat(rows, columns, [fmpq(*entry.as_integer_ratio()) for entry in entries])


def floats(M: arb_mat | fmpq_mat) -> Array:
    """Round a matrix to double precision."""
    return np.array([*map(float, M.entries())]).reshape(M.nrows(), M.ncols())


def close_exactly(plant: Plant, F: Array) -> ExactLoop:
    """Close u = F y around the plant; raises ZeroDivisionError if I − F D22 is singular."""
    given = [F, *(dense(getattr(plant, key)) for key in MATRICES)]
    K, A, B1, B, C1, C, D11, D12, D21, D22 = (
        rational(len(M), M.shape[1], M.ravel().tolist()) for M in given
    )
    K = (fmpq_mat(len(F), len(F), _identity(len(F))) - K * D22).solve(K)
    BK, DK = B * K, D12 * K
    return ExactLoop(A + BK * C, B1 + BK * D21, C1 + DK * C, D11 + DK * D21)


def identity(n: int) -> arb_mat:
    """The identity matrix in balls."""
    return arb_mat(n, n, _identity(n))


def _identity(n: int) -> list[int]:
    return [int(i == j) for i in range(n) for j in range(n)]


def joined(blocks: Sequence[Sequence[FlintMatrix]]) -> FlintMatrix:
    """The matrix that consists of the given rows of blocks."""
    entries = [
        entry
        for row in blocks
        for pieces in zip(*(block.tolist() for block in row), strict=True)
        for piece in pieces
        for entry in piece
    ]
    return type(blocks[0][0])(
        sum(row[0].nrows() for row in blocks), sum(block.ncols() for block in blocks[0]), entries
    )


def quartered(M: arb_mat) -> list[arb_mat]:
    """The blocks M11, M12, M21, M22 of a square matrix that is cut in the middle."""
    rows, k = M.tolist(), M.nrows() // 2
    halves = slice(k), slice(k, None)
    return [arb_mat([row[j] for row in rows[i]]) for i in halves for j in halves]


def positive_definite(M: arb_mat) -> bool | None:
    """Whether the symmetric matrices within M are positive definite; None if M is too wide to say.

    M ≻ 0 exactly if M11 ≻ 0 and M22 − M21 M11⁻¹ M12 ≻ 0.
    """
    if M.nrows() == 1:
        return True if M[0, 0] > 0 else False if M[0, 0] <= 0 else None
    M11, M12, M21, M22 = quartered(M)
    if not (verdict := positive_definite(M11)):
        return verdict
    try:
        return positive_definite(M22 - M21 * M11.solve(M12))
    except ZeroDivisionError:
        return None
