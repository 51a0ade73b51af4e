"""The behaviour of a transfer matrix near s = 0, from its Laurent series."""

from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray

POINTS = 64
NEGLIGIBLE = 1e-9


class Laurent:
    """The terms c₀ + c₁/s + c₂/s² + ... of a transfer matrix, by Cauchy's integral.

    Parameters
    ----------
    function : callable
        Gives the matrix at each of some complex points.
    radius : float
        Of a circle around 0 that is well clear of every other pole.
    order : int
        No power of 1/s is higher.
    """

    def __init__(
        self, function: Callable[[ComplexArray], ComplexArray], radius: float, order: int
    ) -> None:
        values = function(np.asarray(radius * np.exp(2j * np.pi * np.arange(POINTS) / POINTS)))
        terms = np.fft.ifft(values, axis=0)[: order + 1].real  # cₖ / radiusᵏ
        self._terms = np.where(np.abs(terms) > 1e-12 * np.abs(values).max(axis=0), terms, 0)
        self._radius = radius

    def coefficient(self, k: int) -> Array:
        """Return the coefficient of 1/sᵏ."""
        if k >= len(self._terms):
            return np.zeros(self._terms.shape[1:])
        return np.asarray(self._terms[k] * self._radius**k)

    def degree(self) -> int:
        """Return the McMillan degree of the pole at 0: the rank of a Hankel matrix."""
        n = len(self._terms) - 1
        if not n:
            return 0
        padded = [*self._terms[1:], *np.zeros_like(self._terms)]
        hankel = np.block([[padded[i + j] for j in range(n)] for i in range(n)])
        return int(np.linalg.matrix_rank(hankel, rtol=NEGLIGIBLE))

    def leading_gain(self) -> Array:
        """Return sᵏ G(s) near 0, where k counts the integrators in the weakest direction."""
        powers = np.arange(len(self._terms))
        highest = int(max(powers[self._terms.any(axis=(1, 2))], default=0))
        if np.linalg.matrix_rank(self._terms[highest], rtol=NEGLIGIBLE) == min(
            self._terms[0].shape
        ):
            return self.coefficient(highest)
        small = NEGLIGIBLE ** (1 / max(highest, 1))
        near, nearer = (np.tensordot(x**-powers, self._terms, 1) for x in (10 * small, small))
        weakest = [np.linalg.svd(G, compute_uv=False)[-1] + 1e-300 for G in (near, nearer)]
        k = max(round(np.log10(weakest[1] / weakest[0])), 0)
        return np.asarray(nearer * (small * self._radius) ** k)
