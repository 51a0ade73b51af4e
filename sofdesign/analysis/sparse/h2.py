"""The H2 norm of a sparse loop, which may have as many disturbances as states.

Its square is a sum over any orthonormal basis of the disturbances. Few directions reach the
measurements; they get a Gramian of low rank. Feedback does not touch the share of the others, so
one evaluation of it serves every gain.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.sparse.adi import Step, gramian_columns, gramian_factor, orthonormal
from sofdesign.analysis.sparse.system import SparseLoop

ACCURACY = 1e-5  # of the norm, relative
FLOOR = 1e-7  # its accuracy where no random probes are used
SHRINK = 1e-5  # of a block under ADI; the energy that it leaves goes with the square
FEW = 100  # so many channels are simply taken one by one
PROBES = 32
BLOCK = 16  # columns that are solved for at once, and stay in the cache
# The most entries of the factors that a pass over all disturbances may visit: about a minute.
MOST_WORK = 6e10


class Untouched(NamedTuple):
    """The share of the squared norm that is the same for every stabilising gain.

    It is that of the disturbances orthogonal to `directions`, within ± `error`.
    """

    directions: Array
    square: float
    error: float


def has_many_channels(loop: SparseLoop) -> bool:
    """Whether the norm has to be split."""
    return bool(min(loop.B.shape[1], loop.C.shape[0]) > FEW)


def whole_energy(loop: SparseLoop, steps: Sequence[Step]) -> float:
    """The squared norm of a loop with few disturbances or few outputs."""
    nz, nw = loop.C.shape[0], loop.B.shape[1]
    return energy(loop, steps, np.eye(min(nz, nw)), transposed=nz < nw)


def energy(
    loop: SparseLoop, steps: Sequence[Step], directions: Array, transposed: bool = False
) -> float:
    """The squared norm from the disturbances along `directions`, or to the outputs along them."""
    blocks = _blocks(directions)
    return float(sum(_energies(loop, steps, block, transposed).sum() for block in blocks))


def untouched(loop: SparseLoop, steps: Sequence[Step], deadline: float = math.inf) -> Untouched:
    """Split off the disturbances that no measurement sees, and sum their energy.

    Random probes estimate what each ADI step contributes. The first steps are then taken on every
    disturbance, until the scatter of what is left is within `ACCURACY` or the deadline is near.
    """
    nw, random = loop.B.shape[1], np.random.default_rng(0)
    seen = [loop.B.T @ gramian_factor(steps, row[:, None], SHRINK**2, True) for row in loop.Cy]
    # The strongest disturbances would dominate the scatter, so they are split off as well.
    strong = gramian_factor(steps, loop.C.T @ random.standard_normal((loop.C.shape[0], 2)), 1, True)
    groups = [*seen, *loop.Dyw[:, :, None], loop.B.T @ strong]
    directions = orthonormal(np.hstack([g / (np.linalg.norm(g) or 1) for g in groups]), 1e-8)

    def rest(block: Array) -> Array:
        return np.asarray(block - directions @ (directions.T @ block))

    probes, began = rest(random.choice([-1.0, 1.0], (nw, PROBES))), time.time()
    if began < deadline:
        steps = [*_most_effective(loop, steps, probes[:, :2]), *steps]
        began = time.time()
    energies = _energies(loop, steps, probes)
    seconds_per_step = 2 * (time.time() - began) / len(energies) * nw / PROBES
    tails = np.cumsum(energies[::-1], axis=0)[::-1]
    errors = 3 * tails.std(axis=1, ddof=1) / math.sqrt(PROBES)
    wanted = np.count_nonzero(errors > 2 * ACCURACY * tails[0].mean())
    affordable = min(
        (deadline - time.time()) / seconds_per_step, MOST_WORK / (nw * steps[0].inverse.lu.nnz)
    )
    count = int(max(0, min(wanted, affordable, len(tails) - 1)))
    if count < wanted and errors[count] > errors[0] / 3:
        count = 0

    square = tails[count].mean()
    for start in range(0, nw if count else 0, BLOCK):
        block = rest(np.eye(nw, min(BLOCK, nw - start), -start))
        square += _energies(loop, steps, block, count=count).sum()
    return Untouched(directions, float(square), float(errors[count]))


def _most_effective(loop: SparseLoop, steps: Sequence[Step], probes: Array) -> Iterator[Step]:
    """Yield a few real steps, each time the one that takes the most energy out of the probes."""
    W, real = loop.B @ probes, [step for step in steps if not step.mu.imag]
    for _ in range(min(8, len(real))):
        outcomes = [step(W) for step in real]
        best = int(np.argmax([np.linalg.norm(loop.C @ Z) for Z, _ in outcomes]))
        W = outcomes[best][1]
        yield real[best]


def _energies(
    loop: SparseLoop,
    steps: Sequence[Step],
    directions: Array,
    transposed: bool = False,
    count: int | None = None,
) -> Array:
    """The output energy by ADI step and direction. That of D is counted with the first step."""
    B, C = (loop.C.T, loop.B.T) if transposed else (loop.B, loop.C)
    width, rows = directions.shape[1], []
    for Z in gramian_columns(steps, B @ directions, SHRINK, transposed):
        outputs = C @ Z
        rows.append(np.einsum("ij,ij->j", outputs, outputs).reshape(-1, width).sum(axis=0))
        if len(rows) == count:
            break
    if loop.D is not None:
        rows[0] += np.square((loop.D.T if transposed else loop.D) @ directions).sum(axis=0)
    return np.array(rows)


def _blocks(columns: Array) -> Iterator[Array]:
    return (columns[:, start : start + BLOCK] for start in range(0, columns.shape[1], BLOCK))
