"""Smooth terms: logarithms, norms, inverses and the user's own functions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.callbacks import Function, Smooth
from solvers.modelling.atoms import call, square
from solvers.modelling.errors import ModelError
from solvers.modelling.expression import Compound, Expression, Operand, as_expression
from solvers.modelling.nonlinear import Entrywise, Inverse, LogDet, UserFunction
from solvers.modelling.operations import Matrix
from solvers.modelling.shapes import SCALAR


def _minus(function: Callable[[Matrix], Matrix], a: Matrix) -> Matrix:
    return -function(a)


def _root_term(c: float, p: float, a: Matrix) -> Matrix:
    """Return c·aᵖ, with 1 in place of a = 0: there the norm gets the curvature of its square."""
    return c * np.where(a > 0, a, 1.0) ** p


# No lambdas, so that models can be pickled.
ENTRYWISE = {
    "exp": Entrywise(np.exp, np.exp, np.exp),
    "log": Entrywise(np.log, np.reciprocal, Entrywise.of_power(-1).first, "positive"),
    "sqrt": Entrywise.of_power(0.5),
    "sin": Entrywise(np.sin, np.cos, partial(_minus, np.sin)),
    "cos": Entrywise(np.cos, partial(_minus, np.sin), partial(_minus, np.cos)),
}
ROOT = Entrywise(np.sqrt, partial(_root_term, 0.5, -0.5), partial(_root_term, -0.25, -1.5))


def entrywise(name: str, operand: Operand) -> Expression:
    """Apply one of the functions in `ENTRYWISE` to each entry."""
    e = as_expression(operand)
    return e.map(ENTRYWISE[name], call(name, e))


def exp(operand: Operand) -> Expression:
    """Return the exponential of each entry."""
    return entrywise("exp", operand)


def log(operand: Operand) -> Expression:
    """Return the natural logarithm of each entry. A model keeps the entries positive."""
    return entrywise("log", operand)


def sqrt(operand: Operand) -> Expression:
    """Return the square root of each entry. A model keeps the entries positive."""
    return entrywise("sqrt", operand)


def log_det(matrix: Operand) -> Expression:
    """Return log det of a symmetric or Hermitian matrix. A model keeps it positive definite."""
    e = square(matrix)
    if not e.is_symmetric():
        raise ModelError(f"log_det needs a symmetric or Hermitian matrix, and {e} is neither")
    return Compound(LogDet(), [e], SCALAR, call("log_det", e), True)


def inv(matrix: Operand) -> Expression:
    """Return the inverse of a square matrix."""
    e = square(matrix)
    return e.map(Inverse(), call("inv", e))


def sum_squares(operand: Operand) -> Expression:
    """Return the sum of the squared moduli of the entries."""
    e = as_expression(operand)
    return (e * e.conj()).real.sum().shown_as(call("sum_squares", e))


def norm(operand: Operand) -> Expression:
    """Return the Euclidean norm of a vector, or the Frobenius norm of a matrix.

    A run may start where it is zero, but it has no derivative there. If the solution may lie
    there, minimise `sum_squares`, or bound the norm by a matrix inequality.
    """
    e = as_expression(operand)
    return sum_squares(e).map(ROOT, call("norm", e))


def apply(function: Smooth | Function, operand: Operand) -> Expression:
    """Return a smooth scalar function of your own as an expression.

    Parameters
    ----------
    function : Smooth or callable
        It gets the value of `operand`, flat if that is a vector, and returns a number; NaN
        outside its domain. ``first(X)`` is the gradient, shaped like X, and ``second(X, weight)``
        is `weight` times the Hessian in the entries of X, row after row. Differences replace
        those left out.
    operand : Expression
        Real, of any shape.

    Examples
    --------
    >>> from solvers import Variable
    >>> X = Variable(2, symmetric=True)
    >>> apply(np.linalg.det, X).value({X: [[2, 1], [1, 2]]}).round(9)
    array([[3.]])
    """
    e = as_expression(operand)
    if e.is_complex:
        raise ModelError("apply needs a real argument: join its .real and .imag in one matrix")
    smooth = function if isinstance(function, Smooth) else Smooth(function)
    name = getattr(smooth.value, "__name__", "function").strip("<>")
    positions = np.arange(e.shape[0] * e.shape[1]).reshape(e.shape)
    if e.is_symmetric():
        positions = np.minimum(positions, positions.T)
    coordinates = np.unique(positions, return_inverse=True)[1].reshape(e.shape)
    operation = UserFunction(smooth, name, coordinates, (len(e),) if e.is_vector else e.shape)
    return Compound(operation, [e], SCALAR, call(name, e), True)
