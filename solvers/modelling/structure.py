"""Which unknowns of a model multiply each other."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Indices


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
