"""Galerkin projection of a sparse plant onto a few hundred states that keep its closed loop.

The basis holds the states that the controls reach and the measurements see, the slow modes, and
the states through which those two meet the disturbances and the outputs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse

from sofdesign._base.arrays import Array
from sofdesign.analysis.sparse.adi import gramian_factor, orthonormal
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.system.plant import Plant

TOLERANCE = 1e-7  # of the snapshots, relative to the largest in their group
MOST_STATES = 400


def condensing_bases(
    analysis: SparseAnalysis, channels: Sequence[Plant], width: int, extra: Sequence[Array] = ()
) -> tuple[Array, Array]:
    """Return the left and right bases of a Galerkin projection around the analysed loop.

    Parameters
    ----------
    analysis : SparseAnalysis
    channels : sequence of Plant
        The plant with the w and z of each norm that matters.
    width : int
        How many of the strongest directions of each w and z are followed through the plant.
    extra : sequence of ndarray
        States whose free motion is to be kept too.
    """
    loop, steps, nx = analysis.loop, analysis.spectrum.steps, channels[0].nx
    scale, random = loop.scale[:nx], np.random.default_rng(0)

    def snapshots(block: Array, transposed: bool = False) -> Array:
        """The states of the plant that the closed loop passes through, from those in `block`."""
        block = np.pad(block, ((0, len(loop.A) - len(block)), (0, 0)))
        return _unit(gramian_factor(steps, block, 1, transposed)[:nx])

    groups = [snapshots(b[:, None]) for b in loop.Bu.T]
    groups += [snapshots(c[:, None], True) for c in loop.Cy]
    reached, seen = np.hstack(groups[: loop.Bu.shape[1]]), np.hstack(groups[loop.Bu.shape[1] :])
    for plant in channels:
        if not (plant.nw and plant.nz):
            continue
        B1 = scipy.sparse.diags_array(1 / scale) @ plant.B1
        C1 = plant.C1 @ scipy.sparse.diags_array(scale)
        excited = snapshots(B1 @ random.standard_normal((plant.nw, 2)))
        observed = snapshots(C1.T @ random.standard_normal((plant.nz, 2)), True)
        w = _strongest(np.hstack([_unit(B1.T @ seen), _unit(B1.T @ observed)]), width)
        z = _strongest(np.hstack([_unit(C1 @ reached), _unit(C1 @ excited)]), width)
        groups += [snapshots(B1 @ w), snapshots(C1.T @ z, True)]
    for state in extra:
        groups += [_unit(state / scale)[:, None], snapshots((state / scale)[:, None])]
    modes = analysis.spectrum.vectors[:nx]
    basis = orthonormal(np.hstack([*groups, modes.real, modes.imag]), TOLERANCE, MOST_STATES)
    return basis / scale[:, None], basis * scale[:, None]


def _strongest(columns: Array, count: int) -> Array:
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, :count] * values[:count])


def _unit(block: Array) -> Array:
    return np.asarray(block / (np.linalg.norm(block) or 1))
