"""Naming the constraint that a point violates most."""

from __future__ import annotations

import numpy as np

from solvers.problem import Point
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


def _row_names(point: Point) -> list[np.ndarray]:
    """Return for each stack the names of its rows, in an array of shape (k, p)."""
    shapes = [X.shape[:2] for X in point.X.stacks]
    names = point.problem.block_names() or [
        [f"block {b} of stack {stack}" for b in range(k) for _ in range(p)]
        for stack, (k, p) in enumerate(shapes)
    ]
    return [np.reshape(rows, shape) for rows, shape in zip(names, shapes, strict=True)]
