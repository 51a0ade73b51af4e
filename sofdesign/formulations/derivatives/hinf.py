"""The H∞ norm and its gradient, by level sets that start from the last peaks."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.derivatives.evaluation import UNUSABLE, Evaluation
from sofdesign.formulations.lft import LFT

CARRIED = 3  # peaks kept from one call to the next
# The level sets converge quadratically, so a round that gains this little is the last.
SETTLED = 3e-4
STIFF = 1e3  # ratio of the poles beyond which the Hamiltonian may lose crossings at a double one


class LevelSets:
    """Bruinsma and Steinbuch's iteration, for a sequence of nearby gains.

    The gains at the last peaks often exceed the ceiling at once. Otherwise they are so near the
    norm that one Hamiltonian both moves those peaks and rules out new ones.
    """

    def __init__(self, loop: LFT) -> None:
        self.loop = loop
        self.peaks: list[float] = []

    def __call__(self, F: Array, ceiling: float = np.inf) -> Evaluation:
        loop = self.loop.closed(F)
        response, level, top = _Response(loop.continuous()), -1.0, 0.0
        ends = [0.0, math.inf] if response.has_feedthrough else [0.0]
        for w in self.peaks + ends:
            if (gain := response.gain(w)) > level:
                level, top = gain, w
            if level >= ceiling:
                return Evaluation(level)
        poles = loop.poles()
        abscissa = poles.real.max()
        if not abscissa < 0:
            return UNUSABLE
        suspects = self._suspects(response.loop.poles() if loop.discrete else poles)
        level, top = max([(level, top), *((response.gain(w), w) for w in suspects)])

        for _ in range(20):
            if not 0 < level < ceiling:
                break
            old = level
            # Just above σmax(D) the Hamiltonian is nearly singular.
            crossings = response.crossings(old * (1 + (1e-5 if top == math.inf else 1e-9)))
            if len(crossings) % 2:  # rounding hid the crossing next to the top
                crossings = sorted([*crossings, min(max(top, crossings[0] / 4), 4 * crossings[-1])])
            for low, high in pairwise(crossings):
                probes = [math.sqrt(low * high), *((2 * low, high / 2) if high > 5 * low else ())]
                gain, w = max((response.gain(w), w) for w in probes)
                if gain > old:
                    self.peaks = [w, *(v for v in self.peaks if not low / 1.001 < v < 1.001 * high)]
                    level, top = max((level, top), (gain, w))
            if level <= old * (1 + SETTLED):
                break
        if top not in ends:
            self.peaks = [top, *(w for w in self.peaks if w != top)]
        del self.peaks[CARRIED:]
        return (
            Evaluation(level)
            if level >= ceiling
            else Evaluation(level, response.slope(top), abscissa)
        )

    def _suspects(self, poles: ComplexArray) -> list[float]:
        """Return the frequencies of the slow poles of a stiff loop, else of the least damped."""
        sizes = np.abs(poles)
        slow = STIFF * sizes < sizes.max()
        if slow.any():
            return list(set(sizes[slow].tolist()))
        return [] if self.peaks else [float(sizes[(poles.real / sizes).argmax()])]


class _Response:
    """The frequency response G of a continuous loop."""

    def __init__(self, loop: LFT) -> None:
        self.loop, n, S = loop, loop.nx, loop.S.astype(complex)
        self.minus_A, self.B, self.C, self.D = -S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:]
        self.has_feedthrough = bool(np.count_nonzero(loop.D))

    def _resolvent_times(self, w: float, B: ComplexArray | Array) -> ComplexArray:
        if w == math.inf:
            return np.zeros(B.shape, complex)
        M = self.minus_A.copy()
        M.ravel()[:: len(M) + 1] += 1j * w
        return np.asarray(lapack.zgesv(M, B)[2])

    def gain(self, w: float) -> float:
        """Return σmax G(jω)."""
        G = self.C.dot(self._resolvent_times(w, self.B))
        if self.has_feedthrough:
            G += self.D
        if 1 in G.shape:
            square = np.vdot(G, G).real
        else:
            gram = G.dot(G.T.conj()) if len(G) < G.shape[1] else G.T.conj().dot(G)
            square = lapack.zheev(gram, compute_v=0)[0][-1]
        return math.sqrt(square) if square >= 0 else math.inf

    def slope(self, w: float) -> Array:
        """Return the gradient of σmax G(jω): Re(uᴴ G_zu dF G_yw v), with singular vectors u, v."""
        n, U, V = self.loop.nx, self.loop.U, self.loop.V
        from_w, from_u = self._resolvent_times(w, self.B), self._resolvent_times(w, U[:n])
        left, _, right, _ = lapack.zgesvd(self.C.dot(from_w) + self.D, full_matrices=0)
        into_z = left[:, 0].conj().dot(self.C.dot(from_u) + U[n:])
        out_of_w = (V[:, :n].dot(from_w) + V[:, n:]).dot(right[0].conj())
        return np.asarray((into_z[:, None] * out_of_w).real)

    def crossings(self, level: float) -> list[float]:
        """Return where a singular value may equal `level`, from the Hamiltonian's eigenvalues."""
        n, A, B, C = self.loop.nx, self.loop.A, self.loop.B, self.loop.C
        H = np.empty((2 * n, 2 * n))
        if self.has_feedthrough:
            D = self.loop.D / level
            R = np.eye(D.shape[1]) - D.T.dot(D)
            solved = lapack.dgesv(R, np.hstack([D.T.dot(C), B.T]))[2] / level
            K = solved[:, :n]
            H[:n] = B.dot(solved)
            H[:n, :n] += A
            H[n:, :n] = -C.T.dot(C / level + D.dot(K))
        else:
            H[:n, :n], H[:n, n:], H[n:, :n] = A, B.dot(B.T) / level, C.T.dot(C) / -level
        H[n:, n:] = -H[:n, :n].T
        if not math.isfinite(H.sum()):
            return []
        real, imaginary = lapack.dgeev(H, compute_vl=0, compute_vr=0)[:2]
        # Rounding moves eigenvalues off the axis, the slow ones of a stiff loop by far.
        sharpness = np.where(1e3 * imaginary < np.abs(real).max(), 3, 1e4)
        return sorted(imaginary[sharpness * np.abs(real) < imaginary].tolist())
