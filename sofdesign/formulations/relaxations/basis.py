"""Polynomials in floating point, in a basis that stays well conditioned at high degree.

The rows of the Routh table of a stable φ are orthogonal on the imaginary axis under the weight
1/|φ|². So a polynomial whose roots are near those of φ has no cancellation in that basis. They obey
s ψₖ = βₖ₊₁ ψₖ₊₁ − βₖ ψₖ₋₁, and are even and odd in turn.
"""

from __future__ import annotations

import numpy as np
from flint import arb, arb_mat, arb_poly

from sofdesign._base.arrays import Array, ComplexArray

LEAST_DAMPING = 1e-4


class RouthBasis:
    """ψ₀, ..., ψₙ for a φ that has about these roots. Call it within a precise `flint.ctx`.

    Attributes
    ----------
    from_monomials : arb_mat
        Row k holds the coefficients of sᵏ.
    sizes : ndarray
        The moduli of the roots of φ, increasing.
    """

    def __init__(self, roots: ComplexArray, n: int) -> None:
        roots = roots[np.isfinite(roots)]
        roots = roots[np.abs(roots) > 1e-13 * np.abs(roots).max(initial=0)]
        roots = roots[np.argsort(np.abs(roots))] if roots.size else np.array([-1 + 0j])
        self.n, self.sizes = n, np.abs(roots)
        self.beta = np.r_[0.0, _recurrence(_stable_polynomial(roots, n))]
        self.signs = (-1.0) ** np.arange(n + 1)
        beta = [*map(arb, self.beta), arb(0)]
        rows = [[arb(1)] + [arb(0)] * n]
        for _ in range(n):
            last = [arb(0), *rows[-1], arb(0)]
            rows.append([beta[k] * last[k] - beta[k + 1] * last[k + 2] for k in range(n + 1)])
        self.from_monomials = arb_mat(rows)

    def values(self, s: ComplexArray) -> ComplexArray:
        """Return the ψₖ(s) along a new last axis, scaled by a positive factor for each s."""
        finite = np.isfinite(s)
        s = np.where(finite, s, 0)
        psi = np.empty((self.n + 1, *s.shape), dtype=complex)
        psi[0] = 1
        for k in range(self.n):
            following = s * psi[k] + self.beta[k] * psi[k - 1] if k else s
            psi[k + 1] = following * (1 / self.beta[k + 1])
            if k % 8 == 7:
                psi[: k + 2] *= 1 / np.maximum(np.abs(psi[k : k + 2]).max(axis=0), 1)
        psi[:, ~finite] = np.eye(self.n + 1)[:, -1:]
        return np.moveaxis(psi, 0, -1)

    def roots(self, coefficients: Array) -> ComplexArray:
        """Return the roots of each row's polynomial, as eigenvalues of its comrade matrix."""
        n, inner = self.n, self.beta[1:-1]
        if not n:
            return np.zeros((len(coefficients), 0), dtype=complex)
        comrade = np.tile(np.diag(inner, 1) - np.diag(inner, -1), (len(coefficients), 1, 1))
        ratios = np.nan_to_num(coefficients[:, :-1] / coefficients[:, -1:]).clip(-1e100, 1e100)
        comrade[:, -1] -= self.beta[n] * ratios
        return np.linalg.eigvals(comrade[:, ::-1, ::-1]).astype(complex)


def _stable_polynomial(roots: ComplexArray, n: int) -> arb_poly:
    """Return a φ of degree n + 1 from an even choice of the roots, reflected to the left."""
    upper = roots[roots.imag >= 0]
    degrees = np.where(upper.imag > 0, 2, 1)
    phi, share = arb_poly([1]), min(n / len(roots), 1)
    for root, degree, due in zip(upper, degrees, share * degrees.cumsum(), strict=True):
        if phi.degree() + degree <= due + 1e-9:
            size, real = abs(root), max(abs(root.real), LEAST_DAMPING * abs(root))
            phi *= arb_poly([size, 1] if degree == 1 else [size**2, 2 * real, 1])
    return phi * arb_poly([float(np.median(np.abs(roots))), 1]) ** (n + 1 - phi.degree())


def _recurrence(phi: arb_poly) -> list[float]:
    """Return β₁, ..., βₙ from the first column of the Routh table."""
    coefficients = phi.coeffs()[::-1]
    upper, lower = coefficients[::2], coefficients[1::2]
    column = [upper[0]]
    while lower:
        column.append(lower[0])
        ratio, pairs = upper[0] / lower[0], zip(upper[1:], [*lower[1:], arb(0)], strict=False)
        upper, lower = lower, [(a - ratio * b).mid() for a, b in pairs]
    return [float(abs(b / a).sqrt()) for a, b in zip(column, column[2:], strict=False)][::-1]
