"""A task as a model for the solvers, centred and scaled at a stabilising gain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.formulations.inequalities import Bound
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.restraint import INSIDE
from sofdesign.formulations.task import Task
from sofdesign.structures.gains import Limits
from solvers import Expression, Model, Variable, bmat
from solvers.modelling.expression import MatrixInequality
from solvers.modelling.model import Constraint


class BMI:
    """The bilinear matrix inequalities of a task, in the change ΔF of the gain F(θ).

    At `start` every Lyapunov matrix and every matrix inequality is the identity, and the objective
    exceeds its true value by about one. Bounds are elastic, so that the start is always inside.

    Parameters
    ----------
    task : Task
    theta : ndarray
        A stabilising gain.
    figures : sequence of float
        The values at θ of the objectives, then of the constraints.
    margin : float
        The relative slack of the start.
    weight : float
        The cost of exceeding a bound.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the closed loop is too ill-conditioned for an interior point in floating point.
    """

    def __init__(
        self, task: Task, theta: Array, figures: Sequence[float], margin: float, weight: float
    ) -> None:
        self._theta, self._margin = theta, margin
        F, criteria = task.gains(theta), task.criteria
        count = len(task.objectives)
        worst = max(figures[:count])
        levels = [worst] * count + [criterion.bound for criterion in task.constraints]
        found = [
            c.inequality(F, v, level, margin)
            for c, v, level in zip(criteria, figures, levels, strict=True)
        ]
        if len(stated := [*filter(None, found)]) < len(found):
            raise InputError("a requirement has no matrix inequality: use the method auto")
        loops = [inequality.loop for inequality in stated]
        self._directions = _whitened(task.gains.basis, loops)
        self._change = Variable(*F.shape, basis=task.gains.basis @ self._directions, name="F")
        self._values: dict[Variable, Array] = {self._change: np.zeros(F.shape)}
        self._constraints: list[Constraint] = []
        self._gains = [self._change]

        bounds = [self._add(bound(self._through(loop))) for loop, bound in stated]
        costs = [self._largest([bound.level - bound.level_of(worst) for bound in bounds[:count]])]
        excesses = [
            bound.level - bound.level_of(criterion.bound) + 2 * INSIDE
            for bound, criterion in zip(bounds[count:], task.constraints, strict=True)
        ]
        if task.limits:
            excesses += self._limit_excesses(task.limits, F)
        costs += [weight * self._largest([excess, 0 * excess]) for excess in excesses]
        self.model = Model(
            sum(costs[1:], costs[0]) / margin, self._constraints, nonconvex=self._gains
        )
        self.start = self.model.pack(self._values)

    def parameters(self, x: Array) -> Array:
        """Return the θ of a point of the model."""
        return self._theta + self._directions @ x[self.model.unknowns(self._change)]

    def _add(self, bound: Bound) -> Bound:
        self._values |= bound.start
        self._constraints += [self._unit(inequality) for inequality in bound.inequalities]
        return bound

    def _unit(self, inequality: MatrixInequality) -> MatrixInequality:
        X = inequality.expression
        T = np.linalg.inv(np.linalg.cholesky(X.value(self._values)))
        return MatrixInequality(T @ X @ T.T)

    def _through(self, loop: LFT) -> Variable:
        """Return K = ΔF (I − D22 ΔF)⁻¹, the change as the loop without its D22 sees it."""
        if loop.D22 is None:
            return self._change
        sizes = np.outer(np.linalg.norm(loop.U, axis=0), np.linalg.norm(loop.V, axis=1))
        sizes[sizes == 0] = 1
        K = Variable(*sizes.shape, basis=np.diag(1 / sizes.ravel()), name="K")
        self._values[K] = np.zeros(K.shape)
        self._gains.append(K)
        rows, columns = np.diag(sizes[:, 0]), np.diag(sizes[0] / sizes[0, 0])
        residual = K - self._change - self._change @ loop.D22 @ K
        self._constraints.append(rows @ residual @ columns == 0)
        return K

    def _largest(self, terms: Sequence[Expression]) -> Expression:
        """Return an upper bound on the scalar `terms`."""
        if len(terms) == 1:
            return terms[0]
        top, values = Variable(), [term.value(self._values).item() for term in terms]
        self._values[top] = np.array(max(values) + self._margin)
        self._constraints += [
            (top - term) / (max(values) + self._margin - value) >= 0
            for term, value in zip(terms, values, strict=True)
        ]
        return top

    def _limit_excesses(self, limits: Limits, F: Array) -> list[Expression]:
        gain = F + self._change
        entries = bmat([[gain[i].T] for i in range(len(F))])
        excesses = [
            normal[None] @ entries - (level - INSIDE)
            for normal, level in zip(limits.normals, limits.levels, strict=True)
        ]
        if limits.norm < np.inf:
            size, block = Variable(name="size"), gain[limits.block] / limits.norm
            self._values[size] = np.array(limits.excesses(F)[0][-1] + 1 + self._margin)
            left, right = (size * np.eye(k) for k in block.shape)
            self._constraints.append(self._unit(bmat([[left, block], [block.T, right]]) >> 0))
            excesses.append(size - (1 - INSIDE))
        return excesses


def _whitened(basis: Array, loops: Sequence[LFT]) -> Array:
    """Return directions of θ that change the system matrices by orthonormal amounts."""
    effect = np.vstack(
        [np.kron(np.linalg.qr(loop.U, "r"), np.linalg.qr(loop.V.T, "r")) @ basis for loop in loops]
    )
    sizes = np.linalg.norm(effect, axis=0)
    sizes[sizes == 0] = 1
    _, values, Vt = np.linalg.svd(effect / sizes, full_matrices=False)
    kept = values > 1e-11 * values[0]
    if not kept.any():
        raise np.linalg.LinAlgError("the gain has no effect")
    return np.asarray(Vt[kept].T / values[kept] / sizes[:, None])
