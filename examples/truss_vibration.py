"""The lightest cantilever truss whose lowest vibration frequency is at least a given one.

With stiffness K and mass M, both linear in the bars' areas, every frequency is at least ω
exactly if K − ω²M ⪰ 0. Young's modulus and the density are one.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from solvers import CallbackProblem, Smooth, solve

OMEGA, THINNEST, PAYLOAD = 0.08, 1e-3, 1.0

nodes = np.array([(x, y) for x in range(4) for y in range(2)], dtype=float)  # 0 and 1 are fixed
bars = [(i, j) for i, j in combinations(range(8), 2) if j > 1 and j // 2 - i // 2 <= 1]
lengths = np.array([np.linalg.norm(nodes[j] - nodes[i]) for i, j in bars])

K, M = np.zeros((2, len(bars), 12, 12))  # per unit of area, for the free coordinates
for k, (i, j) in enumerate(bars):
    ends = np.eye(8)[j, 2:] - np.eye(8)[i, 2:]
    stretch = np.kron(ends, (nodes[j] - nodes[i]) / lengths[k])
    K[k] = np.outer(stretch, stretch) / lengths[k]
    M[k] = np.diag(np.repeat(abs(ends), 2)) * lengths[k] / 2
payload = np.diag(np.repeat([0, 0, 0, 0, PAYLOAD, 0], 2))  # at the lower tip

dynamic = K / OMEGA**2 - M
problem = CallbackProblem(
    len(bars),
    Smooth(lambda areas: lengths @ areas, lambda _: lengths),
    [Smooth(lambda areas: np.tensordot(areas, dynamic, 1) - payload, lambda _: dynamic)],
    inequalities=Smooth(lambda areas: areas - THINNEST, lambda _: np.eye(len(bars))),
    convex=True,
)
result = solve(problem, np.ones(len(bars)))
squares = eigh(np.tensordot(result.x, K, 1), np.tensordot(result.x, M, 1) + payload)[0]

print(f"{result.status}: mass {result.objective:.4f}, lowest frequency {squares[0] ** 0.5:.4f}")
for (i, j), area in zip(bars, result.x, strict=True):
    if area > 2 * THINNEST:
        print(f"{nodes[i]} to {nodes[j]}: area {area:.4f}")
