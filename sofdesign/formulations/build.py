"""From a plant and an objective to a task."""

from __future__ import annotations

import numpy as np

from sofdesign.errors import InputError, NoControllerError
from sofdesign.formulations.loop import Loop
from sofdesign.formulations.scaling import port_scales, typical_rate
from sofdesign.formulations.task import Criterion, Gains, Kind, Task
from sofdesign.plant import Plant


def build_task(plant: Plant, kind: Kind) -> Task:
    """State the minimisation of one figure over all static gains."""
    loop = Loop.of(plant)
    rate = typical_rate(loop)
    u, y = port_scales([loop], rate)
    gains = Gains(np.zeros((plant.nu, plant.ny)), np.diag(np.outer(u, y).ravel()))
    if kind == "h2" and not plant.discrete:
        gains = without_feedthrough(gains, loop)
    return Task(gains, (Criterion(kind, loop),), (), (loop,), rate, u, y)


def without_feedthrough(gains: Gains, loop: Loop) -> Gains:
    """Restrict the gains to D11 + D12 F D21 = 0, without which the H2 norm is infinite."""
    D12, D21 = loop.U[loop.nx :], loop.V[:, loop.nx :]
    residual = loop.D + D12 @ gains.offset @ D21
    # Only the ranges of D12 and D21 matter, which keeps the equations few.
    (Q1, R1), (Q2, R2) = np.linalg.qr(D12), np.linalg.qr(D21.T)
    equations, target = np.kron(R1, R2) @ gains.basis, -(Q1.T @ residual @ Q2).ravel()
    if not equations.any() and not residual.any():
        return gains
    if equations.any() and loop.D22 is not None and loop.D.any():
        raise InputError(
            "with D11, D12, D21 and D22 all nonzero, a finite H2 norm is a nonlinear condition on "
            "the gain, which is not supported: drop D11 and D21, or filter the measurements"
        )
    involved = equations.any(axis=0)
    left, values, right = np.linalg.svd(equations[:, involved])
    rank = int(np.sum(values > 1e-12 * values.max(initial=0)))
    particular = right[:rank].T @ (left[:, :rank].T @ target / values[:rank])
    offset = gains.offset + (gains.basis[:, involved] @ particular).reshape(gains.offset.shape)
    terms = np.abs(loop.D) + np.abs(D12) @ np.abs(offset) @ np.abs(D21)
    if np.abs(loop.D + D12 @ offset @ D21).max() > 1e-12 * terms.max():
        raise NoControllerError(
            "the H2 norm is infinite for every admissible gain, since none makes the feedthrough "
            "D11 + D12 F D21 zero. Use the objective hinf, or drop D11 and D21 as the literature "
            "does: plant.without_feedthrough(), or --drop-feedthrough"
        )
    null = np.where(np.abs(right[rank:]) > 1e-14, right[rank:], 0).T
    return Gains(offset, np.hstack([gains.basis[:, ~involved], gains.basis[:, involved] @ null]))
