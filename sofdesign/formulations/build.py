"""From plants, a structure and goals to a task."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError, NoControllerError
from sofdesign.formulations.criteria import criteria_for
from sofdesign.formulations.criteria.criterion import Criterion
from sofdesign.formulations.criteria.decay import Abscissa
from sofdesign.formulations.criteria.h2 import H2
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.movable import movable_part
from sofdesign.formulations.scaling import port_scales, typical_rate
from sofdesign.formulations.task import Task
from sofdesign.goals.goal import Goal
from sofdesign.goals.norm import Objective
from sofdesign.structures.form import Form
from sofdesign.structures.gains import Gains
from sofdesign.structures.pattern import Pattern, Structure
from sofdesign.system.plant import Plant

CONTROLLER_DECAY = 1e-3  # of a controller that must be stable, in units of the typical rate


def build_task(
    plants: Sequence[Plant],
    objective: Goal = Objective("abscissa"),  # noqa: B008 (immutable)
    form: Form | None = None,
    requirements: Sequence[Goal] = (),
) -> Task:
    """State the minimisation of a goal: by default over all static gains, with no requirement."""
    form = form or Pattern.of(Structure(), plants[0], 0)
    order, dt = form.order, plants[0].dt
    bare = [LFT.of(plant) for plant in plants]
    movable = [movable_part(plant) for plant in plants]
    rates = [typical_rate(loop, LFT.of(part)) for loop, part in zip(bare, movable, strict=True)]
    rate = float(np.exp(np.log(rates).mean()))
    gains, limits, u, y = form.family(*port_scales(bare, rate), rate)

    loops = tuple(LFT.of(part.augmented(order)) for part in movable)
    objectives = tuple(_named(objective, plants, order, rate))
    constraints = [c for goal in requirements for c in _named(goal, plants, order, rate)]
    if form.stable and order:
        ports = np.eye(order, len(u)), np.eye(len(y), order)
        controller = LFT(np.zeros((order, order)), *ports, None, order, dt)  # its A is Ak
        bound = -CONTROLLER_DECAY * rate
        constraints.append(Abscissa(controller, rate, bound=bound, name="stable controller"))
        loops += (controller,)
    for criterion in (*objectives, *constraints):
        if isinstance(criterion, H2) and not dt:
            gains = without_feedthrough(gains, criterion.loop)
    return Task(gains, objectives, tuple(constraints), loops, rate, u, y, limits, order=order)


def _named(goal: Goal, plants: Sequence[Plant], order: int, rate: float) -> list[Criterion]:
    criteria = enumerate(criteria_for(goal, plants, order, rate))
    return [replace(c, name=goal.describe(), plant=k % len(plants)) for k, c in criteria]


def with_effort_objective(task: Task) -> Task:
    """Give a task that has only requirements an objective which favours a moderate gain.

    It is the H2 norm from noise on the controls to the measurements and the controls.
    """

    def noisy(loop: LFT) -> H2:
        n, nu, ny = loop.nx, len(task.u), len(task.y)
        B, C = loop.U[:n], loop.V[:, :n]
        S = np.zeros((n + ny + nu, n + nu))
        S[:n], S[n : n + ny, :n] = np.hstack([loop.A, B * task.u]), task.y[:, None] * C
        U = np.vstack([B, np.zeros((ny, nu)), np.diag(1 / task.u)])
        return H2(replace(loop, S=S, U=U, V=np.hstack([C, np.zeros((ny, nu))])), task.rate)

    return replace(task, objectives=tuple(map(noisy, task.loops[: len(task.objectives)])))


def without_feedthrough(gains: Gains, loop: LFT) -> Gains:
    """Restrict the gains to D11 + D12 F D21 = 0, without which the H2 norm is infinite."""
    D12, D21 = loop.U[loop.nx :], loop.V[:, loop.nx :]
    residual = loop.D + D12 @ gains.offset @ D21
    # Only the ranges of D12 and D21 matter, which keeps the equations few.
    (Q1, R1), (Q2, R2) = np.linalg.qr(D12), np.linalg.qr(D21.T)
    equations, target = np.kron(R1, R2) @ gains.basis, -(Q1.T @ residual @ Q2).ravel()
    if not equations.any() and not residual.any():
        return gains
    if equations.any() and loop.D22 is not None:
        linear = _spans(D21, loop.D22) or _spans(D12.T, loop.D22.T)
        if loop.D.any() or not linear:
            raise InputError(
                "with this plant's D11, D12, D21 and D22, a finite H2 norm is a nonlinear "
                "condition on the gain, which is not supported: drop D11 and D21, or filter the "
                "measurements"
            )
    involved = equations.any(axis=0)
    left, values, right = np.linalg.svd(equations[:, involved])
    rank = int(np.sum(values > 1e-12 * values.max(initial=0)))
    particular = right[:rank].T @ (left[:, :rank].T @ target / values[:rank])
    moving = np.column_stack([gains.offset.ravel(), gains.basis[:, involved]])
    offset = _product(moving, np.r_[1, particular]).reshape(gains.offset.shape)
    terms = np.abs(loop.D) + np.abs(D12) @ np.abs(offset) @ np.abs(D21)
    if np.abs(loop.D + D12 @ offset @ D21).max() > 1e-12 * terms.max():
        raise NoControllerError(
            "the H2 norm is infinite for every admissible gain, since none makes the feedthrough "
            "D11 + D12 F D21 zero. Use the objective hinf, or drop D11 and D21 as the literature "
            "does: plant.without_feedthrough(), or --drop-feedthrough"
        )
    null = np.where(np.abs(right[rank:]) > 1e-14, right[rank:], 0).T
    return Gains(offset, np.hstack([gains.basis[:, ~involved], _product(moving[:, 1:], null)]))


def _spans(M: Array, N: Array) -> bool:
    """Whether the columns of N lie in the range of M."""
    return bool(np.abs(M @ np.linalg.lstsq(M, N)[0] - N).max() <= 1e-12 * np.abs(N).max())


def _product(M: Array, N: Array) -> Array:
    """Return M N, with exact zeros where its terms cancel."""
    product = M @ N
    return np.where(np.abs(product) > 1e-13 * (np.abs(M) @ np.abs(N)), product, 0)
