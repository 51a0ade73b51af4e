"""The problem that every method solves: minimise f(x) subject to g(x) = 0, X(x) ⪰ 0."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Array, Blocks, Indices


class VectorFunction(Protocol):
    """A smooth map from n unknowns to m numbers."""

    def value(self, x: Array) -> Array:
        """Return the m values."""

    def jacobian(self, x: Array) -> Array:
        """Return the first derivatives, of shape (m, n)."""

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        """Add the Hessian of ⟨weights, value(x)⟩ to `out`."""


class MatrixDerivative(Protocol):
    """The derivatives Aᵢ of one stack of blocks, as a linear operator."""

    def apply(self, dx: Array) -> Array:
        """Return Σ dxᵢ Aᵢ."""

    def adjoint(self, Z: Array) -> Array:
        """Return the vector of ⟨Aᵢ, Z⟩."""

    def add_gram(self, P: Array, Q: Array, out: Array) -> None:
        """Add tr(Aᵢ P Aⱼ Q) to ``out[i, j]``, for symmetric P and Q."""

    def stacked(self) -> Array:
        """Return every Aᵢ, in an array of shape (n, k, p, p)."""


class MatrixFunction(Protocol):
    """A smooth map from n unknowns to a stack of k symmetric blocks of order p."""

    def value(self, x: Array) -> Array:
        """Return the stack, of shape (k, p, p)."""

    def derivative(self, x: Array) -> MatrixDerivative:
        """Return the first derivatives."""

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        """Add the Hessian of ⟨weights, value(x)⟩ to `out`."""


class Problem:
    """A nonlinear semidefinite program: minimise f(x) subject to g(x) = 0, X(x) ⪰ 0.

    Most problems are easier to state as a `Model` or a `CallbackProblem`.

    Parameters
    ----------
    size : int
        The number of unknowns.
    objective, equalities : VectorFunction
        f, with one value, and g.
    blocks : sequence of MatrixFunction
        The diagonal blocks of X.
    convex : ndarray of bool, optional
        Unknowns in which the problem is convex when the others are fixed. Newton methods
        leave their part of the Hessian unmodified. By default none is.
    linear : bool
        Whether f, g and X are all affine.
    """

    #: Results show sign·f. It is −1 where f is minus an objective that is to be maximised.
    sign: float = 1.0

    def __init__(
        self,
        size: int,
        objective: VectorFunction,
        equalities: VectorFunction,
        blocks: Sequence[MatrixFunction],
        convex: NDArray[np.bool_] | None = None,
        linear: bool = False,
    ) -> None:
        self.size = size
        self.objective = objective
        self.equalities = equalities
        self.blocks = list(blocks)
        self.convex = np.full(size, linear) if convex is None else convex
        self.linear = linear

    def at(self, x: Array) -> Point:
        """Evaluate the problem at `x`."""
        return Point(self, x)

    def affine_groups(self) -> list[Indices]:
        """Return sets of unknowns in each of which g and X are affine when the rest are fixed."""
        return [np.arange(self.size)] if self.linear else []

    def block_names(self) -> list[list[str]] | None:
        """Return for each stack the constraint that each of its k·p rows belongs to, if known."""
        return None

    def equality_names(self) -> list[str] | None:
        """Return the constraint that each entry of g belongs to, if known."""
        return None

    def into_domain(self, x: Array) -> Array:
        """Return a start at which the functions are defined, given one at which they are not."""
        return x


class Point:
    """The values f, g and X of a problem at x, and its derivatives there on demand.

    The Lagrangian is L = f − ⟨y, g⟩ − ⟨Z, X⟩, and Aᵢ is ∂X/∂xᵢ.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem = problem
        self.x = x
        self.f = float(problem.objective.value(x)[0])
        self.g = problem.equalities.value(x)
        self.X = Blocks([block.value(x) for block in problem.blocks])

    @property
    def finite(self) -> bool:
        """Whether f, g and X are defined here."""
        return bool(np.isfinite(self.f)) and self.constraints_finite

    @property
    def constraints_finite(self) -> bool:
        """Whether g and X are defined here."""
        return bool(np.isfinite(self.g.sum() + self.X.inner(self.X)))

    @cached_property
    def gradient(self) -> Array:
        """∇f."""
        return np.asarray(self.problem.objective.jacobian(self.x)[0])

    @property
    def slope_scale(self) -> float:
        """max(1, ‖∇f‖∞), the size that is expected of ∇ₓL's terms and of a multiplier."""
        return max(1.0, float(np.abs(self.gradient).max()))

    @property
    def gap_scale(self) -> float:
        """What an error in f is set against: max(1, |f|), or less if that leaves f few digits."""
        return max(abs(self.f), min(1.0, 100 * abs(self.f)), 1e-3)

    @cached_property
    def jacobian(self) -> Array:
        """∇gᵀ, with one row per equality."""
        return self.problem.equalities.jacobian(self.x)

    @cached_property
    def derivatives(self) -> list[MatrixDerivative]:
        """The Aᵢ, one operator per stack of X."""
        return [block.derivative(self.x) for block in self.problem.blocks]

    def apply(self, dx: Array) -> Blocks:
        """Return Σ dxᵢ Aᵢ."""
        return Blocks([derivative.apply(dx) for derivative in self.derivatives])

    def adjoint(self, Z: Blocks) -> Array:
        """Return the vector of ⟨Aᵢ, Z⟩."""
        total = np.zeros(len(self.x))
        for derivative, stack in zip(self.derivatives, Z.stacks, strict=True):
            total += derivative.adjoint(stack)
        return total

    def lagrangian_gradient(self, y: Array, Z: Blocks) -> Array:
        """Return ∇ₓL."""
        return self.gradient - y @ self.jacobian - self.adjoint(Z)

    def lagrangian_hessian(self, y: Array, Z: Blocks) -> Array:
        """Return ∇ₓ²L."""
        problem = self.problem
        hessian = np.zeros((problem.size, problem.size))
        problem.objective.add_curvature(self.x, np.ones(1), hessian)
        problem.equalities.add_curvature(self.x, -y, hessian)
        for block, stack in zip(problem.blocks, Z.stacks, strict=True):
            block.add_curvature(self.x, -stack, hessian)
        return hessian

    def add_gram(self, P: Blocks, Q: Blocks, out: Array) -> Array:
        """Add tr(Aᵢ P Aⱼ Q) to ``out[i, j]`` and return `out`."""
        for derivative, left, right in zip(self.derivatives, P.stacks, Q.stacks, strict=True):
            derivative.add_gram(left, right, out)
        return out
