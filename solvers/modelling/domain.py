"""Where logarithms, roots and inverses are defined, and how a start gets there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from solvers.blocks import Array
from solvers.modelling.constraints import Constraint
from solvers.modelling.expression import Expression
from solvers.modelling.graph import Node
from solvers.modelling.nonlinear import Entrywise, Inverse, LogDet
from solvers.modelling.operations import Matrix
from solvers.modelling.tape import Layout, Tape

MARGINS = 10.0 ** -np.arange(0, 13, 2)


def domain_constraints(nodes: Sequence[Node]) -> list[Constraint]:
    """Return the constraints that keep each argument of log, log det or a root in its domain.

    They hold wherever the model is defined, but a search for a feasible point needs to be told.
    """
    constraints: dict[tuple[Node, str], Constraint] = {}
    for node in nodes:
        if (domain := node.operation.domain) and isinstance(e := node.arguments[0], Expression):
            constraint = e >> 0 if domain == "definite" else e >= 0
            constraints.setdefault((e, domain), constraint.named(f"the domain of {node}"))
    return list(constraints.values())


def into_domain(nodes: Sequence[Node], layout: Layout, x: Array) -> Array:
    """Return a point near `x` at which all the nodes are defined, or `x` if none is found.

    It minimises the squared distance of the arguments from positive entries or eigenvalues of at
    least a margin, for falling margins. A divisor is made positive only if it is singular.
    """
    kinds = Entrywise, Inverse, LogDet
    terms = [Tape(node, layout) for node in nodes if isinstance(node.operation, kinds)]
    point, generator = x.copy(), np.random.default_rng(0)
    for margin in MARGINS:
        defined = {term for term in terms if np.isfinite(term.value(point)).all()}
        if len(defined) == len(terms):
            return point
        arguments: dict[Tape, Tape] = {}
        for term in terms:
            argument = Tape(term.root.arguments[0], layout)
            if term not in defined and np.isfinite(argument.value(point)).all():
                arguments[term] = argument
                if argument.root.degree > 1:  # zero is often a saddle
                    nudge = generator.standard_normal(len(argument.unknowns))
                    point[argument.unknowns] += 1e-3 * margin * nudge
            elif term in defined and term.root.operation.domain:
                arguments[term] = argument
        options = {"maxiter": 200, "gtol": 0, "ftol": 1e-12}
        given = arguments, margin
        point = minimize(_distance, point, given, "L-BFGS-B", jac=True, options=options).x
    return x


def _distance(x: Array, arguments: dict[Tape, Tape], margin: float) -> tuple[float, Array]:
    """Return half the squared shortfall of the arguments, in margins, and its gradient."""
    total, gradient = 0.0, np.zeros(len(x))
    for term, argument in arguments.items():
        values = argument.values(x)
        if not np.isfinite(values[argument.root]).all():
            return np.inf, gradient
        shortfall = _shortfall(term.root, values[argument.root] / margin)
        total += np.vdot(shortfall, shortfall).real / 2
        gradient[argument.unknowns] += argument.gradients(values, shortfall.conj()[None])[0]
    return total, gradient / margin


def _shortfall(term: Node, A: Matrix) -> Matrix:
    """Return the negative part of A − 1, in its entries or in its eigenvalues."""
    if isinstance(term.operation, Entrywise):
        return np.asarray(np.minimum(A.real - 1, 0))
    values, vectors = np.linalg.eigh((A + A.T.conj()) / 2)
    return np.asarray(vectors * np.minimum(values - 1, 0) @ vectors.T.conj())
