"""Symmetric matrix equalities as inequalities, whose solutions are starts for the equalities.

A Riccati equation has isolated solutions, most of them indefinite. The inequality has an interior,
and the definite solution is its extreme point (Willems, 1971).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from solvers.modelling.atoms import trace
from solvers.modelling.constraints import Constraint, EntryConstraint, MatrixInequality
from solvers.modelling.expression import Expression
from solvers.modelling.graph import is_hermitian, topological_order
from solvers.modelling.variable import Variable


def relaxations(
    cost: Expression, constraints: Sequence[Constraint]
) -> Iterator[tuple[Expression, list[Constraint]]]:
    """Yield objectives and constraints in which no symmetric quadratic matrix is held to zero."""
    curved = [c for c in constraints if _is_curved_matrix_equality(c)]
    others = [c for c in constraints if c not in curved]
    if not curved:
        return
    if not cost.degree:
        cost = sum((trace(c.block) for c in others if isinstance(c, MatrixInequality)), cost)
    bends = [_bend(c.expression) for c in curved]
    if all(bends):  # the relaxation is convex, and the solution lies at one of its ends
        convex = [MatrixInequality(b * c.expression) for b, c in zip(bends, curved, strict=True)]
        yield cost, [*others, *convex]
        yield -cost, [*others, *convex]
        return
    # The side that excludes zero comes first: on the other, a Lyapunov matrix may vanish.
    signs = [-1 if np.trace(_along_a_line(c.expression, 0)).real > 0 else 1 for c in curved]
    for side in 1, -1:
        pairs = zip(signs, curved, strict=True)
        yield cost, [*others, *(MatrixInequality(side * s * c.expression) for s, c in pairs)]


def _is_curved_matrix_equality(c: Constraint) -> bool:
    e = c.expression
    whole = isinstance(c, EntryConstraint) and c.equality
    return whole and 1 < e.degree < np.inf and len(e) > 1 and is_hermitian(e)


def _bend(e: Expression) -> int:
    """Return 1 if the matrix is concave along some random lines, −1 if convex, and else 0."""
    sags = [
        2 * _along_a_line(e, 0) - _along_a_line(e, 1, seed) - _along_a_line(e, -1, seed)
        for seed in range(8)
    ]
    values = np.linalg.eigvalsh(np.array(sags))
    noise = 1e-6 * np.abs(values).max()
    return int(values.min() >= -noise) - int(values.max() <= noise)


def _along_a_line(e: Expression, t: float, seed: int = 0) -> np.ndarray:
    """Return the value at t times a random point."""
    normal = np.random.default_rng(seed).standard_normal
    variables = [node for node in topological_order(e) if isinstance(node, Variable)]
    return np.asarray(e.value({v: v.unpack(t * normal(v.unknowns.size)) for v in variables}))
