"""Which unknowns of a model multiply each other."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Indices
from solvers.modelling.graph import Node, topological_order
from solvers.modelling.tape import factors
from solvers.modelling.unknowns import Unknowns

Products = list[tuple[Unknowns, Unknowns]]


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


def cover(pairs: Products, chosen: Iterable[Unknowns]) -> set[Unknowns]:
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
