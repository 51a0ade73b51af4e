"""For one criterion: the variables and inequalities that bound it, with a point inside them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations import inequalities, interior
from sofdesign.formulations.inequalities import ClosedLoop
from sofdesign.formulations.loop import Loop
from sofdesign.formulations.task import Criterion
from solvers import Expression, Variable, bmat, trace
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


def prepared(criterion: Criterion, F: Array, figure: float, margin: float) -> Loop:
    """Return the loop closed by F; for a norm, scaled to one and so that Q = I is inside."""
    loop = criterion.loop.closed(F)
    if not criterion.is_norm:
        return loop.scaled(0, 0).balanced()  # the poles know nothing of w and z
    with_unit_Q = interior.for_h2 if criterion.kind == "h2" else interior.for_hinf
    return with_unit_Q(loop.scaled(figure**-0.5, figure**-0.5), margin)


def bound_on(
    criterion: Criterion, loop: Loop, K: Variable, figure: float, margin: float, rate: float
) -> Bound:
    """State the criterion for a `prepared` loop whose gain changes by K."""
    n, nz, U, V = loop.nx, len(loop.C), loop.U, loop.V
    A = _affine(loop.A, U[:n], K, V[:, :n])
    if criterion.kind == "abscissa":
        return _decay(A, loop, figure, margin, max(abs(figure), 0.01 * rate))
    if criterion.kind == "damping":
        return (_lens if loop.discrete else _sector)(A, loop, -criterion.bound, margin)
    B, C = _affine(loop.B, U[:n], K, V[:, n:]), _affine(loop.C, U[n:], K, V[:, :n])
    closed = ClosedLoop(A, B, C, _affine(loop.D, U[n:], K, V[:, n:]), loop.discrete)
    Q = Variable(n, symmetric=True, name="Q")
    if criterion.kind == "hinf":
        gamma = Variable(name="gamma")
        start = {Q: np.eye(n), gamma: np.array(1 + margin)}
        return Bound(gamma, lambda v: v / figure, inequalities.hinf(closed, Q, gamma), start)
    X = Variable(nz, symmetric=True, name="X")
    covariance = loop.C @ loop.C.T + (loop.D @ loop.D.T if loop.discrete else 0)
    start = {Q: np.eye(n), X: covariance + margin / nz * np.eye(nz)}
    return Bound(trace(X), lambda v: (v / figure) ** 2, inequalities.h2(closed, Q, X), start)


def _decay(A: Expression, loop: Loop, alpha: float, margin: float, unit: float) -> Bound:
    """Bound the abscissa of A, which is α at the centre, by α + unit · (level − 1)."""
    n, dt = loop.nx, loop.dt
    T = interior.for_decay(loop.shifted(alpha + 0.5 * margin * unit).A, loop.discrete)
    A = np.linalg.inv(T) @ A @ T
    Q, level = Variable(n, symmetric=True, name="Q"), Variable(name="decay")
    if loop.discrete:
        radius = math.exp(alpha * dt)
        growth = math.expm1(margin * unit * dt) / margin
        decays = inequalities.decay(A / radius, Q, 1 + growth * (level - 1), discrete=True)
    else:
        decays = inequalities.decay((A - alpha * np.eye(n)) / unit, Q, level - 1, discrete=False)
    return Bound(
        level,
        lambda v: 1 + (math.expm1((v - alpha) * dt) / growth if dt else (v - alpha) / unit),
        [*decays, Q >> np.eye(n) / Q_RANGE, Q << Q_RANGE * np.eye(n)],
        {Q: np.eye(n), level: np.array(1 + margin)},
    )


def _sector(A: Expression, loop: Loop, zeta: float, margin: float) -> Bound:
    """The damping is at least ζ if the poles stay stable when turned by ± asin ζ."""
    cosine = math.sqrt(1 - zeta**2)
    turned = np.block([[cosine * loop.A, zeta * loop.A], [-zeta * loop.A, cosine * loop.A]])
    return _stable(bmat([[cosine * A, zeta * A], [-zeta * A, cosine * A]]), turned, 0, margin)


def _lens(A: Expression, loop: Loop, zeta: float, margin: float) -> Bound:
    """Hold the poles of a discrete loop in the lens |z ± ic|² ≤ 1 + c², whose tips are ±1.

    Poles of damping ζ lie on a spiral, which no matrix inequality describes. The lens crosses it at
    the angle of the least damped pole, so rounds that settle meet the true bound.
    """
    s = loop.poles() * loop.dt
    angle = np.clip(abs(s[(s.real / np.abs(s)).argmax()].imag), 1e-3, 0.9 * math.pi)
    c = math.sinh(angle * zeta / math.sqrt(1 - zeta**2)) / math.sin(angle)
    shift, radius = c * np.eye(loop.nx), math.hypot(1, c)
    moved = np.block([[loop.A, shift], [-shift, loop.A]]) / radius
    return _stable(bmat([[A, shift], [-shift, A]]) / radius, moved, loop.dt, margin)


def _stable(A: Expression, centre: Array, dt: float, margin: float) -> Bound:
    """Ask that A be stable, whatever the criterion's bound; it need not be so at the centre."""
    n = len(centre)
    loop = Loop(centre, np.zeros((n, 0)), np.zeros((0, n)), None, n, dt)
    poles = loop.poles()
    worst = poles[poles.real.argmax()]
    decay = _decay(A, loop, worst.real, margin, 0.3 * abs(worst))
    return Bound(decay.level, lambda _: decay.level_of(0), decay.inequalities, decay.start)


def _affine(M: Array, U: Array, K: Variable, V: Array) -> Expression:
    return M + U @ K @ V if U.any() and V.any() else as_expression(M)
