"""Exact derivatives of any expression, by automatic differentiation of its graph.

Tangents go forward through the graph and weights go backward. The Hessian of ⟨W, value⟩ is the
sum, over the nonlinear nodes, of each one's second derivative along the tangents of its
arguments, weighted by what arrives there from W (Griewank and Walther, Evaluating Derivatives).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from solvers.blocks import Array
from solvers.functions import StackedDerivative
from solvers.modelling import compiled
from solvers.modelling.graph import Node, evaluate, leaves, topological_order
from solvers.modelling.lowering import normal_form
from solvers.modelling.operations import Matrix, MatrixProduct
from solvers.modelling.unknowns import Unknowns

Layout = Mapping[Unknowns, slice]


class Tape:
    """An expression as a function of x. Derivatives are taken along its own `unknowns` only."""

    def __init__(self, root: Node, layout: Layout) -> None:
        self.root, self.layout = root, layout
        self.order = topological_order(root)
        self._own: dict[Unknowns, slice] = {}
        indices: list[int] = []
        for v in leaves(root):
            self._own[v] = slice(len(indices), len(indices) + v.size)
            indices += range(layout[v].start, layout[v].stop)
        self.unknowns = np.array(indices, np.intp)
        self._latest: tuple[bytes, dict[Node, Matrix]] | None = None
        self._positive = [node for node in self.order if node.operation.domain == "positive"]

    def values(self, x: Array) -> dict[Node, Matrix]:
        """Return the value of every node. Those at the latest x are kept for its derivatives."""
        key, latest = x.tobytes(), self._latest
        if latest is None or latest[0] != key:
            self._latest = latest = key, evaluate(self.order, lambda v: v.unpack(x[self.layout[v]]))
        return latest[1]

    def value(self, x: Array) -> Matrix:
        """Return the value; NaN also on the edge of the domain, where there is no derivative."""
        values = self.values(x)
        inside = all((values[node.arguments[0]].real > 0).all() for node in self._positive)
        return values[self.root] if inside else np.full(self.root.shape, np.nan)

    def derivatives(self, x: Array) -> Matrix:
        """Return the derivative along each of the `unknowns`, by the cheaper of the two sweeps."""
        values, (rows, columns) = self.values(x), self.root.shape
        if len(self.unknowns) > rows * columns and not self.root.is_complex:
            units = np.eye(rows * columns).reshape(-1, rows, columns)
            return self.gradients(values, units).T.reshape(-1, rows, columns)
        if not self.root.degree:
            return np.zeros((0, rows, columns))
        return self._tangents(values, [self.root])[self.root]

    def gradients(self, values: Mapping[Node, Matrix], weights: Matrix) -> Array:
        """Return the gradient of ⟨W, value⟩ for each W in the stack `weights`, as rows."""
        gradients = np.zeros((len(weights), len(self.unknowns)))
        for node, arrived in self._backward(values, weights):
            if isinstance(node.operation, Unknowns):
                gradients[:, self._own[node.operation]] = node.operation.adjoint(arrived)
        return gradients

    def add_curvature(self, x: Array, weight: Matrix, out: Array) -> None:
        """Add the Hessian of ⟨weight, value⟩ to `out`."""
        if self.root.degree < 2:
            return
        values = self.values(x)
        wanted = [factor for factors in self._factors.values() for factor in factors]
        tangents = self._tangents(values, wanted)
        hessian = np.zeros((len(self.unknowns), len(self.unknowns)))
        for node, arrived in self._backward(values, weight[None]):
            if node in self._large_products:
                self._large_products[node].add_curvature(x, arrived.real, out)
            elif node in self._factors:
                left, right = (tangents[factor] for factor in self._factors[node])
                arguments = [values[argument] for argument in node.arguments]
                hessian += node.operation.curvature(arguments, arrived[0], left, right)
        if self._factors:
            out[np.ix_(self.unknowns, self.unknowns)] += hessian

    @cached_property
    def _large_products(self) -> dict[Node, compiled.MatrixExpression]:
        """The products of two affine matrices for which the Kronecker kernel is quicker."""
        forms = {
            node: normal_form(node)
            for node in self.order
            if isinstance(node.operation, MatrixProduct)
            and all(argument.degree == 1 for argument in node.arguments)
            and len(self.unknowns) * np.prod(node.shape) > compiled.STACKED_ENTRIES
        }
        return {n: compiled.MatrixExpression(f, self.layout) for n, f in forms.items() if f}

    @cached_property
    def _factors(self) -> dict[Node, list[Node]]:
        """The other nodes with a second derivative, and the arguments that it couples."""
        coupled = {node: factors(node) for node in self.order if node not in self._large_products}
        return {node: pair for node, pair in coupled.items() if pair}

    def _tangents(
        self, values: Mapping[Node, Matrix], wanted: Sequence[Node]
    ) -> dict[Node, Matrix]:
        """Return the derivatives of the `wanted` nodes; those of others are dropped after use."""
        order = [node for node in topological_order(*wanted) if node.degree]
        last_use: dict[Node, Node | None] = {a: node for node in order for a in node.arguments}
        last_use.update(dict.fromkeys(wanted))
        tangents: dict[Node, Matrix] = {}
        for node in order:
            operation, arguments = node.operation, [values[a] for a in node.arguments]
            total = np.zeros(
                (len(self.unknowns), *node.shape), complex if node.is_complex else float
            )
            if isinstance(operation, Unknowns):
                total[self._own[operation]] = operation.unpack(np.eye(operation.size))
            for k, argument in enumerate(node.arguments):
                if argument.degree:
                    total += operation.push(arguments, k, tangents[argument])
            tangents[node] = total
            for argument in node.arguments:
                if last_use[argument] is node:
                    tangents.pop(argument, None)
        return tangents

    def _backward(
        self, values: Mapping[Node, Matrix], weights: Matrix
    ) -> Iterator[tuple[Node, Matrix]]:
        """Yield each node that is not constant, with the gradients of ⟨weights, value⟩ in it."""
        pending = {self.root: weights}
        for node in reversed(self.order):
            if node.degree:
                arrived, arguments = pending.pop(node), [values[a] for a in node.arguments]
                yield node, arrived
                for k, argument in enumerate(node.arguments):
                    if argument.degree:
                        pulled = node.operation.pull(arguments, k, arrived)
                        pending[argument] = (
                            pending[argument] + pulled if argument in pending else pulled
                        )


def factors(node: Node) -> list[Node]:
    """Return the two arguments that the second derivative of a node couples, if it has one."""
    pair = [node.arguments[k] for k in node.operation.factors() or ()]
    return pair if all(argument.degree for argument in pair) else []


class TapedMatrix:
    """A real symmetric expression as a `MatrixFunction`, whose Aᵢ are formed in full."""

    def __init__(self, root: Node, layout: Layout) -> None:
        self.tape = Tape(root, layout)
        self._derivative: StackedDerivative | None = None

    def value(self, x: Array) -> Array:
        X: Array = self.tape.value(x)
        return 0.5 * (X + X.T)[None]

    def derivative(self, x: Array) -> StackedDerivative:
        if self._derivative is None or self.tape.root.degree > 1:
            own, A = self.tape.derivatives(x), np.zeros((len(x), 1, *self.tape.root.shape))
            A[self.tape.unknowns, 0] = 0.5 * (own + own.mT)
            self._derivative = StackedDerivative(A)
        return self._derivative

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        self.tape.add_curvature(x, weights[0], out)


class TapedVector:
    """Real columns, one below the other, as a `VectorFunction`."""

    def __init__(self, columns: Sequence[Node], layout: Layout) -> None:
        edges = np.cumsum([0, *(column.shape[0] for column in columns)]).tolist()
        self.length = edges[-1]
        self.parts = [(Tape(c, layout), slice(*edges[k : k + 2])) for k, c in enumerate(columns)]

    def value(self, x: Array) -> Array:
        values = np.zeros(self.length)
        for tape, rows in self.parts:
            values[rows] = tape.value(x)[:, 0]
        return values

    def jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((self.length, len(x)))
        for tape, rows in self.parts:
            jacobian[rows, tape.unknowns] = tape.derivatives(x)[:, :, 0].T
        return jacobian

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        for tape, rows in self.parts:
            tape.add_curvature(x, weights[rows, None], out)


class Quadratic(TapedVector):
    """A scalar of degree two, whose Hessian is computed only once."""

    def __init__(self, scalar: Node, layout: Layout) -> None:
        super().__init__([scalar], layout)
        size = sum(v.size for v in layout)
        hessian = np.zeros((size, size))
        super().add_curvature(np.zeros(size), np.ones(1), hessian)
        self._entries = np.nonzero(hessian)
        self._hessian = hessian[self._entries]

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        out[self._entries] += weights[0] * self._hessian
