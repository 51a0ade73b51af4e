"""Bounds from the plant's response at a few points, at the cost of one sparse LU for each.

At a point s outside the stability region the closed loop is T = P11 + P12 Q P21 for some matrix Q.
No Q changes the part of P11 that lies outside the range of P12, or of the transposes (Parrott).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from sofdesign._base.arrays import dense
from sofdesign.guarantees.rounding import EPS, SAFETY, norm
from sofdesign.system.plant import Plant

POINTS = 8
PROBES = {"hinf": 4, "h2": 16}  # directions of w in which T is measured
POWER_STEPS = 2
WORK = 1e10  # roughly the operations that dense factorisations may take together

Solve = Callable[..., Any]


def sampled_bound(plant: Plant, objective: str) -> float:
    """The best bound that any one point gives.

    ‖T‖∞ ≥ σmax(T(s)), and ‖T‖₂² ≥ 2 Re(s) ‖T(s)‖F², with 1 − |s|⁻² for 2 Re(s) in discrete time.
    """
    p, bound = plant, 0.0
    sides = [
        (p.A, p.B1, dense(p.B), p.C1, p.D11, dense(p.D12)),
        (p.A.T, p.C1.T, dense(p.C).T, p.B1.T, p.D11.T, dense(p.D21).T),
    ]
    for s in _points(plant):
        try:
            solves = _resolvents(plant.A, s)
        except (RuntimeError, np.linalg.LinAlgError):  # s is a pole
            continue
        for side, (solve, solve_transposed) in zip(sides, (solves, solves[::-1]), strict=True):
            part, error = _invariant_part(solve, solve_transposed, side, s, PROBES[objective])
            if objective == "hinf":
                bound = max(bound, norm(part) - error)
            else:
                weight = 1 - abs(s) ** -2 if plant.discrete else 2 * s
                bound = max(bound, math.sqrt(weight) * (float(np.linalg.norm(part)) - error))
    return bound


def _points(plant: Plant) -> Iterator[float]:
    """Real points from just outside the stability region to beyond the loop's fastest pole."""
    affordable = POINTS if scipy.sparse.issparse(plant.A) else WORK / plant.nx**3
    steps = np.geomspace(1e-7, 1, int(np.clip(affordable, 1, POINTS))).tolist()
    size = float(abs(plant.without_weights().A).sum(axis=0).max()) or 1.0
    for step in steps:
        yield from (1 + step, -1 - step) if plant.discrete else (step * size,)


def _resolvents(A: Any, s: float) -> tuple[Solve, Solve]:
    """Functions that apply (sI − A)⁻¹ and its transpose."""
    if scipy.sparse.issparse(A):
        shifted = (s * scipy.sparse.eye_array(A.shape[0]) - A).tocsc()
        solve = scipy.sparse.linalg.splu(shifted, permc_spec="MMD_AT_PLUS_A").solve
        return solve, partial(solve, trans="T")
    lu, pivots, singular = scipy.linalg.lapack.dgetrf(s * np.eye(len(A)) - A)
    if singular:
        raise np.linalg.LinAlgError
    solve = partial(scipy.linalg.lu_solve, (lu, pivots), check_finite=False)
    return solve, partial(solve, trans=1)


def _invariant_part(
    solve: Solve, solve_transposed: Solve, side: tuple[Any, ...], s: float, probes: int
) -> tuple[Any, float]:
    """Qᵀ P11 for orthonormal Q with Qᵀ P12 = 0 that make it large, and an estimate of its error."""
    A, B1, B, C1, D11, D12 = side
    nz, nu = D12.shape
    if nz <= nu:
        return np.zeros((0, 0)), 0.0
    X = solve(B)
    P12 = C1 @ X + D12
    part = np.random.default_rng(0).standard_normal((min(probes, nz - nu), B1.shape[1]))
    for _ in range(POWER_STEPS):
        images = C1 @ solve(B1 @ part.T) + D11 @ part.T
        Q, R = np.linalg.qr(np.hstack([P12, images]))
        Q, Y = Q[:, nu:], solve_transposed(C1.T @ Q[:, nu:])
        part = (B1.T @ Y + D11.T @ Q).T
    if not np.isfinite(part).all():
        return np.zeros((0, 0)), 0.0

    # Rounding leaves Q a little inside the range of P12, and T may be as large as P11 along it.
    lengths = np.linalg.norm(P12, axis=0)
    used = lengths > 0
    spread = abs(A.T) @ np.abs(Y) + abs(s) * np.abs(Y) + abs(C1.T) @ np.abs(Q)
    leak = (spread.T @ np.abs(X) + np.abs(Q.T) @ np.abs(D12))[:, used] / lengths[used]
    least = np.linalg.svd(R[:nu, :nu][:, used] / lengths[used], compute_uv=False).min(initial=1)
    tilt = SAFETY * EPS * (1 + np.linalg.norm(leak)) / max(least, EPS**2)
    along = np.linalg.qr(P12)[0]
    size = np.linalg.norm(B1.T @ solve_transposed(C1.T @ along) + D11.T @ along)
    direct = np.linalg.norm(spread.T @ np.abs(solve(B1 @ np.linalg.qr(part.T)[0])))
    return part, float(tilt * (size + np.linalg.norm(part)) + SAFETY * EPS * direct)
