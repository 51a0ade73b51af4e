"""What cannot be asked of a large plant."""

from __future__ import annotations

from itertools import product

from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.errors import InputError
from sofdesign.synthesis.request import Request

# A solver holds about this many arrays the size of its Newton matrix.
COPIES = 3
MOST_BYTES = 2e9


def refuse_large_bmi(request: Request) -> None:
    """Raise if a named method would need more than `MOST_BYTES` for its Newton matrix."""
    inequalities = 1 + len(request.requirements)
    sizes = [plant.nx + request.form.order for plant in request.plants]
    unknowns = inequalities * sum(n * (n + 1) // 2 for n in sizes)
    if (need := COPIES * 8 * unknowns**2) > MOST_BYTES:
        raise InputError(
            f"the method {request.method} solves a matrix inequality in {unknowns:,} unknowns for "
            f"these {sum(sizes):,} states, and would need about {_in_words(need)} of memory (the "
            f"limit is {_in_words(MOST_BYTES)}). Use the method auto, which reduces the plant"
        )


def refuse_unverifiable(request: Request) -> None:
    """Raise for a requirement that the sparse analysis could not confirm."""
    for plant, goal in product(request.plants, request.pole_bounds):
        if goal.needs_all_poles and is_large_and_sparse(plant):
            raise InputError(
                f"{goal.keyword} is a condition on every pole, but of a sparse plant of "
                f"{plant.nx:,} states only the least stable ones are computed. Use min_decay"
            )


def _in_words(count: float) -> str:
    for unit in "GB", "TB", "PB":
        count /= 1e9 if unit == "GB" else 1e3
        if count < 1000:
            break
    return f"{count:.3g} {unit}"
