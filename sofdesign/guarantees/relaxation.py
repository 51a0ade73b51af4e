"""Reduction of a plant to regular Riccati problems, by steps that never raise its optimum.

D22 is ignored throughout: it only renames the controllers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, dense
from sofdesign.analysis.balancing import balanced
from sofdesign.guarantees.rounding import EPS, norm
from sofdesign.system.plant import MATRICES, Plant


class Blocks(NamedTuple):
    """The dense matrices of a continuous-time plant."""

    A: Array
    B1: Array
    B: Array
    C1: Array
    C: Array
    D11: Array
    D12: Array
    D21: Array

    def transposed(self) -> Blocks:
        """The plant with the same optimum in which estimation and control change places."""
        A, B1, B, C1, C, D11, D12, D21 = (M.T for M in self)
        return Blocks(A, C1, C, B1, B, D11, D21, D12)


class Regular(NamedTuple):
    """The problem of a controller that sees x and w, in the form

    ::

        ξ' = A ξ + B1 w + B v,   |z|² = |C ξ + D w|² + |v|²,   ξ = basisᵀ x
    """

    A: Array
    B1: Array
    B: Array
    C: Array
    D: Array
    basis: Array
    terms: Array  # the size of what was summed into each entry of A, which scales its rounding


def continuous(p: Blocks, discrete: bool, objective: str) -> Iterator[tuple[Blocks, float, bool]]:
    """Balanced continuous-time plants with the same optimum, or one a little lower.

    A discrete plant gives two, as rounding blurs whichever of z = ±1 is sent to infinity.
    Each comes with an estimate of what the substitution's rounding adds to a norm, and with
    whether its optimum is the same.
    """
    if not discrete:
        yield p, 0.0, True
        return
    for sign in (1, -1):
        q, radius = _bilinear(p if len(p.C1) <= len(p.B1.T) else p.transposed(), sign)
        rounding = 16 * EPS * float(np.linalg.norm(q.B1) * np.linalg.norm(q.C1))
        yield _balanced(_filtered(q) if objective == "h2" else q), rounding, radius == 1


def balanced_blocks(plant: Plant) -> Blocks:
    """Return the plant's matrices, with x, u and y scaled by powers of two, which is exact."""
    return _balanced(Blocks(*(dense(getattr(plant, key)) for key in MATRICES[:-1])))


def _balanced(p: Blocks) -> Blocks:
    sizes = _lengths(p.B), _lengths(p.C.T)[:, None], _size(p.B1), _size(p.C1)
    u, y, w, z = (np.exp2(np.rint(np.log2(size))) for size in sizes)
    A, B, C = balanced(p.A, np.hstack([p.B1 / w, p.B / u]), np.vstack([p.C1 / z, p.C / y]))
    nz, nw = p.D11.shape
    return Blocks(A, B[:, :nw] * w, B[:, nw:], C[:nz] * z, C[nz:], p.D11, p.D12 / u, p.D21 / y)


def _bilinear(p: Blocks, sign: int) -> tuple[Blocks, float]:
    """Substitute z = r (1 + s) / (1 − s), which keeps the H-infinity norm if r = sign; return |r|.

    If −sign is nearly a pole, |r| exceeds one: on a larger circle every norm is lower.
    """
    unit = np.eye(len(p.A))
    radii = [sign * radius for radius in (1, 1.0001, 1.01, 1.1, 2)]
    r = min(radii, key=lambda r: max(np.linalg.cond(p.A / r + unit), 1e5))
    M, root = np.linalg.inv(p.A / r + unit), math.sqrt(2)
    B1, B = M @ p.B1 / r, M @ p.B / r
    return Blocks(
        *(unit - 2 * M, root * B1, root * B, root * p.C1 @ M, root * p.C @ M),
        *(p.D11 - p.C1 @ B1, p.D12 - p.C1 @ B, p.D21 - p.C @ B1),
    ), abs(r)


