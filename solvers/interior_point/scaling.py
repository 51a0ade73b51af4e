"""Scalings of the Newton equations.

Each gives P and Q with Hᵢⱼ = tr(Aᵢ P Aⱼ Q) and ΔZ = μX⁻¹ − Z − sym(P ΔX Q).
"""

from __future__ import annotations

from solvers.blocks import Blocks, Cholesky


def hkm(X: Cholesky, Z: Blocks) -> tuple[Blocks, Blocks]:
    """The HRVW/KSH/M direction: P = X⁻¹ and Q = Z."""
    return X.inverse, Z


def nt(X: Cholesky, Z: Blocks) -> tuple[Blocks, Blocks]:
    """The Nesterov–Todd direction: P = Q = W⁻¹, where W Z W = X."""
    middle = (X.root.T @ Z @ X.root).spectral(lambda values: abs(values) ** 0.5)
    inverse = (X.inverse_root.T @ middle @ X.inverse_root).sym()
    return inverse, inverse


SCALINGS = {"hkm": hkm, "nt": nt}
