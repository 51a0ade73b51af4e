"""The generalised plant whose closed loop is a stack of weighted maps."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sofdesign.analysis.loops import MAPS
from sofdesign.goals.loop_goal import MapGoal
from sofdesign.goals.weights import Weight
from sofdesign.system.loops import LoopModel, Rational, as_loop_model
from sofdesign.system.plant import Plant


def weighted_plant(
    goal: MapGoal, G: LoopModel, maps: Sequence[str], limits: Sequence[Weight]
) -> Plant | None:
    """Return the plant that measures e = r − y, and whose outputs are the maps over their limits.

    There is none unless G is rational, the maps share their input, and the reciprocal of each
    limit is a stable proper system in the time base of G.
    """
    sides = {MAPS[name][1] for name in maps}
    weights = [W for limit in limits if (W := _reciprocal(limit, G.dt))]
    if not isinstance(G, Rational) or len(sides) > 1 or len(weights) < len(limits):
        return None
    n, at_input, inputs = len(G.A), sides == {"u"}, goal.channel(G, maps[0])[1]
    # Each signal is written as a matrix that acts on (x, w, u).
    x, w, u = np.split(np.eye(n + len(inputs) + G.nu), [n, n + len(inputs)])
    given = np.eye(G.nu if at_input else G.ny)[:, inputs] @ w
    v = u + given if at_input else u
    y = G.C @ x + G.D @ v
    e = -y if at_input else given - y
    signals = {"S": e, "T": y, "KS": u, "SG": y, "Si": v, "Ti": -u}
    rows = [signals[name][goal.channel(G, name)[0]] for name in maps]
    each = [W for W, part in zip(weights, rows, strict=True) for _ in part]
    Aw, Bw, Cw, Dw = (scipy.linalg.block_diag(*(getattr(W, k) for W in each)) for k in "ABCD")
    if not n + len(Aw):
        return None
    rates, z = np.vstack([G.A @ x + G.B @ v, Bw @ np.vstack(rows)]), Dw @ np.vstack(rows)
    return Plant(
        np.hstack([rates @ x.T, np.vstack([np.zeros((n, len(Aw))), Aw])]),
        *(rates @ w.T, rates @ u.T),
        *(np.hstack([z @ x.T, Cw]), np.pad(e @ x.T, ((0, 0), (0, len(Aw))))),
        *(z @ w.T, z @ u.T, e @ w.T, e @ u.T),
        dt=G.dt,
        signals=G.signals,
    )


def _reciprocal(limit: Weight, dt: float) -> Rational | None:
    import control

    poles = np.roots(limit.numerator)
    stable = np.all(np.abs(poles) < 1 if dt else poles.real < 0)
    fits = limit.constant or bool(limit.dt) == bool(dt)
    if not stable or not fits or len(limit.denominator) > len(limit.numerator):
        return None
    W = as_loop_model(control.tf([*limit.denominator], [*limit.numerator], dt))
    return W if isinstance(W, Rational) else None
