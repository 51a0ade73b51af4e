"""The part of a loop that feedback can move."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sofdesign._base.arrays import Array, on_paths
from sofdesign.formulations.lft import LFT
from sofdesign.system.plant import Plant
from sofdesign.system.realization import minimal_realization


def movable_part(plant: Plant) -> Plant:
    """Return the plant from u to y without its stable fixed modes, those of weights among them.

    A controller stabilises the one exactly if it stabilises the other. If feedback moves nothing,
    the plant is returned whole.
    """
    p = plant.without_weights().dense()
    kept = on_paths(p.A, p.B.any(axis=1), p.C.any(axis=0))  # exact, however far apart the poles
    if not kept.any():
        return p
    part = _with_states(p, p.A[np.ix_(kept, kept)], p.B[kept], p.C[:, kept])
    with suppress(np.linalg.LinAlgError):
        loop = LFT.of(part)
        smaller = minimal_realization(loop.A, loop.U, loop.V)
        if 0 < len(smaller[0]) < part.nx:
            part = _with_states(p, *smaller)
    return part if _unstable_poles(part) == _unstable_poles(p) else p


def _with_states(plant: Plant, A: Array, B: Array, C: Array) -> Plant:
    return Plant(A, None, B, None, C, D22=plant.D22, dt=plant.dt)


def _unstable_poles(plant: Plant) -> int:
    return int(np.count_nonzero(LFT.of(plant).poles().real >= 0))
