"""A problem stated in matrix variables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array, Blocks, Indices
from solvers.functions import Affine, Diagonal
from solvers.modelling.atoms import Entries
from solvers.modelling.compiled import MatrixExpression, VectorExpression
from solvers.modelling.expression import (
    EntryConstraint,
    Expression,
    MatrixInequality,
    ModelError,
    Operand,
    Variable,
    as_expression,
    diagonal_blocks,
)
from solvers.modelling.structure import independent_sets
from solvers.problem import MatrixFunction, Problem, VectorFunction

Constraint = MatrixInequality | EntryConstraint

# Up to this order one dense block is quicker than several, as call overhead dominates.
PACKED_ORDER = 48


class Model(Problem):
    """A problem whose objective and constraints are affine or bilinear in matrix variables.

    Parameters
    ----------
    minimize : Expression
        A scalar expression.
    subject_to : iterable of constraints
        Made with ``>>``, ``<<``, ``>=``, ``<=`` and ``==``.
    nonconvex : iterable of Variable, optional
        Variables that leave a linear problem when they are fixed. The smaller factor of each
        product that they do not cover is added.

    Examples
    --------
    The largest eigenvalue of a matrix:

    >>> from solvers import solve
    >>> t = Variable()
    >>> model = Model(t, [t * np.eye(2) >> np.array([[2, 1], [1, 2]])])
    >>> round(solve(model).objective, 5)
    3.0
    """

    def __init__(
        self,
        minimize: Operand,
        subject_to: Iterable[Constraint] = (),
        *,
        nonconvex: Iterable[Variable] = (),
    ) -> None:
        objective, constraints = as_expression(minimize), list(subject_to)
        if objective.shape != (1, 1):
            raise ModelError(f"the objective has shape {objective.shape}; it must be a scalar")
        for k, constraint in enumerate(constraints):
            if not isinstance(constraint, Constraint):
                raise ModelError(f"constraint {k} is a {type(constraint).__name__}")
        self._bins = _pack([c for c in constraints if isinstance(c, MatrixInequality)])
        matrices = [diagonal_blocks([c.expression for c in packed]) for packed in self._bins]
        entrywise = [c for c in constraints if isinstance(c, EntryConstraint)]
        equalities = [Entries.of(c.expression) for c in entrywise if c.equality]
        inequalities = [Entries.of(c.expression) for c in entrywise if not c.equality]
        cost = Entries.of(objective)
        self._constraints = constraints

        expressions = matrices + [column.matrix for column in (cost, *equalities, *inequalities)]
        variables = list(dict.fromkeys(v for e in expressions for v, _ in e.slots))
        if not variables:
            raise ModelError("the model has no variables")
        hard = _cover_products(expressions, set(nonconvex))
        variables.sort(key=lambda v: v in hard)
        ends = np.cumsum([v.size for v in variables]).tolist()
        self._layout = {v: slice(end - v.size, end) for v, end in zip(variables, ends, strict=True)}

        blocks: list[MatrixFunction] = [MatrixExpression(X, self._layout) for X in matrices]
        if inequalities:
            blocks.append(Diagonal(self._compile(inequalities)))
        super().__init__(
            ends[-1],
            self._compile([cost]),
            self._compile(equalities),
            blocks,
            convex=np.repeat([v not in hard for v in variables], [v.size for v in variables]),
            linear=all(e.degree < 2 for e in expressions),
        )

    def pack(self, values: Mapping[Variable, ArrayLike]) -> Array:
        """Return the vector x that holds `values`; variables that are left out are zero."""
        return np.concatenate(
            [v.pack(v.checked(values)) if v in values else np.zeros(v.size) for v in self._layout]
        )

    def unpack(self, x: Array) -> dict[Variable, Array]:
        """Return the value of each variable at `x`."""
        return {v: v.unpack(x[unknowns]) for v, unknowns in self._layout.items()}

    def unknowns(self, variable: Variable) -> slice:
        """Return where the unknowns of `variable` lie in x."""
        return self._layout[variable]

    def multiplier(self, constraint: MatrixInequality, Z: Blocks) -> Array:
        """Return the part of the multiplier `Z` that belongs to a matrix inequality."""
        for packed, stack in zip(self._bins, Z.stacks, strict=False):
            if constraint in packed:
                start = sum(c.expression.shape[0] for c in packed[: packed.index(constraint)])
                own = slice(start, start + constraint.expression.shape[0])
                return stack[0, own, own]
        raise ModelError("this is not a matrix inequality of the model")

    def affine_groups(self) -> list[Indices]:
        """Return maximal sets of unknowns in which g and X are affine when the rest is fixed."""
        generator = np.random.default_rng(0)
        x, hessian = generator.standard_normal(self.size), np.zeros((self.size, self.size))
        for function in (self.equalities, *self.blocks):
            function.add_curvature(x, generator.standard_normal(function.value(x).shape), hessian)
        return independent_sets(hessian != 0)

    def equality_names(self) -> list[str]:
        """Return the name of the constraint behind each row of g."""
        return self._entry_names(equality=True)

    def block_names(self) -> list[list[str]]:
        """Return, for each stack of X, the name of the constraint behind each of its rows."""
        index = {id(c): k for k, c in enumerate(self._constraints)}
        names = [
            [f"constraint {index[id(c)]}" for c in packed for _ in range(c.expression.shape[0])]
            for packed in self._bins
        ]
        scalars = self._entry_names(equality=False)
        return [*names, scalars] if scalars else names

    def _entry_names(self, equality: bool) -> list[str]:
        return [
            f"constraint {k}, entry {row}"
            for k, c in enumerate(self._constraints)
            if isinstance(c, EntryConstraint) and c.equality == equality
            for row in range(Entries.of(c.expression).shape[0])
        ]

    def _compile(self, columns: Sequence[Entries]) -> VectorFunction:
        function = VectorExpression(columns, self._layout)
        if any(column.matrix.degree == 2 for column in columns):
            return function
        origin = np.zeros(sum(v.size for v in self._layout))
        return Affine(function.value(origin), function.jacobian(origin))


def _pack(constraints: Sequence[MatrixInequality]) -> list[list[MatrixInequality]]:
    """Group consecutive small constraints into blocks."""
    bins: list[list[MatrixInequality]] = []
    room = 0
    for constraint in constraints:
        order = constraint.expression.shape[0]
        if order > room:
            bins.append([])
            room = PACKED_ORDER
        bins[-1].append(constraint)
        room -= order
    return bins


def _cover_products(expressions: Iterable[Expression], chosen: set[Variable]) -> set[Variable]:
    """Extend `chosen` until it holds a factor of every product."""
    for e in expressions:
        for factors in e.products():
            if chosen.isdisjoint(factors):
                chosen.add(min(factors, key=lambda v: v.size))
    return chosen
