"""A problem stated in matrix variables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.blocks import Array, Blocks, Indices
from solvers.functions import Affine, Diagonal
from solvers.modelling import structure
from solvers.modelling.atoms import block_diag
from solvers.modelling.compiled import MatrixExpression
from solvers.modelling.constraints import Constraint, EntryConstraint, MatrixInequality
from solvers.modelling.domain import domain_constraints, into_domain
from solvers.modelling.errors import ModelError, warn
from solvers.modelling.expression import Expression, Operand, as_expression
from solvers.modelling.graph import Node, imaginary_entries, topological_order
from solvers.modelling.lowering import normal_form
from solvers.modelling.normal_form import NormalForm
from solvers.modelling.operations import Matrix
from solvers.modelling.relaxation import relaxations
from solvers.modelling.tape import Quadratic, TapedMatrix, TapedVector
from solvers.modelling.variable import Variable
from solvers.problem import MatrixFunction, Problem, VectorFunction
from solvers.result import Result

__all__ = ["Constraint", "Model"]

Constraints = Constraint | Iterable["Constraints"]

# Up to this order one dense block is quicker than several, as call overhead dominates.
PACKED_ORDER = 48


class Model(Problem):
    """A problem whose objective and constraints are expressions in matrix variables.

    Parameters
    ----------
    minimize : Expression, optional
        A real scalar. With no objective, any feasible point is a solution.
    subject_to : constraint or iterable of constraints
        Made with ``>>``, ``<<``, ``>=``, ``<=`` and ``==``. Lists may be nested.
    maximize : Expression, optional
        Instead of `minimize`. Results show its value; multipliers belong to minimising minus it.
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
        minimize: Operand | None = None,
        subject_to: Constraints = (),
        *,
        maximize: Operand | None = None,
        nonconvex: Iterable[Variable] = (),
    ) -> None:
        goal = _objective(minimize, maximize)
        cost = goal if maximize is None else -goal
        names = {c: f"constraint {k} ({c})" for k, c in _numbered(subject_to)}
        expressions = [cost, *(c.expression for c in names)]
        # Set first, so that pickle meets each node after its arguments and need not recurse.
        self._nodes = topological_order(*expressions)
        self._goal, self.sign = goal, 1.0 if maximize is None else -1.0
        self._stated = list(names)
        self._names = names | {c: c.text for c in domain_constraints(self._nodes)}

        self._bins = _pack([c for c in self._names if isinstance(c, MatrixInequality)])
        entrywise = [c for c in self._names if isinstance(c, EntryConstraint)]
        self._equalities = [c for c in entrywise if c.equality]
        self._inequalities = [c for c in entrywise if not c.equality]
        matrices = [block_diag(*(c.block for c in packed)) for packed in self._bins]
        forms: dict[Node, NormalForm | None] = {X: normal_form(X) for X in matrices}

        vectors = [c.expression for c in self._equalities + self._inequalities]
        chosen = [nonconvex] if isinstance(nonconvex, Variable) else nonconvex
        order, convex, linear = structure.arrange(
            forms, cost, vectors, {v.unknowns for v in chosen}
        )
        if not order:
            raise ModelError("the model has no variables")
        ends = np.cumsum([v.size for v in order]).tolist()
        self._layout = {v: slice(end - v.size, end) for v, end in zip(order, ends, strict=True)}
        variables = {node.unknowns: node for node in self._nodes if isinstance(node, Variable)}
        self._variables = {variables[v]: unknowns for v, unknowns in self._layout.items()}

        blocks: list[MatrixFunction] = [
            MatrixExpression(form, self._layout) if form else TapedMatrix(X, self._layout)
            for X, form in forms.items()
        ]
        if columns := [column for c in self._inequalities for column in c.columns]:
            blocks.append(Diagonal(self._compile(columns)))
        super().__init__(
            ends[-1],
            self._compile([cost]),
            self._compile([column for c in self._equalities for column in c.columns]),
            blocks,
            convex=np.repeat(convex, [v.size for v in order]),
            linear=linear,
        )

    def __repr__(self) -> str:
        shapes = (f"{v} ({v.shape[0]}x{v.shape[1]})" for v in self._variables)
        lines = [f"{'minimize' if self.sign > 0 else 'maximize'} {self._goal}"]
        lines += [f"over {', '.join(shapes)}: {self.size} unknowns"]
        return "\n".join([*lines, *(f"  {name}" for name in self._names.values())])

    def pack(self, values: Mapping[Variable, ArrayLike]) -> Array:
        """Return the vector x that holds `values`; variables that are left out are zero."""
        for key in values:
            if key not in self._variables:
                warn(f"{key!r} is not a variable of the model, so its value is ignored")
        x = np.zeros(self.size)
        for v, unknowns in self._variables.items():
            if v in values:
                x[unknowns] = v.pack(v.checked(values))
        return x

    def unpack(self, x: Array) -> dict[Variable, Matrix]:
        """Return the value of each variable at `x`."""
        return {v: v.unpack(x[unknowns]) for v, unknowns in self._variables.items()}

    def unknowns(self, variable: Variable) -> slice:
        """Return where the unknowns of `variable` lie in x."""
        return self._variables[variable]

    def violations(self, x: Array) -> dict[str, float]:
        """Return by how much `x` misses each constraint: in an entry, or in an eigenvalue."""
        values = self.unpack(x)
        return {name: c.violation(c.expression.value(values)) for c, name in self._names.items()}

    def multiplier(self, constraint: Constraint, Z: Result | Blocks) -> Matrix:
        """Return the multiplier Y of a constraint, shaped like the constraint.

        The Lagrangian has the term −Re tr(YᴴE). E is the larger side of an inequality minus the
        smaller, or the left side of an equality minus the right; a constant counts as the right.

        Parameters
        ----------
        constraint : constraint
            One of the objects that the model was given.
        Z : Result or Blocks
            The result of a run. Its `Z` is enough for an inequality.
        """
        stacks = (Z.Z if isinstance(Z, Result) else Z).stacks
        for packed, stack in zip(self._bins, stacks, strict=False):
            if constraint in packed:
                own = _span(constraint, {c: c.block.shape[0] for c in packed})
                return constraint.multiplier(stack[0, own, own])
        if constraint in self._inequalities:
            own = _span(constraint, {c: len(c.row_names()) for c in self._inequalities})
            scalars = stacks[-1].ravel() if stacks else np.zeros(0)
            return constraint.multiplier(scalars[own])
        if constraint not in self._equalities:
            raise ModelError(f"{constraint!r} is not a constraint of the model")
        if not isinstance(Z, Result):
            raise ModelError("the multiplier of an equality is not in Z: pass the whole result")
        own = _span(constraint, {c: len(c.row_names()) for c in self._equalities})
        return constraint.multiplier(Z.y[own])

    def affine_groups(self) -> list[Indices]:
        """Return maximal sets of unknowns in which g and X are affine when the rest is fixed."""
        expressions = [c.expression for c in self._names]
        hessian = np.zeros((self.size, self.size))
        if all(e.degree < np.inf for e in expressions):
            normal = np.random.default_rng(0).standard_normal
            x = normal(self.size)
            functions: list[VectorFunction | MatrixFunction] = [self.equalities, *self.blocks]
            for function in functions:
                function.add_curvature(x, normal(function.value(x).shape), hessian)
        else:  # a random point may lie outside the domain, so take whole variables
            for u, v in structure.products(*expressions):
                hessian[self._layout[u], self._layout[v]] = 1
        return structure.independent_sets(hessian != 0)

    def relaxations(self) -> Iterator[Model]:
        """Yield models with inequalities in the place of the nonlinear symmetric equalities."""
        return (Model(*parts) for parts in relaxations(self.sign * self._goal, self._stated))

    def equality_names(self) -> list[str]:
        """Return the name of the constraint behind each row of g."""
        return [self._names[c] + entry for c in self._equalities for entry in c.row_names()]

    def block_names(self) -> list[list[str]]:
        """Return, for each stack of X, the name of the constraint behind each of its rows."""
        names = [[self._names[c] for c in cs for _ in range(len(c.block))] for cs in self._bins]
        scalars = [self._names[c] + entry for c in self._inequalities for entry in c.row_names()]
        return [*names, scalars] if scalars else names

    def into_domain(self, x: Array) -> Array:
        """Return a start near `x` at which every logarithm, root and inverse is defined."""
        return into_domain(self._nodes, self._layout, x)

    def _compile(self, columns: Sequence[Expression]) -> VectorFunction:
        if len(columns) == 1 and columns[0].shape == (1, 1) and columns[0].degree == 2:
            return Quadratic(columns[0], self._layout)
        function = TapedVector(columns, self._layout)
        if any(column.degree > 1 for column in columns):
            return function
        origin = np.zeros(sum(v.size for v in self._layout))
        return Affine(function.value(origin), function.jacobian(origin))


