"""Problems stated by Python functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array
from solvers.differences import central_differences, second_differences
from solvers.functions import Affine, Diagonal, StackedDerivative
from solvers.problem import MatrixFunction, Problem

Function = Callable[[Array], ArrayLike]


@dataclass(frozen=True)
class Smooth:
    """A function of x with its derivatives; central differences replace those left out.

    Parameters
    ----------
    value : callable
        ``value(x)`` is a number, a vector of length m or a symmetric p × p matrix.
    first : callable, optional
        ``first(x)`` is the gradient (n,), the Jacobian (m, n), or the matrices ∂X/∂xᵢ
        (n, p, p).
    second : callable, optional
        ``second(x, weights)`` is the n × n Hessian of ⟨weights, value(x)⟩, where `weights`
        is shaped like the value.
    """

    value: Function
    first: Function | None = None
    second: Callable[[Array, Array], ArrayLike] | None = None


class CallbackProblem(Problem):
    """Minimise f(x) subject to g(x) = 0, h(x) ≥ 0 and Xₖ(x) ⪰ 0, for any smooth functions.

    Each function is a `Smooth`, or a plain callable whose derivatives are then differenced.

    Parameters
    ----------
    size : int
        The number of unknowns.
    objective : Smooth or callable
        f.
    matrices : sequence of Smooth or callable
        The Xₖ.
    equalities, inequalities : Smooth or callable, optional
        g and h. The multipliers of h are the last stack of Z.
    convex : array_like of bool, optional
        The unknowns in which the problem is convex when the others are fixed.

    Examples
    --------
    >>> from solvers import solve
    >>> disc = lambda x: [[1 + x[0], x[1]], [x[1], 1 - x[0]]]
    >>> problem = CallbackProblem(2, lambda x: 3 * x[0] + 4 * x[1], [disc])
    >>> round(solve(problem, [0, 0]).objective, 5)
    -5.0
    """

    def __init__(
        self,
        size: int,
        objective: Smooth | Function,
        matrices: Sequence[Smooth | Function] = (),
        *,
        equalities: Smooth | Function | None = None,
        inequalities: Smooth | Function | None = None,
        convex: ArrayLike | None = None,
    ) -> None:
        blocks: list[MatrixFunction] = [
            _MatrixCallback(matrix, f"matrix {k}") for k, matrix in enumerate(matrices)
        ]
        if inequalities is not None:
            blocks.append(Diagonal(_VectorCallback(inequalities, "the inequalities")))
        mask = None if convex is None else np.broadcast_to(np.asarray(convex, dtype=bool), size)
        super().__init__(
            size,
            _ScalarCallback(objective, "the objective"),
            _VectorCallback(equalities, "the equalities") if equalities else Affine.empty(size),
            blocks,
            mask,
        )


class _Callback:
    def __init__(self, function: Smooth | Function, name: str) -> None:
        self.smooth = function if isinstance(function, Smooth) else Smooth(function)
        self.name = name

    def value(self, x: Array) -> Array:
        raise NotImplementedError

    def given_partials(self, first: Array, x: Array) -> Array:
        """Check the user's first derivatives, and put the unknowns on the first axis."""
        raise NotImplementedError

    def partials(self, x: Array) -> Array:
        if self.smooth.first is None:
            return central_differences(self.value, x)
        return self.given_partials(np.asarray(self.smooth.first(x), dtype=float), x)

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        if self.smooth.second is None and self.smooth.first is None:
            hessian = second_differences(lambda v: self.value(v).ravel() @ weights.ravel(), x)
        elif self.smooth.second is None:
            hessian = central_differences(
                lambda v: self.partials(v).reshape(len(x), -1) @ weights.ravel(), x
            )
        else:
            shaped = weights.reshape(np.shape(self.smooth.value(x)))
            hessian = np.asarray(self.smooth.second(x, shaped), dtype=float)
            self.require_shape("second derivative", hessian, out.shape)
        out += 0.5 * (hessian + hessian.T)

    def require_shape(self, what: str, array: Array, shape: tuple[int, ...]) -> None:
        if array.shape != shape:
            raise ValueError(f"the {what} of {self.name} has shape {array.shape}, not {shape}")


class _VectorCallback(_Callback):
    def value(self, x: Array) -> Array:
        return np.asarray(self.smooth.value(x), dtype=float).ravel()

    def given_partials(self, first: Array, x: Array) -> Array:
        jacobian = np.atleast_2d(first)
        self.require_shape("first derivative", jacobian, (len(self.value(x)), len(x)))
        return jacobian.T

    def jacobian(self, x: Array) -> Array:
        return self.partials(x).T


class _ScalarCallback(_VectorCallback):
    def value(self, x: Array) -> Array:
        value = super().value(x)
        self.require_shape("value", value, (1,))
        return value


class _MatrixCallback(_Callback):
    def value(self, x: Array) -> Array:
        X: Array = np.atleast_2d(np.asarray(self.smooth.value(x), dtype=float))
        self.require_shape("value", X, (len(X), len(X)))
        if np.abs(X - X.T).max() > 1e-9 * np.abs(X).max():
            raise ValueError(f"{self.name} is not symmetric")
        return 0.5 * (X + X.T)[None]

    def given_partials(self, first: Array, x: Array) -> Array:
        self.require_shape("first derivative", first, (len(x), *self.value(x).shape[1:]))
        return first[:, None]

    def derivative(self, x: Array) -> StackedDerivative:
        return StackedDerivative(self.partials(x))
