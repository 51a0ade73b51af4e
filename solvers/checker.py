"""A check of a problem's derivatives against central differences."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array
from solvers.differences import central_differences
from solvers.driver import Start, first_point
from solvers.functions import Diagonal
from solvers.problem import MatrixFunction, Problem, VectorFunction

NOISE = 1e-8  # of a difference quotient, relative to the values that are differenced


class Mismatch(NamedTuple):
    """The worst entry of a derivative that differences contradict.

    Attributes
    ----------
    function : str
    order : int
        One or two.
    unknowns : tuple of int
        Those that the derivative is taken along.
    entry : tuple of int
        Of the function's value; empty for the objective and for second derivatives.
    given, differenced : float
    """

    function: str
    order: int
    unknowns: tuple[int, ...]
    entry: tuple[int, ...]
    given: float
    differenced: float

    def __str__(self) -> str:
        entry = f", entry {list(self.entry)}," if self.entry else ""
        along = " and ".join(f"x[{i}]" for i in self.unknowns)
        return (
            f"the derivative of {self.function}{entry} along {along} is {self.given:.6g}; "
            f"differences give {self.differenced:.6g}"
        )


def check_derivatives(problem: Problem, x: Start, tolerance: float = 1e-4) -> list[Mismatch]:
    """Compare the first and second derivatives of each function with central differences.

    Parameters
    ----------
    problem : Problem
    x : array_like or mapping
        Where to compare. Avoid zeros and ones, at which many mistakes vanish.
    tolerance : float
        The relative error that is allowed.

    Returns
    -------
    list of Mismatch
        At most one per function, and empty if all agree. Second derivatives are tested with
        random weights, once the first have passed.
    """
    at = first_point(problem, x).x
    found = (_check(*named, at, tolerance) for named in _functions(problem))
    return [mismatch for mismatch in found if mismatch]


def _functions(
    problem: Problem,
) -> Iterator[tuple[str, VectorFunction | MatrixFunction, Callable[[Array], Array]]]:
    """Yield each function with its name and its partial derivatives, the unknowns first."""

    def of_vector(function: VectorFunction) -> Callable[[Array], Array]:
        return lambda x: function.jacobian(x).T

    def of_matrix(function: MatrixFunction) -> Callable[[Array], Array]:
        return lambda x: function.derivative(x).stacked()

    yield "the objective", problem.objective, of_vector(problem.objective)
    yield "the equalities", problem.equalities, of_vector(problem.equalities)
    for k, block in enumerate(problem.blocks):
        if isinstance(block, Diagonal):
            yield "the inequalities", block.inequalities, of_vector(block.inequalities)
        else:
            yield f"matrix {k}", block, of_matrix(block)


def _check(
    name: str,
    function: VectorFunction | MatrixFunction,
    partials: Callable[[Array], Array],
    x: Array,
    tolerance: float,
) -> Mismatch | None:
    value, first = function.value(x), partials(x)
    if not value.size:
        return None
    noise = NOISE * max(np.abs(value).max(), np.abs(first).max())
    if worst := _worst(first, central_differences(function.value, x), tolerance, noise):
        (unknown, *entry), given, differenced = worst
        shown = [] if name == "the objective" else entry[-2:]
        return Mismatch(name, 1, (unknown,), tuple(shown), given, differenced)

    weights = np.random.default_rng(0).uniform(0.5, 1.5, value.shape)
    weights = weights + weights.mT if weights.ndim > 1 else weights
    second = np.zeros((len(x), len(x)))
    function.add_curvature(x, weights, second)
    changes = central_differences(lambda v: np.tensordot(partials(v), weights, value.ndim), x, 1e-4)
    if worst := _worst(second, changes, tolerance, 1e3 * noise):
        return Mismatch(name, 2, worst[0], (), *worst[1:])
    return None


def _worst(
    given: Array, differenced: Array, tolerance: float, noise: float
) -> tuple[tuple[int, ...], float, float] | None:
    excess = np.abs(given - differenced) - tolerance * np.abs(differenced) - max(noise, NOISE)
    index = np.unravel_index(excess.argmax(), excess.shape)  # a NaN counts as the largest
    if excess[index] <= 0:
        return None
    return tuple(map(int, index)), float(given[index]), float(differenced[index])
