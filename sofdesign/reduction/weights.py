"""Reduction of a weighted plant, which leaves the states of its weights as they are.

Their poles may lie decades from all others, and requirements on the poles have to tell them apart.
"""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array, dense
from sofdesign.reduction.projection import projected
from sofdesign.system.plant import Plant


def with_weights_as_ports(plant: Plant) -> Plant:
    """Return the plant without weights, in which w and z also hold what connected to them."""
    if not plant.weight_states:
        return plant
    p, own, others = plant.dense(), list(plant.weight_states), _other_states(plant)
    inputs = np.hstack([p.B1[others], p.A[others][:, own]])
    outputs = np.vstack([p.C1[:, others], p.A[own][:, others]])
    return Plant(
        p.A[others][:, others],
        _unit_columns(inputs),
        p.B[others],
        _unit_columns(outputs.T).T,
        p.C[:, others],
        D22=dense(p.D22),
        dt=p.dt,
    )


def bases_without_weights(plant: Plant, left: Array, right: Array) -> tuple[Array, Array]:
    """Return the bases of a Galerkin projection without the rows of the weights' states."""
    others = _other_states(plant)
    values, vectors = np.linalg.eigh(left[others].T @ right[others])
    kept = vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])
    return left[others] @ kept, right[others] @ kept


def projected_beside_weights(plant: Plant, left: Array, right: Array) -> Plant:
    """Project all states but those of the weights, which become the last ones."""
    count, size = len(plant.weight_states), left.shape[1]
    bases = np.zeros((2, plant.nx, size + count))
    bases[:, _other_states(plant), :size] = left, right
    bases[:, list(plant.weight_states), size:] = np.eye(count)
    return projected(plant, *bases).replace(weight_states=range(size, size + count))


def _other_states(plant: Plant) -> list[int]:
    return sorted(set(range(plant.nx)) - set(plant.weight_states))


def _unit_columns(M: Array) -> Array:
    lengths = np.linalg.norm(M, axis=0)
    return np.asarray(M[:, lengths > 0] / lengths[lengths > 0])
