"""The game of a controller that sees x and w against the disturbance, with error bounds.

Its value from the state x is xᵀ X x, where X is the stabilising solution of a Riccati equation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.analysis.balancing import balancing_scale
from sofdesign.guarantees.relaxation import Regular
from sofdesign.guarantees.rounding import EPS, SAFETY, norm

MOST_ERROR = 0.1  # the relative error beyond which a first-order estimate is not used


class Enclosure(NamedTuple):
    """L Lᵀ ⪯ X ⪯ L Lᵀ + W Wᵀ, for L = `lower` and W = `width`, from a subspace's `error`."""

    lower: Array
    width: Array
    error: float


class Game:
    """A regular problem on the line Re s = shift, where norms are no larger than on the axis."""

    def __init__(self, problem: Regular, shift: float) -> None:
        self.problem = problem
        self.A = problem.A - shift * np.eye(len(problem.A))
        self.terms = problem.terms + shift * np.eye(len(problem.A))
        self.direct = norm(problem.D)

    def value(self, gamma: float = math.inf) -> Enclosure | None:
        """Enclose X for the cost |z|² − γ² |w|²; None if there is surely no solution X ⪰ 0."""
        n, basis = len(self.A), self.problem.basis
        if not n:
            return Enclosure(basis, basis, 0.0)
        H, scale, noise = self._hamiltonian(gamma)
        subspace, separation = _stable_subspace(H)
        if not SAFETY * noise < MOST_ERROR * separation:
            return Enclosure(0 * basis, 1e100 * basis, math.inf)
        # X = X2 X1⁻¹ = V tan(θ) Vᵀ. Angles pass smoothly through X = ∞, where X turns indefinite.
        X1, X2, error = subspace[:n], subspace[n:], SAFETY * (noise / separation + n * EPS)
        turned = np.linalg.solve((X1 + X2).T, (X2 - X1).T)
        tangents, V = np.linalg.eigh((turned + turned.T) / 2)
        angles, right = np.arctan(tangents) + math.pi / 4, math.pi / 2
        if angles[0] < -error or angles[-1] > right + error:
            return None
        low, high = (np.tan(np.clip(angles + change, 0, right)) for change in (-error, error))
        V = basis @ (V / scale[:, None])
        return Enclosure(V * np.sqrt(low), V * np.sqrt(high - low), error)

    def floor(self, known: float, tolerance: float) -> float:
        """Raise a lower bound to the peak of the gain that the best v leaves at each frequency.

        The Hamiltonian has an eigenvalue jω exactly where that gain crosses γ.
        """
        level = max(known, self.direct)
        if not self.problem.C.size:
            return level
        if not level:
            poles = np.abs(np.linalg.eigvals(self.A))
            level = max(self._gain(w) for w in (0, poles.min(), np.median(poles), poles.max()))
        for _ in range(20 if level else 0):
            gamma = level * (1 + tolerance)
            values = np.linalg.eigvals(self._hamiltonian(gamma)[0])
            near = np.abs(values.real) <= 1e-5 * np.abs(values) + 1e-10 * np.abs(values).max()
            if not near.any():
                break
            crossings = np.union1d(np.abs(values[near].imag), [0])
            middles = (crossings[1:] + crossings[:-1]) / 2, np.sqrt(crossings[1:] * crossings[:-1])
            level = max(level, *map(self._gain, np.unique(np.concatenate([[0], *middles]))))
            if level <= gamma:
                break
        return level

    def _gain(self, frequency: float) -> float:
        """‖(I + G2 G2ᴴ)^(−1/2) G1‖, for the responses G1 of w and G2 of v, less its error."""
        _, B1, B, C, D, _, _ = self.problem
        try:
            R = np.linalg.inv(1j * frequency * np.eye(len(self.A)) - self.A)
        except np.linalg.LinAlgError:
            return 0.0
        CR = C @ R
        G1, G2 = CR @ B1 + D, CR @ B
        U, values, _ = np.linalg.svd(G2)
        weights = np.pad(1 / np.hypot(1, values), (0, len(U) - len(values)), constant_values=1)
        gain = norm(weights[:, None] * U.conj().T @ G1)
        growth = (self.terms + frequency * np.eye(len(R))) @ np.abs(R)
        if not SAFETY * EPS * np.linalg.norm(growth) < MOST_ERROR:
            return 0.0
        spread = np.abs(CR) @ growth
        error = SAFETY * EPS * np.linalg.norm(spread @ np.abs(B1))
        return float((gain - error) / (1 + SAFETY * EPS * np.linalg.norm(spread @ np.abs(B))))

    def _hamiltonian(self, gamma: float) -> tuple[Array, Array, float]:
        """The Hamiltonian for the state ξ / scale, that scale, and the size of its rounding."""
        p, n = self.problem, len(self.A)
        B1, B, C, D = p.B1 / gamma, p.B, p.C, p.D / gamma
        gains: np.ndarray = np.hstack([D.T @ C, B1.T])
        if self.direct:
            gains = np.linalg.solve(np.eye(D.shape[1]) - D.T @ D, gains)
        K, of_w, of_v = gains[:, :n], B1 @ gains[:, n:], B @ B.T
        A, Q = self.A + B1 @ K, C.T @ (C + D @ K)
        H, terms = np.empty((2, 2 * n, 2 * n))
        H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = A, of_w - of_v, -Q, -A.T
        terms[:n, :n] = self.terms + np.abs(B1) @ np.abs(K)
        terms[:n, n:], terms[n:, :n] = np.abs(of_w) + np.abs(of_v), np.abs(Q)
        terms[n:, n:] = terms[:n, :n].T
        if not np.isfinite(terms).all():
            raise np.linalg.LinAlgError("the Hamiltonian overflows")
        scale = symplectic_scale(terms)
        ratios = scale / scale[:, None]
        return H * ratios, scale[:n], EPS * float(np.linalg.norm(terms * ratios))


def symplectic_scale(terms: Array) -> Array:
    """A balancing scale of the form (d, 1 / d), which keeps a matrix Hamiltonian."""
    n = len(terms) // 2
    graph = terms - np.diag(terms.diagonal())
    # Where one off-diagonal block is zero, nothing else would fix the size of the other.
    size = np.abs(terms[:n, :n]).max() or 1.0
    upper, lower = graph[:n, n:].max(), graph[n:, :n].max()
    if upper and upper * lower < (1e-6 * size) ** 2:
        graph[n:, :n] += (1e-6 * size) ** 2 / upper * np.eye(n)
    scale = balancing_scale(graph)
    d = np.exp2(np.rint(np.log2(scale[:n] / scale[n:]) / 2))
    return np.concatenate([d, 1 / d])


def _stable_subspace(H: Array) -> tuple[Array, float]:
    """An orthonormal basis, and the separation by which a change of H is divided to move it."""
    n, schur = len(H) // 2, Lyapunov(H)
    stable = schur.poles.real < 0
    if np.count_nonzero(stable) != n:
        return H, 0.0
    _, U, *_, separation, failed = lapack.dtrsen(
        stable, schur.T, schur.U, job="V", lwork=2 * n * n + 2 * n, liwork=n * n
    )
    # Eigenvalues that rounding alone puts on one side are not separated from the other side.
    return U[:, :n], 0.0 if failed else min(separation, 2 * np.abs(schur.poles.real).min())
