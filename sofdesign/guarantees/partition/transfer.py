"""A transfer matrix as polynomials over its characteristic polynomial, without rounding errors."""

from __future__ import annotations

from typing import Any

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_mat

# The time of exact arithmetic grows with the fourth power of the order, so balls take over.
EXACT_STATES = 100


def transfer_matrix(system: list[list[fmpq]], n: int) -> tuple[Any, list[list[Any]]]:
    """Return a(s) = det(sI − A) and a(s) G(s), given [[A, B], [C, D]] with n states.

    The polynomials are rational, or for a large system have balls as coefficients.
    """
    m, r = len(system[0]) - n, len(system) - n

    def part(rows: slice, columns: slice, shape: tuple[int, int]) -> fmpq_mat:
        return fmpq_mat(*shape, [entry for row in system[rows] for entry in row[columns]])

    x, rest = slice(n), slice(n, None)
    A, B = part(x, x, (n, n)), part(x, rest, (n, m))
    C, D = part(rest, x, (r, n)), part(rest, rest, (r, m))
    if n > EXACT_STATES and (a := _enclosed_charpoly(arb_mat(A))) is not None:
        return a, _numerators(a, *map(arb_mat, (A, B, C, D)))
    exact = A.charpoly()
    return exact, _numerators(exact, A, B, C, D)


def _numerators(a: Any, A: Any, B: Any, C: Any, D: Any) -> list[list[Any]]:
    """Return the polynomial part of a(s) (D + C B/s + C A B/s² + ...)."""
    if B.ncols() > C.nrows():
        dual = _numerators(a, *(M.transpose() for M in (A, C, B, D)))
        return [list(row) for row in zip(*dual, strict=True)]
    n, markov = A.nrows(), [D]
    for _ in range(n):
        markov.append(C * B)
        B = A * B
    return [
        [(a * type(a)([M[i, j] for M in markov[::-1]])).right_shift(n) for j in range(D.ncols())]
        for i in range(D.nrows())
    ]


def _enclosed_charpoly(A: arb_mat) -> arb_poly | None:
    """Return det(sI − A) by Krylov's method, or None if that loses too much of the precision."""
    n = A.nrows()
    vector, krylov = arb_mat(n, 1, [pow(7, i, 1009) for i in range(n)]), []
    for _ in range(n):
        krylov.append(vector.entries())
        vector = A * vector
    solution = arb_mat(krylov).transpose().solve(-vector, nonstop=True, algorithm="lu").entries()
    if max(entry.rel_accuracy_bits() for entry in solution[:2]) < 128 + 2 * n:
        return None
    return arb_poly([*solution, arb(1)])


def precision_for(states: int) -> Any:
    """Return a context with enough bits to form the polynomials of such a system."""
    return ctx.workprec(128 + 16 * states)