def _objective(minimize: Operand | None, maximize: Operand | None) -> Expression:
    if minimize is not None and maximize is not None:
        raise ModelError("give minimize or maximize, not both; constraints go in subject_to")
    given = maximize if minimize is None else minimize
    if any(isinstance(c, Constraint) for c in (given if isinstance(given, list) else [given])):
        raise ModelError("the objective comes first: write Model(None, constraints) for none")
    objective = as_expression(0 if given is None else given)
    if objective.shape != (1, 1):
        raise ModelError(f"the objective has shape {objective.shape}; it must be a scalar")
    if imaginary_entries(objective).any():
        raise ModelError("the objective is complex: take its .real")
    return objective.real


def _numbered(constraints: Constraints) -> Iterator[tuple[int, Constraint]]:
    """Yield the constraints of nested lists, numbered in order."""
    seen: set[Constraint] = set()
    for k, constraint in enumerate(_flattened(constraints)):
        if not isinstance(constraint, Constraint):
            raise ModelError(f"constraint {k} is a {type(constraint).__name__}")
        if constraint not in seen:
            seen.add(constraint)
            yield k, constraint


def _flattened(item: Any) -> Iterator[Any]:
    if isinstance(item, Expression):
        raise ModelError(f"{item} is not a constraint: compare it by >>, <<, >=, <= or ==")
    if isinstance(item, Iterable) and not isinstance(item, str):
        for part in item:
            yield from _flattened(part)
    else:
        yield item


def _pack(constraints: Sequence[MatrixInequality]) -> list[list[MatrixInequality]]:
    """Group consecutive small constraints into blocks."""
    bins: list[list[MatrixInequality]] = []
    room = 0
    for constraint in constraints:
        order = constraint.block.shape[0]
        if order > room:
            bins.append([])
            room = PACKED_ORDER
        bins[-1].append(constraint)
        room -= order
    return bins


def _span(constraint: Constraint, lengths: Mapping[Constraint, int]) -> slice:
    """Return the rows of `constraint`, when all follow each other with these `lengths`."""
    start = sum(list(lengths.values())[: list(lengths).index(constraint)])
    return slice(start, start + lengths[constraint])
