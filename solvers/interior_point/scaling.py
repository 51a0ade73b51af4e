"""Scalings of the Newton equations.

A scaling T turns XZ = μI into sym(X̃ Z̃) = μI, with X̃ = T X Tᵀ and Z̃ = T⁻ᵀ Z T⁻¹. Its Newton
equation (5.7) has the solution ΔZ = μX⁻¹ − Z − E(ΔX), and Hᵢⱼ = ⟨Aᵢ, E(Aⱼ)⟩.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Array, Blocks, Cholesky
from solvers.newton import NewtonSystem, System, UnsymmetricSystem
from solvers.problem import Point


class Scaling:
    """The HRVW/KSH/M direction, which the others vary: E(ΔX) = sym(P ΔX Q), P = X⁻¹, Q = Z."""

    def __init__(self, X: Cholesky, Z: Blocks) -> None:
        self.P, self.Q = X.inverse, Z

    def __call__(self, dX: Blocks) -> Blocks:
        """Return E(ΔX)."""
        return (self.P @ dX @ self.Q).sym()

    def divide(self, M: Blocks) -> Blocks:
        """Return the symmetric ΔZ for which X ΔZ and M agree once scaled and symmetrised."""
        return (self.P @ M).sym()

    def add_gram(self, point: Point, G: Array) -> Array:
        """Add H to G, and return G."""
        return point.add_gram(self.P, self.Q, G)

    def factorise(
        self, matrix: Array, convex: NDArray[np.bool_], shift: float, J: Array, delta: float = 0.0
    ) -> System:
        """Return the system (5.10), given G + H."""
        return NewtonSystem(matrix, convex, shift, J, delta)


class NT(Scaling):
    """The Nesterov–Todd direction: P = Q = W⁻¹, where W Z W = X."""

    def __init__(self, X: Cholesky, Z: Blocks) -> None:
        values, V = (X.root.T @ Z @ X.root).eigen()
        self.values = [np.sqrt(np.abs(squares)) for squares in values]
        roots = [np.sqrt(v)[:, None, :] for v in self.values]
        self.T = Blocks(map(np.multiply, (X.inverse_root.T @ V).stacks, roots)).T
        self.T_inverse = Blocks(map(np.divide, (X.root @ V).stacks, roots))
        self.P = self.Q = self.T.T @ self.T

    def divide(self, M: Blocks) -> Blocks:
        scaled = map(_solve_lyapunov, self.values, (self.T @ M @ self.T_inverse).stacks)
        return (self.T.T @ Blocks(scaled) @ self.T).sym()


class AHO(Scaling):
    """The unscaled direction of Alizadeh, Haeberly and Overton. Its H needs every Aᵢ in full."""

    def __init__(self, X: Cholesky, Z: Blocks) -> None:
        super().__init__(X, Z)
        self.values, self.V = X.eigen()

    def __call__(self, dX: Blocks) -> Blocks:
        return self.divide(dX @ self.Q)

    def divide(self, M: Blocks) -> Blocks:
        rotated = map(_solve_lyapunov, self.values, (self.V.T @ M @ self.V).stacks)
        return (self.V @ Blocks(rotated) @ self.V.T).sym()

    def add_gram(self, point: Point, G: Array) -> Array:
        parts = zip(point.derivatives, self.values, self.V.stacks, self.Q.stacks, strict=True)
        for derivative, values, V, Z in parts:
            A = V.mT @ derivative.stacked() @ V
            E = _solve_lyapunov(values, A @ (V.mT @ Z @ V))
            G += A.reshape(len(G), -1) @ E.reshape(len(G), -1).T
        return G

    def factorise(
        self, matrix: Array, convex: NDArray[np.bool_], shift: float, J: Array, delta: float = 0.0
    ) -> System:
        return UnsymmetricSystem(matrix, J, delta)


def _solve_lyapunov(values: Array, M: Array) -> Array:
    """Return the S with Λ S + S Λ = M + Mᵀ, where Λ = diag(values)."""
    return (M + M.mT) / (values[:, :, None] + values[:, None, :])


SCALINGS: dict[str, type[Scaling]] = {"hkm": Scaling, "nt": NT, "aho": AHO}
