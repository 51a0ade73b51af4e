"""The pieces of an H∞ norm, from the frequency response alone."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.stacked.expansion import kronecker_sum, loop_curvature
from solvers.minimax.pieces import Hermitian, Pieces

NEAR = 0.7  # of the largest singular value; smaller ones are left out
CLUSTER = 0.98  # squared singular values this close to the largest share its block
LARGEST_BLOCK = 8
MOST_PEAKS, MOST_SAMPLES = 24, 40
FLAT = 0.02  # a peak is flat if σ² falls by less than `PROBE` over this part of its frequency
FLANK = 0.35
REFINEMENTS = 12
PROBE = 1e-5  # the relative fall of σ² on either side of a peak, for differences

#: Maps k frequencies to the closed loop's [[G, L], [R, M]], from (w, u) to (z, y), at each.
#: A change Δ of the gain changes G by L Δ (I − M Δ)⁻¹ R.
Response = Callable[[Array], ComplexArray]


def squared_gains(G: ComplexArray) -> Array:
    """Return σmax² of each matrix of a stack."""
    if 1 in G.shape[1:]:
        return np.asarray((G.real**2 + G.imag**2).sum(axis=(1, 2)))
    H = G.conj().mT @ G if G.shape[2] <= G.shape[1] else G @ G.conj().mT
    return np.asarray(np.linalg.eigvalsh(H)[:, -1])


def peak_pieces(
    response: Response, shape: tuple[int, int], grid: Array, between: bool = True
) -> Pieces:
    """Return the pieces of log max σ(G(jω)): a block at each high peak, and at high samples.

    Parameters
    ----------
    response : callable
        See `Response`.
    shape : (int, int)
        That of G.
    grid : ndarray
        Rising frequencies, fine enough to show every peak. Its ends bound the band.
    between : bool
        Whether the frequencies between those of the grid count. For measured data they do not.
    """
    nz, nw = shape
    samples = response(grid)
    squares = squared_gains(samples[:, :nz, :nw])
    if not 0 < squares.max() < np.inf:
        raise np.linalg.LinAlgError("the norm is zero or not finite")
    peaks, steps = np.zeros(0), np.zeros(0)
    if between:
        peaks, steps = _refined(lambda w: squared_gains(response(w)[:, :nz, :nw]), grid, squares)
    # The samples on the flanks of a distinct peak would compete with it, but not move with it.
    distinct = peaks[steps < FLAT * peaks]
    flanks = (np.abs(grid[:, None] - distinct) < FLANK * distinct).any(axis=1)
    high = np.flatnonzero((squares > NEAR**2 * squares.max()) & ~flanks)
    if len(high) > MOST_SAMPLES:  # the highest, and an even choice of the others
        half = MOST_SAMPLES // 2
        even = high[np.linspace(0, len(high) - 1, half).astype(int)]
        high = np.union1d(np.argsort(squares)[-half:], even)
    blocks = samples[high]
    if peaks.size:
        blocks = np.concatenate(
            [response(np.concatenate([peaks - steps, peaks + steps, peaks])), blocks]
        )
    return _Blocks(blocks, nz, nw, len(peaks)).pieces(np.concatenate([peaks, grid[high]]), samples)


def parrott_bound(samples: ComplexArray, shape: tuple[int, int]) -> float:
    """Return the largest part of G that no Δ changes, given samples of a `Response`.

    By Parrott's theorem no controller of any order has a lower norm at these frequencies.
    """
    (nz, nw), bounds = shape, []
    for response, rows, columns in (samples, nz, nw), (samples.mT, nw, nz):
        G, L = response[:, :rows, :columns], response[:, :rows, columns:]
        lengths = np.linalg.norm(L, axis=1, keepdims=True)
        reached = lengths > 1e-30 * lengths.max(axis=0)
        U, values, _ = np.linalg.svd(L * reached / (lengths + 1e-300), full_matrices=False)
        U = U * (values > 1e-12)[:, None]
        bounds.append(squared_gains(G - U @ (U.conj().mT @ G)).max())
    return float(np.sqrt(max(bounds)))


def _refined(gain: Callable[[Array], Array], grid: Array, squares: Array) -> tuple[Array, Array]:
    """Return the high local maxima inside the grid, and for each a step for differences.

    Near a resonance 1/σ² is a parabola in ω, so parabolas through that converge at once.
    """
    middle = squares[1:-1]
    is_top = (middle >= squares[:-2]) & (middle > squares[2:]) & (middle > 0.3 * squares.max())
    is_top &= middle > (1 + 1e-11) * np.minimum(squares[:-2], squares[2:])  # not mere rounding
    tops = np.flatnonzero(is_top & (grid[2:] < np.inf))
    tops = tops[np.argsort(-middle[tops])[:MOST_PEAKS]]
    brackets = [
        _Bracket(grid[k : k + 3].tolist(), (1 / (squares[k : k + 3] + 1e-300)).tolist())
        for k in tops
    ]
    for _ in range(REFINEMENTS):
        open_ones = [bracket for bracket in brackets if not bracket.settled]
        if not open_ones:
            break
        probes = [bracket.probes() for bracket in open_ones]
        inverses = (1 / (gain(np.array(probes).ravel()) + 1e-300)).reshape(-1, 3).tolist()
        for bracket, w, values in zip(open_ones, probes, inverses, strict=True):
            bracket.narrow(w, values)
    return np.array([b.vertex for b in brackets]), np.array([b.step for b in brackets])


class _Bracket:
    """Three frequencies of which the middle one has the least value, and their parabola."""

    def __init__(self, w: list[float], values: list[float]) -> None:
        self.w, self.values, self.settled = w, values, False
        self._fit()

    def _fit(self) -> None:
        (a, b, c), (fa, fb, fc) = self.w, self.values
        left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
        self.bend = max((right - left) / (c - a), 1e-300) / fb
        self.vertex = min(
            max(0.5 * (a + b - left / (self.bend * fb)), 0.5 * (a + b)), 0.5 * (b + c)
        )
        self.step = min((PROBE / self.bend) ** 0.5, 0.1 * self.vertex)

    def probes(self) -> list[float]:
        a, b, c = self.w
        reach = max(0.3 * abs(self.vertex - b), 0.03 * (c - a))
        reach = min(reach, 0.5 * (self.vertex - a), 0.5 * (c - self.vertex))
        return [self.vertex - reach, self.vertex, self.vertex + reach]

    def narrow(self, w: list[float], values: list[float]) -> None:
        known = sorted(dict(zip([*self.w, *w], [*self.values, *values], strict=True)).items())
        if len(known) > 3:
            k = min(range(1, len(known) - 1), key=lambda k: known[k][1])
            before = self.vertex
            self.w, self.values = ([pair[i] for pair in known[k - 1 : k + 2]] for i in (0, 1))
            self._fit()
        a, _, c = self.w
        self.settled = len(known) <= 3 or (
            self.bend * (self.vertex - before) ** 2 < 1e-9
            and self.bend * (c - a) ** 2 < 1e-4
            and c - a < 0.02 * c
        )


class _Blocks:
    """H = Gᴴ G at some frequencies, in its eigenvectors, and how it changes with the gain.

    The first `moving` frequencies lie just below the peaks, the next just above, the next on them.
    """

    def __init__(self, response: ComplexArray, nz: int, nw: int, moving: int) -> None:
        self.transposed = nw > nz  # so that H is the smaller of the two products
        if self.transposed:
            response, nz, nw = response.mT, nw, nz
        self.nz, self.nw, self.moving = nz, nw, moving
        G, self.L = response[:, :nz, :nw], response[:, :nz, nw:]
        self.M = response[:, nz:, nw:]
        squares, vectors = np.linalg.eigh(G.conj().mT @ G)
        vectors = vectors[:, :, ::-1]
        self.top = squares[:, -1]
        self.squares = np.maximum(squares[:, ::-1] / self.top[:, None], 1e-100)
        self.L = self.L / np.sqrt(self.top)[:, None, None]
        # The entry (i, j) of H / σ₁² changes by aᵢ Δ bⱼ + conj(aⱼ Δ bᵢ).
        self.a = (G @ vectors).conj().mT @ self.L / np.sqrt(self.top)[:, None, None]
        self.b = (response[:, nz:, :nw] @ vectors).mT
        entries = np.arange(self.a.shape[2] * self.b.shape[2])
        self.order = entries.reshape(self.a.shape[2], -1).T.ravel() if self.transposed else entries

    def _changes(self, k: slice | np.ndarray, rows: int, columns: int) -> Hermitian:
        """Return half the derivatives of the leading rows and columns of H / σ₁²."""
        a, b = self.a[k], self.b[k]
        changes = a[:, :rows, None, :, None] * b[:, None, :columns, None, :]
        changes += (a[:, None, :columns, :, None] * b[:, :rows, None, None, :]).conj()
        return np.asarray(0.5 * changes.reshape(len(a), rows, columns, -1))

    def pieces(self, labels: Array, samples: ComplexArray) -> Pieces:
        kept = slice(2 * self.moving, None)
        squares, top = self.squares[kept], self.top[kept]
        r = min(
            int((squares * top[:, None] > NEAR**2 * top.max()).sum(axis=1).max()), LARGEST_BLOCK
        )
        self.clustered = (self.squares > CLUSTER) & (np.arange(self.nw) < r)
        inside = self.clustered[kept, :r]
        coupling = (inside[:, :, None] & inside[:, None]) | np.eye(r, dtype=bool)
        sizes = np.sqrt(np.maximum(squares[:, :r], 0.1))
        self.scales = coupling / (sizes[:, :, None] * sizes[:, None])
        self.slopes = self._changes(kept, r, r) * self.scales[..., None]
        values = 0.5 * np.log(squares[:, :r] * top[:, None])
        metric = self._metric(samples.mT if self.transposed else samples) / top.max()
        return Pieces(values, self.slopes[..., self.order], labels, self._curvature, metric)

    def _metric(self, samples: ComplexArray) -> Array:
        """Return the mean of ‖L Δ R‖² over the grid."""
        L, R = samples[:, : self.nz, self.nw :], samples[:, self.nz :, : self.nw]
        metric = kronecker_sum(L.conj().mT @ L, R.conj() @ R.mT) / len(L)
        return np.asarray(metric[self.order][:, self.order])

    def _curvature(self, multipliers: Hermitian) -> Array:
        traces = multipliers.trace(axis1=1, axis2=2).real
        used = np.flatnonzero(traces)
        k, r = used + 2 * self.moving, multipliers.shape[1]
        Z, a, b, L = multipliers[used] * self.scales[used], self.a[k, :r], self.b[k, :r], self.L[k]
        # The second-order terms of G and of the product Gᴴ G.
        slopes = a.mT @ Z.mT @ b
        hessian = loop_curvature(slopes, self.M[k])
        hessian += kronecker_sum(L.conj().mT @ L, b.conj().mT @ Z.mT @ b)
        # The logarithm.
        gradients = slopes.real.reshape(len(k), -1)
        hessian -= 2 * (gradients.T / traces[used]).dot(gradients)
        # The eigenvectors turn towards those outside the cluster.
        if self.nw > 1:
            changes, squares = self._changes(k, r, self.nw), self.squares[k]
            gaps = squares[:, :r, None] - squares[:, None]
            apart = (gaps > 0) & ~self.clustered[k][:, None]
            changes *= np.sqrt(apart / np.maximum(gaps, 0.5 * (1 - CLUSTER)))[..., None]
            changes = changes.reshape(len(k), r, -1)
            weighted = (Z @ changes).reshape(-1, len(hessian))
            hessian += 4 * changes.reshape(weighted.shape).conj().T.dot(weighted).real
        # The peaks move.
        if (p := used[used < self.moving]).size:
            below, above, on = p, p + self.moving, p + 2 * self.moving
            turns = (self._changes(above, 1, 1) - self._changes(below, 1, 1))[:, 0, 0].real / 2
            falls = 0.5 * np.log(self.top[on] ** 2 / (self.top[below] * self.top[above]))
            hessian += (turns.T * (multipliers[p, 0, 0].real / np.maximum(falls, 1e-11))).dot(turns)
        return np.asarray(hessian[self.order][:, self.order])