def _filtered(p: Blocks) -> Blocks:
    """Pass z through √2 / (s + 1), the weight that the substitution puts on the H2 norm."""
    nz, nx = p.C1.shape
    return Blocks(
        np.block([[p.A, np.zeros((nx, nz))], [p.C1, -np.eye(nz)]]),
        np.vstack([p.B1, p.D11]),
        np.vstack([p.B, p.D12]),
        math.sqrt(2) * np.eye(nz, nx + nz, nx),
        np.pad(p.C, ((0, 0), (0, nz))),
        *(0 * p.D11, 0 * p.D12, p.D21),
    )


def strictly_proper(p: Blocks) -> Blocks | None:
    """Close a static loop that cancels D11; None if there is none, so that H2 is infinite."""
    if not p.D11.any():
        return p
    u, y = _lengths(p.D12), _lengths(p.D21.T)[:, None]
    F = -(np.linalg.pinv(p.D12 / u) @ p.D11 @ np.linalg.pinv(p.D21 / y)) / u[:, None] / y.T
    terms = np.abs(p.D11) + np.abs(p.D12) @ np.abs(F) @ np.abs(p.D21)
    if np.abs(p.D11 + p.D12 @ F @ p.D21).max() > 1e-8 * terms.max():
        return None
    BF, DF = p.B @ F, p.D12 @ F
    return p._replace(A=p.A + BF @ p.C, B1=p.B1 + BF @ p.D21, C1=p.C1 + DF @ p.C, D11=0 * p.D11)


def regular(p: Blocks) -> Regular:
    """Remove the controls that z does not weigh.

    Such a control moves some states as fast as it likes, so those states are granted to the
    controller as controls in its place. This repeats until D12 has full column rank.
    """
    A, B1, C, basis = p.A, p.B1, p.C1, np.eye(len(p.A))
    size_a, size_c, tolerance = _size(A), _size(C), 4 * EPS * math.sqrt(len(A) + len(C))
    units = 1 / _lengths(np.vstack([p.B / size_a, p.D12 / size_c]))
    B, D = p.B * units, p.D12 * units
    while True:
        weighed, free = _split(D.T, tolerance * size_c)
        push = B @ free
        push /= np.maximum(_lengths(np.abs(B) @ np.abs(free)), size_a)
        driven, kept = _split(push, tolerance)
        B, D = B @ weighed, D @ weighed
        if not driven.size:
            break
        B, D = kept.T @ np.hstack([B, A @ driven]), np.hstack([D, C @ driven])
        A, B1, C, basis = kept.T @ A @ kept, kept.T @ B1, C @ kept, basis @ kept

    k = D.shape[1]
    Q, R = np.linalg.qr(D, mode="complete")
    B = np.asarray(np.linalg.solve(R[:k].T, B.T).T)
    K, L, rest = Q[:, :k].T @ C, Q[:, :k].T @ p.D11, Q[:, k:].T
    terms = np.abs(basis.T) @ np.abs(p.A) @ np.abs(basis) + np.abs(B) @ np.abs(K)
    return Regular(A - B @ K, B1 - B @ L, B, rest @ C, rest @ p.D11, basis, terms)


def typical_gain(p: Blocks) -> float:
    """Return ‖B1‖ ‖C1‖ / ‖A‖, a rough scale of the gain from w to z."""
    return norm(p.B1) * norm(p.C1) / (norm(p.A) or 1)


def _split(M: Array, noise: float) -> tuple[Array, Array]:
    """Orthonormal bases of the range of M and of the rest, which mix as few rows as they can."""
    order = np.argsort(-np.abs(M).max(axis=1, initial=0))
    U, values, _ = np.linalg.svd(M[order])
    U, rank = U[np.argsort(order)], np.count_nonzero(values > noise)
    return U[:, :rank], U[:, rank:]


def _lengths(M: Array) -> Array:
    lengths = np.linalg.norm(M, axis=0)
    return np.asarray(np.where(lengths > 0, lengths, 1))


def _size(M: Array) -> float:
    return float(np.linalg.norm(M)) or 1.0
