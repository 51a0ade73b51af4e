"""Smaller plants: fewer states, or fewer disturbances and performance outputs."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from sofdesign._base.arrays import Array, dense, is_zero
from sofdesign.analysis.sparse.adi import orthonormal
from sofdesign.system.plant import Plant


def bare(plant: Plant) -> Plant:
    """The plant without disturbances and performance outputs."""
    return plant.replace(B1=None, C1=None, D11=None, D12=None, D21=None)


def projected(plant: Plant, left: Array, right: Array) -> Plant:
    """The plant in the states ξ of x ≈ `right` ξ, where `left`ᵀ `right` = I."""
    return plant.replace(
        A=left.T @ (plant.A @ right),
        B1=left.T @ plant.B1,
        B=left.T @ plant.B,
        C1=plant.C1 @ right,
        C=plant.C @ right,
    )


def compressed(plant: Plant) -> Plant:
    """The plant with w and z in orthonormal bases of the directions that its states and loop use.

    Every closed-loop norm is kept, unless D11 has a high rank of its own: then only its strongest
    directions are.
    """
    w = _range(np.vstack([dense(plant.B1), dense(plant.D21)]).T)
    z = _range(np.hstack([dense(plant.C1), dense(plant.D12)]))
    D11 = plant.D11
    if not is_zero(D11):
        strong = np.random.default_rng(0).standard_normal((plant.nw, 8))
        for _ in range(20):
            strong = np.linalg.qr(D11.T @ (D11 @ strong))[0]
        w = _range(np.hstack([w, D11.T @ z, strong]))
        z = _range(np.hstack([z, D11 @ w]))
    # Few signals stay as they are, and with them the exact zeros of the feedthrough.
    w = w if w.shape[1] < plant.nw else scipy.sparse.eye_array(plant.nw)
    z = z if z.shape[1] < plant.nz else scipy.sparse.eye_array(plant.nz)
    return plant.replace(
        B1=plant.B1 @ w,
        C1=z.T @ plant.C1,
        D11=z.T @ (D11 @ w),
        D12=z.T @ plant.D12,
        D21=plant.D21 @ w,
    ).dense()


def _range(columns: Array) -> Array:
    """An orthonormal basis of the range, with at least one column if there are rows."""
    lengths = np.linalg.norm(columns, axis=0)
    if not lengths.any():
        return np.eye(len(columns), min(len(columns), 1))
    return orthonormal(columns[:, lengths > 0] / lengths[lengths > 0], 1e-12)
