"""How a problem is written, put into other units, and judged.

A problem is a function of `new`, which takes the arguments of `Variable` and a `start`. It
returns the objective to minimise and a list of `Relation`s. Called with variables it gives the
model; called with arrays it gives the check, which thus uses NumPy alone.

In the unit u, the objective, every second variable and every second constraint are numbers u
times as large. The check is always made in the original units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers import CallbackProblem, Model, Status, Variable, solve

UNITS = (1.0, 1e-4, 1e4)
FEASIBLE = 1e-6  # relative to the sides of the constraint, or to 1 if that is larger
OPTIMAL = 1e-4  # relative to the minimum
ZERO = 1e-6  # the error allowed where the minimum is zero
INFEASIBLE, UNBOUNDED = np.inf, -np.inf

CASES = {}


class Relation(NamedTuple):
    """The constraint `left` ⪰ `right`, `left` ≥ `right` or `left` = `right`."""

    left: object
    sign: str
    right: object = 0

    def constraint(self, unit):
        difference = unit * (self.left - self.right)
        if self.sign == "⪰":
            return difference >> 0
        return difference >= 0 if self.sign == "≥" else difference == 0

    def violation(self):
        difference = np.atleast_2d(self.left - self.right)
        if self.sign == "⪰":
            difference = np.linalg.eigvalsh(difference)
        worst = np.abs(difference).max() if self.sign == "=" else -difference.real.min()
        return worst / max(1, np.abs(self.left).max(), np.abs(self.right).max())


def succeq(left, right=0):
    return Relation(left, "⪰", right)


def preceq(left, right=0):
    return Relation(right, "⪰", left)


def geq(left, right=0):
    return Relation(left, "≥", right)


def leq(left, right=0):
    return Relation(right, "≥", left)


def equal(left, right=0):
    return Relation(left, "=", right)


def he(M):
    """Return M + Mᵀ."""
    return M + M.T


def diagonal_matrix(d):
    return np.diag(d.ravel())


@dataclass(frozen=True)
class Outcome:
    """A run as the check sees it. It is `wrong` if its status says something untrue."""

    status: str
    value: float
    violation: float
    iterations: int
    solved: bool
    wrong: bool

    def __str__(self):
        verdict = "solved" if self.solved else "WRONG" if self.wrong else "failed"
        figures = f"value {self.value:<15.8g} violation {self.violation:<8.1e}"
        return f"{verdict:7}{self.status:18}{figures}{self.iterations:5} iterations"


@dataclass(frozen=True)
class Case:
    """A problem with the values of all its local minima."""

    write: Callable
    minima: tuple[float, ...]
    callbacks: bool

    @property
    def name(self):
        return self.write.__name__

    @property
    def family(self):
        return self.write.__module__.rpartition(".")[2]

    def build(self, unit=1.0):
        """Return the problem, its start, and a function from x to the original variables."""
        units, starts = {}, {}

        def new(*shape, start=None, **kind):
            variable = Variable(*shape, **kind)
            own = units[variable] = 1.0 if len(units) % 2 else unit
            if start is not None:
                starts[variable] = own * np.reshape(start, variable.shape)
            if self.callbacks:
                return starts.get(variable, np.zeros(variable.shape)) / own
            return variable / own

        objective, relations = self.write(new)
        if self.callbacks:
            return self._with_callbacks(units, starts, relations, unit)
        constraints = [r.constraint(unit if k % 2 else 1.0) for k, r in enumerate(relations)]
        model = Model(unit * objective, constraints)
        return model, starts, lambda x: [model.unpack(x)[v] / own for v, own in units.items()]

    def _with_callbacks(self, units, starts, relations, unit):
        """Do as `build` does, for a `CallbackProblem` without derivatives."""
        edges = np.cumsum([v.size for v in units])

        def original(x):
            parts = zip(units, np.split(x, edges[:-1]), strict=True)
            return [v.unpack(part) / units[v] for v, part in parts]

        def side(x, k):
            relation = self.evaluate(original(x))[1][k]
            return (unit if k % 2 else 1.0) * (relation.left - relation.right)

        def entries(sign):
            chosen = [k for k, relation in enumerate(relations) if relation.sign == sign]
            if not chosen:
                return None
            return lambda x: np.concatenate([side(x, k) for k in chosen], axis=None)

        problem = CallbackProblem(
            int(edges[-1]),
            lambda x: unit * self.evaluate(original(x))[0],
            [lambda x, k=k: side(x, k) for k, r in enumerate(relations) if r.sign == "⪰"],
            equalities=entries("="),
            inequalities=entries("≥"),
        )
        start = np.concatenate([v.pack(starts.get(v, np.zeros(v.shape))) for v in units])
        return problem, start, original

    def evaluate(self, values):
        """Return the objective and the relations at these values of the variables."""
        remaining = iter(values)
        with np.errstate(all="ignore"):
            objective, relations = self.write(lambda *shape, **kind: next(remaining))
        return np.real(objective).item(), relations

    def run(self, method=None, unit=1.0, **options):
        """Solve with a method, or with the default, and return the `Outcome`."""
        problem, start, original = self.build(unit)
        result = solve(problem, start, *([method] if method else []), **options)
        value, relations = self.evaluate(original(result.x))
        violation = max([0.0, *(relation.violation() for relation in relations)])
        feasible = violation <= FEASIBLE
        finite = filter(np.isfinite, self.minima)
        minimal = any(abs(value - m) <= (OPTIMAL * abs(m) or ZERO) for m in finite)
        solved, wrong = False, False
        if result.status == Status.CONVERGED:
            solved = feasible and minimal
            wrong = not solved
        elif result.status == Status.DIVERGED:
            solved = UNBOUNDED in self.minima
            wrong = not solved
        elif result.status == Status.NO_FEASIBLE_POINT:
            solved, wrong = INFEASIBLE in self.minima, violation <= 1e-3 * FEASIBLE
        return Outcome(str(result.status), value, violation, result.iterations, solved, wrong)


def case(*minima, callbacks=False):
    """Register a problem with the values of its local minima, `INFEASIBLE` or `UNBOUNDED`."""

    def register(write):
        CASES[write.__name__] = Case(write, tuple(map(float, minima)), callbacks)
        return write

    return register
