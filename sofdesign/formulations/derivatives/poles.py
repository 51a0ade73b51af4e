"""The poles of a loop, and their derivatives along the gain."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.derivatives.evaluation import Evaluation
from sofdesign.formulations.lft import LFT


class Spectrum:
    """The poles s of a loop, and how they move with its gain."""

    def __init__(self, loop: LFT) -> None:
        real, imaginary, _, self.vectors, failed = lapack.dgeev(loop.A, compute_vl=0)
        if failed:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        self.loop, self.eigenvalues = loop, real + 1j * imaginary
        self.s = loop.equivalent(self.eigenvalues)

    def gradient(self, weights: ComplexArray | Array) -> Array:
        """Return the gradient of Re Σ weights · s.

        Of a complex pair only the upper pole may have a weight. The eigenvectors stay in LAPACK's
        real form, in which A has the blocks [[a, b], [−b, a]] for the pairs a ± ib.
        """
        loop, n = self.loop, self.loop.nx
        if loop.discrete:
            weights = weights / (self.eigenvalues * loop.dt + 1e-300)
        W = np.zeros((n, n))
        for k in weights.nonzero()[0]:
            if self.eigenvalues[k].imag:
                p, q = 0.5 * weights[k].real, 0.5 * weights[k].imag
                W[k : k + 2, k : k + 2] = (p, -q), (q, p)
            else:
                W[k, k] = weights[k].real
        left, singular = lapack.dgesv(self.vectors, loop.U[:n])[2:]
        if singular:
            return np.zeros((loop.U.shape[1], len(loop.V)))
        return np.asarray(left.T.dot(W).dot(loop.V[:, :n].dot(self.vectors).T))


def abscissa(loop: LFT, ceiling: float = np.inf) -> Evaluation:
    """Return the largest real part of a pole."""
    spectrum = Spectrum(loop)
    k = int(spectrum.s.real.argmax())  # the first of a pair is the upper pole
    value = float(spectrum.s[k].real)
    if value >= ceiling:
        return Evaluation(value)
    return Evaluation(value, spectrum.gradient(np.eye(1, loop.nx, k)[0]), value)
