"""An expression as a graph of operations: its order of evaluation and its generic properties."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from solvers.blocks import Array
from solvers.modelling.operations import Matrix, Operation, Shape
from solvers.modelling.unknowns import Unknowns

ROUNDING = 1e-9  # relative to the largest entry


class Node:
    """The result of an operation on other nodes.

    Attributes
    ----------
    shape : tuple of two int
        Rows and columns.
    degree : int or float
        0 if constant, 1 if affine, 2 if bilinear, and so on; infinite if not a polynomial.
    is_complex : bool
    """

    def __init__(self, operation: Operation, arguments: Sequence[Node], shape: Shape) -> None:
        self.operation, self.arguments, self.shape = operation, tuple(arguments), shape
        self.degree: float = operation.degree([a.degree for a in arguments])
        self.is_complex: bool = operation.is_complex([a.is_complex for a in arguments])


def topological_order(*roots: Node) -> list[Node]:
    """Return each node after its arguments, from left to right.

    There is no recursion, since a sum of many terms is a very deep graph.
    """
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.arguments))
    return order


def leaves(*roots: Node) -> dict[Unknowns, Node]:
    """Return the variables of the graph by their unknowns, in the order of first appearance."""
    nodes = topological_order(*roots)
    return {node.operation: node for node in nodes if isinstance(node.operation, Unknowns)}


def evaluate(
    order: Sequence[Node], given: Callable[[Unknowns], Matrix], generic: bool = False
) -> dict[Node, Matrix]:
    """Return the value of each node in `order`, with those of the variables `given`."""
    values: dict[Node, Matrix] = {}
    with np.errstate(all="ignore"):
        for node in order:
            operation, arguments = node.operation, [values[a] for a in node.arguments]
            if isinstance(operation, Unknowns):
                values[node] = given(operation)
            else:
                values[node] = (operation.generic_value if generic else operation.value)(arguments)
    return values


def generic_values(root: Node) -> Iterator[Matrix]:
    """Yield values at random points, of sizes that let the terms of each degree stand out."""
    order = topological_order(root)
    variables = [node.operation for node in order if isinstance(node.operation, Unknowns)]
    point = {v: v.unpack(_normal(v.size, seed)) for seed, v in enumerate(variables)}
    for size in (0, 1, 1e5, 1e10) if root.degree < np.inf else (0, 1e-4, 1):
        scaled = {v: size * matrix for v, matrix in point.items()}
        value = evaluate(order, scaled.__getitem__, generic=True)[root]
        if np.isfinite(value).all():
            yield value


def is_hermitian(root: Node) -> bool:
    """Return whether the node equals its conjugate transpose, as tested at generic points."""
    return root.shape[0] == root.shape[1] and all(
        abs(X - X.T.conj()).max() <= ROUNDING * abs(X).max() for X in generic_values(root)
    )


def imaginary_entries(root: Node) -> Matrix:
    """Return the mask of the entries that are not always real, as tested at generic points."""
    mask = np.zeros(root.shape, bool)
    for X in generic_values(root) if root.is_complex else ():
        mask |= abs(X.imag) > ROUNDING * abs(X)
    return mask


@lru_cache(maxsize=256)
def _normal(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal(size)
