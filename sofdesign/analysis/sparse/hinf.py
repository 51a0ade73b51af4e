"""The H-infinity norm of a sparse loop: a sweep fitted to its poles, whose peaks are refined."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.hinf import Peak, Samples, sweep_frequencies
from sofdesign.analysis.sparse.matrix import Block
from sofdesign.analysis.sparse.spectrum import Spectrum
from sofdesign.analysis.sparse.system import SparseLoop
from sofdesign.analysis.stability_region import margins

ACCURACY = 1e-6  # relative
MOST_STEPS = 60  # of the bidiagonalisation


def hinf_of_sparse(loop: SparseLoop, spectrum: Spectrum) -> Peak:
    """The largest gain that the sweep reaches on a stable loop, and its frequency."""
    response = Response(loop)
    estimates = spectrum.estimates[margins(spectrum.estimates, loop.A.discrete) > 0]
    samples = Samples(response.gains, tolerance=0.1 * ACCURACY)
    samples.add(sweep_frequencies(np.append(spectrum.poles, estimates), loop.dt, reach=10))
    samples.climb()
    if loop.D is not None and not loop.A.discrete:
        at_infinity = response.gain(math.inf)
        if at_infinity > samples.best.value:
            return Peak(at_infinity, math.inf)
    return samples.best


class Response:
    """σmax of the frequency response, roughly where it is far below the highest so far."""

    def __init__(self, loop: SparseLoop) -> None:
        self.loop, self.highest = loop, 0.0
        self._start = np.random.default_rng(0).standard_normal(loop.B.shape[1])

    def gains(self, frequencies: Array) -> Array:
        return np.array([self.gain(w) for w in frequencies])

    def gain(self, w: float) -> float:
        """The gain at one frequency, from one factorisation."""
        B, C, D, dt = self.loop.B, self.loop.C, self.loop.D, self.loop.dt
        if w == math.inf:
            return self._largest(lambda v: D @ v, lambda u: D.T @ u)
        solve = self.loop.A.factor(np.exp(1j * w * dt) if dt else 1j * w, -1)
        return self._largest(
            lambda v: C @ solve(B @ v) + (0 if D is None else D @ v),
            lambda u: B.T @ solve(C.T @ u, transposed=True) + (0 if D is None else D.T @ u),
        )

    def _largest(self, G: Callable[[Block], Block], transposed: Callable[[Block], Block]) -> float:
        """σmax from below: the norm of G on a growing Krylov space of GᴴG."""
        inputs = np.empty((MOST_STEPS, len(self._start)), complex)
        tridiagonal = np.zeros((MOST_STEPS + 1, MOST_STEPS + 1))
        v, square = self._start / np.linalg.norm(self._start), 0.0
        for k in range(MOST_STEPS):
            inputs[k], u = v, G(v)
            tridiagonal[k, k], v = np.vdot(u, u).real, transposed(u.conj()).conj()
            for _ in range(2):
                v = v - (inputs[: k + 1] @ v.conj()).conj() @ inputs[: k + 1]
            tridiagonal[k + 1, k] = length = np.linalg.norm(v)
            values, vectors = np.linalg.eigh(tridiagonal[: k + 1, : k + 1])
            square, residual = values[-1], length * abs(vectors[-1, -1])
            dominated = k >= 5 and square + 3 * residual < 0.5 * self.highest**2
            if dominated or residual <= 0.1 * ACCURACY * square:
                break
            v = v / length
        self.highest = max(self.highest, math.sqrt(square))
        return math.sqrt(square)
