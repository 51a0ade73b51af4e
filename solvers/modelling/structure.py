"""Which unknowns of a model multiply each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Indices
from solvers.modelling.convexity import is_convex
from solvers.modelling.graph import Node, leaves, topological_order
from solvers.modelling.normal_form import NormalForm
from solvers.modelling.tape import factors
from solvers.modelling.unknowns import Unknowns

Products = list[tuple[Unknowns, Unknowns]]


def arrange(
    matrices: Mapping[Node, NormalForm | None],
    cost: Node,
    vectors: Sequence[Node],
    nonconvex: set[Unknowns],
) -> tuple[list[Unknowns], list[bool], bool]:
    """Return the variables in their order in x, which are convex, and whether all is affine.

    They follow each other in the order of first appearance, with one factor of each product last.
    """
    order: list[Unknowns] = []
    pairs: dict[Node, Products] = {}
    for node in (*matrices, cost, *vectors):
        form = matrices.get(node)
        order += [slot.variable for slot in form.slots] if form else leaves(node)
        pairs[node] = form.products() if form else products(node)
    linear = not any(pairs.values())
    last = _cover(chain(*pairs.values()), nonconvex)
    order = sorted(dict.fromkeys(order), key=lambda v: v in last)
    if is_convex(cost):
        del pairs[cost]
    hard = _cover(chain(*pairs.values()), nonconvex)
    return order, [v not in hard for v in order], linear


def products(*roots: Node) -> Products:
    """Return the pairs of variables that meet in a product or in a nonlinear function."""
    below: dict[Node, dict[Unknowns, None]] = {}
    pairs: Products = []
    for node in topological_order(*roots):
        below[node] = {v: None for argument in node.arguments for v in below[argument]}
        if isinstance(node.operation, Unknowns):
            below[node][node.operation] = None
        if pair := factors(node):
            pairs += product(below[pair[0]], below[pair[1]])
    return list(dict.fromkeys(pairs))


def _cover(pairs: Iterable[tuple[Unknowns, Unknowns]], chosen: Iterable[Unknowns]) -> set[Unknowns]:
    """Extend `chosen` by the smaller variable of each pair that it does not yet touch."""
    covering = set(chosen)
    for pair in pairs:
        if covering.isdisjoint(pair):
            covering.add(min(pair, key=lambda v: v.size))
    return covering


def independent_sets(adjacent: NDArray[np.bool_]) -> list[Indices]:
    """Return maximal independent sets of a graph that cover every vertex without a loop.

    This is greedy colouring, with each colour then extended by the vertices of earlier ones.
    """
    adjacent = adjacent | adjacent.T
    covered = adjacent.diagonal().copy()
    sets = []
    while not covered.all():
        allowed = ~adjacent.diagonal()
        for vertex in np.argsort(covered, kind="stable"):
            if allowed[vertex]:
                allowed &= ~adjacent[vertex]
        sets.append(np.flatnonzero(allowed))
        covered |= allowed
    return sets
