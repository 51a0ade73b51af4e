"""A smooth approximation of the H∞ norm: the 2p-norm of all singular values on a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.gain_space.curvature import kronecker_sum, loop_curvature
from sofdesign.formulations.lft import LFT
from solvers.unconstrained.trust_region import Expansion

PER_DECADE = 5
IMMATERIAL = 1e-7  # share of the sum below which a singular value is left out


def frequency_grid(loop: LFT, peaks: Sequence[float]) -> Array:
    """Return zero, a logarithmic grid that covers the poles, the known peaks and the far end."""
    sizes = np.abs(loop.poles())
    end = math.pi / loop.dt if loop.discrete else 1e6 * sizes.max()
    low, high = np.log10([min(sizes.min(), end) / 4 + 1e-16 * end, min(4 * sizes.max(), end)])
    lattice = np.arange(math.floor(low * PER_DECADE), math.ceil(high * PER_DECADE)) / PER_DECADE
    # The peaks of a discrete loop are those of its Cayley transform.
    known = 2 * np.arctan(peaks) / loop.dt if loop.discrete else peaks
    return np.concatenate([[0], 10**lattice, known, [end]])


class SmoothHinf:
    """log(Σₖ tr Hₖᵖ) / 2p, with H = Gᴴ G at the grid's frequencies and at those of the poles.

    The latter move with the gain, so no resonance can slip between the points. The expansion
    takes them as fixed. A change Δ of the gain changes G by L Δ R + L Δ M Δ R + ...
    """

    def __init__(self, loop: LFT, grid: Array, p: float) -> None:
        self.p, self.value = p, math.inf
        eigenvalues, vectors = np.linalg.eig(loop.A)
        poles, upper = loop.equivalent(eigenvalues.astype(complex)), eigenvalues.imag > 0
        if not poles.real.max() < 0:
            return
        s = 1j * np.concatenate([grid, poles.imag[upper]])
        response = _response(
            loop, np.exp(s * loop.dt) if loop.discrete else s, eigenvalues, vectors
        )
        # Real poles count at frequency zero, so that nothing jumps when a pair splits.
        counts = np.ones((len(s), 1))
        counts[0] += loop.nx / 2 - upper.sum()

        nz, nw = loop.D.shape
        self.transposed = nw > nz  # so that H is the smaller of the two products
        if self.transposed:
            response, nz, nw = response.mT, nw, nz
        G = response[:, :nz, :nw]
        H = G.conj().mT @ G
        upper_bounds, traces = np.linalg.norm(H, axis=(1, 2)), H.trace(axis1=1, axis2=2).real
        level = (upper_bounds**2 / (traces + 1e-300)).max()  # no more than the largest σ²
        if not 1e-100 < level < math.inf:
            return
        kept = upper_bounds > IMMATERIAL ** (1 / p) * level
        self.response, self.counts, self.nz = response[kept], counts[kept], nz
        squares, self.vectors = np.linalg.eigh(H[kept])
        self.top = squares.max()
        self.squares = np.maximum(squares / self.top, 1e-100)
        self.total = np.sum(self.counts * self.squares**p)
        self.value = math.log(self.top) / 2 + math.log(self.total) / (2 * p)

    def expansion(self) -> Expansion:
        p, nz, nw, root = self.p, self.nz, self.squares.shape[1], math.sqrt(self.top)
        G, L = self.response[:, :nz, :nw] / root, self.response[:, :nz, nw:] / root
        R, M = self.response[:, nz:, :nw], self.response[:, nz:, nw:]
        # In the eigenvectors of H, its change has the entries aᵢ Δ bⱼ + conj(aⱼ Δ bᵢ).
        a, b = (G @ self.vectors).conj().mT @ L, (R @ self.vectors).mT
        weights = self.counts * self.squares ** (p - 1) / self.total
        slopes = (a * weights[:, :, None]).mT @ b
        gradient = slopes.sum(axis=0).real.ravel()

        k, i = np.nonzero(weights > IMMATERIAL)
        changes = a[k, i][:, None, :, None] * b[k][:, :, None, :]
        changes += (a[k][:, :, :, None] * b[k, i][:, None, None, :]).conj()
        changes = changes.reshape(-1, len(gradient))
        own, gaps = weights[k, i][:, None], self.squares[k, i][:, None] - self.squares[k]
        tangents = (p - 1) * own / self.squares[k, i][:, None]
        divided = np.where(np.abs(gaps) < 1e-8, tangents, (own - weights[k]) / (gaps + 1e-300))
        divided[weights[k] > IMMATERIAL] /= 2  # such pairs occur twice
        LL = L.conj().mT @ L
        hessian = (divided.reshape(-1, 1) * changes).conj().T.dot(changes).real
        hessian += kronecker_sum(LL, (b.conj() * weights[:, :, None]).mT @ b)
        hessian += loop_curvature(slopes, M) - 2 * p * np.outer(gradient, gradient)
        metric = kronecker_sum(LL, b.conj().mT @ b) / len(LL)
        if not self.transposed:
            return Expansion(gradient, hessian, metric)
        order = np.arange(len(gradient)).reshape(slopes.shape[1:]).T.ravel()
        return Expansion(gradient[order], hessian[order][:, order], metric[order][:, order])


def _response(
    loop: LFT, points: ComplexArray, eigenvalues: ComplexArray, vectors: ComplexArray
) -> ComplexArray:
    """Return [[G, L], [R, M]], the response from (w, u) to (z, y), at each point."""
    n, (nz, nw) = loop.nx, loop.D.shape
    B, C = np.hstack([loop.B, loop.U[:n]]), np.vstack([loop.C, loop.V[:, :n]])
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        inverse = np.full((n, n), np.inf)
    if np.abs(inverse).max() < 1e10:
        rows = C.dot(vectors) / (points[:, None, None] - eigenvalues)
        response = rows.reshape(-1, n).dot(inverse.dot(B)).reshape(len(points), len(C), -1)
    else:  # A is defective
        response = C @ np.linalg.solve(points[:, None, None] * np.eye(n) - loop.A, B[None])
    response[:, :nz, :nw] += loop.D
    response[:, :nz, nw:] += loop.U[n:]
    response[:, nz:, :nw] += loop.V[:, n:]
    if loop.D22 is not None:
        response[:, nz:, nw:] += loop.D22
    return np.asarray(response)
