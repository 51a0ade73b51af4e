"""Naming the constraint that a point violates most."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solvers.functions import Diagonal
from solvers.problem import MatrixFunction, Point
from solvers.result import Violation


def worst_violation(scaled: Point, point: Point) -> Violation | None:
    """Return the worst violation at `point`, judged at the same point in equilibrated units."""
    if not point.constraints_finite:
        return None
    candidates: list[tuple[float, Violation]] = []
    if len(point.g):
        k, names = int(np.abs(scaled.g).argmax()), point.problem.equality_names()
        name = names[k] if names else f"equality {k}"
        candidates.append((abs(scaled.g[k]), Violation(name, float(abs(point.g[k])))))
    for stack, labels in enumerate(_row_names(point)):
        block = int(np.linalg.eigvalsh(scaled.X.stacks[stack])[:, 0].argmin())
        for name in dict.fromkeys(labels[block].tolist()):  # a block may hold several constraints
            rows = np.ix_(*2 * [labels[block] == name])
            size, amount = (
                -np.linalg.eigvalsh(p.X.stacks[stack][block][rows])[0] for p in (scaled, point)
            )
            candidates.append((size, Violation(name, float(amount))))
    return max(candidates)[1] if candidates else None


def _row_names(point: Point) -> list[NDArray[np.str_]]:
    """Return for each stack the names of its rows, in an array of shape (k, p)."""
    shapes = [X.shape[:2] for X in point.X.stacks]
    names = point.problem.block_names() or [
        [_default_name(function, stack, block, k) for block in range(k) for _ in range(p)]
        for stack, (function, (k, p)) in enumerate(zip(point.problem.blocks, shapes, strict=True))
    ]
    return [np.reshape(rows, shape) for rows, shape in zip(names, shapes, strict=True)]


def _default_name(function: MatrixFunction, stack: int, block: int, blocks: int) -> str:
    if isinstance(function, Diagonal):
        return f"inequality {block}"
    return f"matrix {stack}" if blocks == 1 else f"block {block} of matrix {stack}"
