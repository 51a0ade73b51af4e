"""A sufficient test of convexity, by the rules for sums and multiples of convex functions."""

from __future__ import annotations

from collections.abc import Mapping

from solvers.modelling import operations as op
from solvers.modelling.graph import Node, topological_order
from solvers.modelling.nonlinear import LogDet

REARRANGEMENTS = op.Sum, op.Transpose, op.Take, op.BlockMatrix, op.RealPart


def is_convex(root: Node) -> bool:
    """Return True if each entry is a weighted sum of squares and of −log det, of affine terms."""
    signs: dict[Node, set[int]] = {}
    for node in topological_order(root):
        signs[node] = _curvature_signs(node, signs)
    return signs[root] <= {1}


def _curvature_signs(node: Node, signs: Mapping[Node, set[int]]) -> set[int]:
    """Return the signs that the second derivatives of the entries may have."""
    if node.degree < 2:
        return set()
    if isinstance(node.operation, REARRANGEMENTS):
        return {sign for argument in node.arguments for sign in signs[argument]}
    if isinstance(node.operation, LogDet) and node.arguments[0].degree == 1:
        return {-1}
    if isinstance(node.operation, op.Product):
        low, high = sorted(node.arguments, key=lambda argument: argument.degree)
        if low.degree == 0 and not low.is_complex:
            weights = low.operation.value([])
            return {s * w for s in signs[high] for w in (1, -1) if (w * weights > 0).any()}
        entrywise = isinstance(node.operation, op.EntrywiseProduct)
        if entrywise and low is high and low.degree == 1 and not low.is_complex:
            return {1}
    return {1, -1}
