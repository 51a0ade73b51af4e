"""Pole placement by a dynamic controller that acts through one combination of the controls.

With G = n/d and K = y/x, the closed loop has the polynomial d x − n y, which is linear in the
controller. An order one below the observability index places all poles (Brasch and Pearson, 1970).
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.synthesis.full_order.normalised import StateSpace


class Placement:
    """Controllers of one order that aim all poles of the loop around G at −r.

    G has no feedthrough. Of several controls, the generator picks a combination, and a small
    static gain after which that combination reaches every mode.
    """

    def __init__(self, G: StateSpace, order: int, generator: np.random.Generator) -> None:
        self.transposed = G.D.shape[1] > len(G.D)
        G = G.transposed() if self.transposed else G
        ny, nu = G.D.shape
        self.order, self.mixture = order, generator.standard_normal((nu, 1))
        self.inner = 0.3 * generator.standard_normal((nu, ny)) * (nu > 1)
        self.A, self.b, self.C = G.A + G.B @ self.inner @ G.C, G.B @ self.mixture, G.C
        self.poles = np.linalg.eigvals(self.A)

    def controller(self, r: float) -> StateSpace:
        """Return the controller that comes nearest, in least squares, to (s + r)ᴺ."""
        k, coefficients = self.order, self._fit(r)[0]
        x, y = coefficients[:k], coefficients[k:].reshape(k + 1, -1)
        # In powers of q = r/(s + r): (1 + Σ xᵢ qⁱ) u = Σ yᵢ qⁱ · measurements, a chain of lags.
        first = np.eye(1, k)
        A = r * (np.eye(k, k=1) - np.eye(k) - x[:, None] * first)
        B = r * (y[1:] - x[:, None] * y[0])
        K = StateSpace(A, B, self.mixture @ first, self.mixture * y[0] + self.inner)
        return K.transposed() if self.transposed else K

    def exact_radius(self, r: float) -> float:
        """Return a radius near r with the best fit, which is exact if one unknown is lacking."""
        from scipy.optimize import least_squares

        def misfit(t: Array) -> Array:
            return self._fit(r * np.exp(t[0]))[1]

        best = least_squares(misfit, [0.0], bounds=(-3, 3), xtol=1e-15, gtol=None, max_nfev=25)
        return float(r * np.exp(best.x[0]))

    def _fit(self, r: float) -> tuple[Array, Array]:
        """Return the coefficients, and the misfit of (d x − n y)/(s + r)ᴺ = 1 along the axis."""
        n, k = len(self.A), self.order
        s = r * (0.03 + 1j * np.tan(np.pi / 2 * (np.arange(n + k) + 0.5) / (n + k)))[:, None]
        d = np.prod((s - self.poles) / (s + r), axis=1, keepdims=True)
        G = (self.C @ np.linalg.solve(s[..., None] * np.eye(n) - self.A, self.b[None]))[..., 0]
        powers = d * (r / (s + r)) ** np.arange(k + 1)
        M = np.hstack([powers[:, 1:], -(powers[:, :, None] * G[:, None]).reshape(n + k, -1)])
        M, target = np.vstack([M.real, M.imag]), np.r_[1 - d.real, -d.imag].ravel()
        coefficients = scipy.linalg.lstsq(M, target)[0]
        return coefficients, M @ coefficients - target
