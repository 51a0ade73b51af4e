"""The parts from which criteria build their matrix inequalities, with a point inside them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import interior
from sofdesign.formulations.lft import LFT
from solvers import Expression, Variable, bmat
from solvers.modelling.expression import MatrixInequality, as_expression

Q_RANGE = 100.0  # the decay inequality is homogeneous, so Q needs bounds around I


@dataclass
class Bound:
    """Inequalities that hold a criterion's figure below a `level`, and values that satisfy them.

    Attributes
    ----------
    level : Expression
        One at the figure that the centre has.
    level_of : callable
        The level that stands for any other figure.
    """

    level: Expression
    level_of: Callable[[float], float]
    inequalities: list[MatrixInequality]
    start: dict[Variable, Array]


class Inequality(NamedTuple):
    """A closed loop in suitable coordinates, and its `Bound` for a change K of the gain."""

    loop: LFT
    bound: Callable[[Variable], Bound]


def changed_A(loop: LFT, K: Variable) -> Expression:
    """Return the loop's A once its gain has changed by K."""
    return _affine(loop.A, loop.U[: loop.nx], K, loop.V[:, : loop.nx])


def changed_matrices(loop: LFT, K: Variable) -> tuple[Expression, ...]:
    """Return the loop's A, B, C and D once its gain has changed by K."""
    n, U, V = loop.nx, loop.U, loop.V
    A, B = changed_A(loop, K), _affine(loop.B, U[:n], K, V[:, n:])
    return A, B, _affine(loop.C, U[n:], K, V[:, :n]), _affine(loop.D, U[n:], K, V[:, n:])


def decay_bound(A: Expression, loop: LFT, alpha: float, margin: float, unit: float) -> Bound:
    """Bound the abscissa of A, which is α at the centre, by α + unit · (level − 1)."""
    n, dt = loop.nx, loop.dt
    T = interior.for_decay(loop.shifted(alpha + 0.5 * margin * unit).A, loop.discrete)
    A = np.linalg.inv(T) @ A @ T
    Q, level = Variable(n, symmetric=True, name="Q"), Variable(name="decay")
    if loop.discrete:
        radius = math.exp(alpha * dt)
        growth = math.expm1(margin * unit * dt) / margin
        A, r = A / radius, 1 + growth * (level - 1)
        decays = bmat([[r * Q, A @ Q], [Q @ A.T, r * Q]]) >> 0
    else:
        A = (A - alpha * np.eye(n)) / unit
        decays = A @ Q + Q @ A.T << 2 * (level - 1) * Q
    return Bound(
        level,
        lambda v: 1 + (math.expm1((v - alpha) * dt) / growth if dt else (v - alpha) / unit),
        [decays, Q >> np.eye(n) / Q_RANGE, Q << Q_RANGE * np.eye(n)],
        {Q: np.eye(n), level: np.array(1 + margin)},
    )


def stability_bound(A: Expression, centre: Array, dt: float, margin: float) -> Bound:
    """Ask that A be stable, whatever the criterion's bound; it need not be so at the centre."""
    n = len(centre)
    loop = LFT(centre, np.zeros((n, 0)), np.zeros((0, n)), None, n, dt)
    poles = loop.poles()
    worst = poles[poles.real.argmax()]
    decay = decay_bound(A, loop, worst.real, margin, 0.3 * abs(worst))
    return Bound(decay.level, lambda _: decay.level_of(0), decay.inequalities, decay.start)


def _affine(M: Array, U: Array, K: Variable, V: Array) -> Expression:
    return M + U @ K @ V if U.any() and V.any() else as_expression(M)
