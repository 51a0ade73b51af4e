"""Goals judged by brute force: dense grids, fixed steps and python-control, none of sofdesign.

A goal is read from its `to_dict`. Delayed and measured plants must be stable apart from
integrators, unless they have one loop; time responses with a delay need a strictly proper plant.
"""

import math
from functools import cached_property

import control
import numpy as np
import scipy.linalg
import scipy.signal

SIGNALS = {"S": "er", "T": "yr", "KS": "ur", "SG": "yd", "Si": "vd", "Ti": "ud"}


def values(goals, models, K, coarse=False):
    """Return the largest value of each goal over its models, which are (system, delays)."""
    loops = [Loop(G, tau, K, coarse or len(models) > 10) for G, tau in models]
    if not all(loop.stable for loop in loops):
        return [math.inf] * len(goals)
    found = []
    for goal in (goal.to_dict() for goal in goals):
        chosen = 0 if goal["models"] == "nominal" else goal["models"]
        some = loops if chosen is None else [loops[i] for i in np.ravel(chosen)]
        found.append(max(float(RULES[goal["type"]](loop, goal)) for loop in some))
    return found


def evaluate(system, points):
    """Return a system's matrix at each point, entry by entry or from its resolvent."""
    if isinstance(system, control.TransferFunction):
        return np.moveaxis(system(points, squeeze=False), -1, 0)
    pencils = points[:, None, None] * np.eye(system.nstates) - system.A
    return system.C @ np.linalg.solve(pencils, system.B[None]) + system.D


def entries(G):
    """Return a system with an output for each entry of G, row by row."""
    parts = [control.ss(G[i, j]) for i, j in np.ndindex(G.noutputs, G.ninputs)]
    return control.append(*parts) * np.tile(np.eye(G.ninputs), (G.noutputs, 1))


class Loop:
    """One model with the controller. One of very many models gets coarser grids."""

    def __init__(self, G, tau, K, coarse=False):
        self.G, self.K, self.dt, self.coarse = G, control.ss(K), G.dt or 0, coarse
        self.tau = np.broadcast_to(np.asarray(tau, float), (G.noutputs, G.ninputs))
        self.measured = isinstance(G, control.FrequencyResponseData)
        self.rational = not self.measured and not self.tau.any()

    @cached_property
    def plant(self):
        """G in state space; with delays, with an output for each entry."""
        if self.tau.any():
            return entries(self.G)
        if isinstance(self.G, control.StateSpace):
            return self.G
        return np.kron(np.eye(self.G.noutputs), np.ones(self.G.ninputs)) * entries(self.G)

    @cached_property
    def poles(self):
        return control.feedback(self.plant, self.K).poles()

    @cached_property
    def w(self):
        if self.measured:
            return self.G.omega
        poles = np.r_[
            self.plant.poles(), self.K.poles(), self.poles if self.rational else 1 / self.tau.max()
        ]
        rates = np.abs(np.log(poles[poles != 0] + 0j) / self.dt if self.dt else poles)
        rates = rates[rates > 1e-7 * rates.max()]
        low, high = 1e-5 * rates.min(), math.pi / self.dt if self.dt else 1e4 * rates.max()
        w = np.geomspace(low, high, int((300 if self.coarse else 3000) * math.log10(high / low)))
        if self.tau.any():
            w = np.union1d(w, np.arange(1, 1000 if self.coarse else 40000) * 0.01 / self.tau.max())
        return w

    def responses(self, w):
        points = np.exp(1j * w * self.dt) if self.dt else 1j * w
        G = (
            np.moveaxis(self.G(points, squeeze=False), -1, 0)
            if self.measured
            else evaluate(self.G, points)
        )
        return G * np.exp(-1j * w[:, None, None] * self.tau), evaluate(self.K, points)

    def maps_at(self, w):
        G, K = self.responses(w)
        S, Si = np.linalg.inv(np.eye(G.shape[1]) + G @ K), np.linalg.inv(np.eye(K.shape[1]) + K @ G)
        return {"S": S, "T": G @ K @ S, "KS": K @ S, "SG": S @ G, "Si": Si, "Ti": K @ G @ Si}

    @cached_property
    def maps(self):
        return self.maps_at(self.w)

    @cached_property
    def slope(self):
        """The integrators of G, from its slope at the lowest frequencies."""
        first, second = largest(self.responses(self.w[:2])[0])
        return round(math.log(first / second) / math.log(self.w[1] / self.w[0]))

    @cached_property
    def stable(self):
        """By eigenvalues, or by the winding of det(I + L) around the origin."""
        if self.rational:
            return bool(np.all(np.abs(self.poles) < 1 if self.dt else self.poles.real < 0))
        L = np.matmul(*self.responses(self.w))
        poles = np.r_[self.K.poles(), np.zeros(self.slope) if self.measured else self.plant.poles()]
        if np.abs(np.linalg.eigvals(L[-len(L) // 20 :])).max() >= 1:
            return False
        phase = np.unwrap(np.angle(np.linalg.det(np.eye(L.shape[1]) + L)))
        turned = phase[-1] - phase[0] - np.angle(1 + np.linalg.eigvals(L[-1])).sum()
        zeros = np.sum(poles.real > 1e-7) + np.sum(np.abs(poles) <= 1e-7) / 2 - turned / math.pi
        return abs(zeros) < 0.3

    def in_time(self, goal, impulse=False):
        """Return times, and a response shaped (times, outputs, inputs)."""
        system, q = self._opened(goal["map"]), self.tau.size * bool(self.tau.any())
        A, B, C, D = system
        m, p = B.shape[1] - q, len(C) - q
        if self.dt:
            step, count = self.dt, int(20 / -np.log(np.abs(self.poles).max())) + 20
            _, y = scipy.signal.dstep((A, B, C, D, step), n=count)
            y = np.stack(y, axis=-1)
            y = np.diff(y, axis=0, prepend=0) / step if impulse else y
            return step * np.arange(count), part(y, goal)
        if self.rational:
            rates = self.poles
            t = np.union1d(
                np.linspace(0, 18 / -rates.real.max(), 20000),
                np.r_[
                    np.geomspace(1e-3 / abs(rates).max(), 18 / -rates.real.max(), 20000),
                    goal.get("settling_time") or 0,
                ],
            )
            rates, V = np.linalg.eig(A)
            modes = np.exp(np.outer(t, rates))
            modes = modes if impulse else (modes - 1) / rates
            y = ((C @ V) * modes[:, None] @ np.linalg.solve(V, B)).real
            return t, part(y if impulse else y + D, goal)
        t, y = method_of_steps(system, self.tau.ravel(), m, p, 25 if self.coarse else 400, impulse)
        return t, part(y, goal)

    def _opened(self, name):
        """Return A, B, C, D from (r or d, delayed entries) to (the map's output, entries)."""
        ny, nu = self.tau.shape
        G, K, delayed = self.plant, self.K, self.tau.any()
        sizes = [G.nstates, K.nstates, ny, nu, self.tau.size * bool(delayed)]
        x, xk, r, d, w = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        if delayed:
            e = r - np.kron(np.eye(ny), np.ones(nu)) @ w
        else:
            e = np.linalg.solve(np.eye(ny) + G.D @ K.D, r - G.C @ x - G.D @ (K.C @ xk + d))
        u = K.C @ xk + K.D @ e
        signal = {"e": e, "y": r - e, "u": u, "v": u + d, "r": r, "d": d}
        output, source = (signal[letter] for letter in SIGNALS[name])
        rates = np.vstack([G.A @ x + G.B @ (u + d), K.A @ xk + K.B @ e])
        outputs = np.vstack([output, (G.C @ x)[: len(w)]])
        states, inputs = np.vstack([x, xk]).T, np.vstack([source, w]).T
        return rates @ states, rates @ inputs, outputs @ states, outputs @ inputs


def method_of_steps(system, delays, m, p, per_delay, impulse):
    """Step with the delayed signals linear between samples, until the response is at rest."""
    A, B, C, D = system
    h = delays.min() / per_delay
    lags, n, q = np.rint(delays / h).astype(int), len(A), len(delays)
    M = np.zeros((n + m + 2 * q,) * 2)
    M[:n, : n + m + q], M[n + m : n + m + q, -q:] = np.hstack([A, B]) * h, np.eye(q)
    Phi, Gr, Gw, Gslope = np.split(scipy.linalg.expm(M)[:n], [n, n + m, n + m + q], axis=1)
    x, z, y = np.zeros((n, m)), np.zeros((lags.max() + 1, q, m)), []
    ends = np.empty((0, p, m))
    while len(y) < 99 or np.ptp(ends[len(y) * 3 // 4 :], axis=0).max() > 1e-6 * abs(ends).max():
        w = np.stack([z[len(z) - 1 - lag :][: per_delay + 1, k] for k, lag in enumerate(lags)], 1)
        states = [x]
        for push in Gr + Gw @ w[:-1] + Gslope @ np.diff(w, axis=0):
            states.append(x := Phi @ x + push)
        signals = C @ np.array(states) + D[:, :m] + D[:, m:] @ w
        y.append(signals[:-1, :p])
        ends = np.concatenate([ends, signals[-1:, :p]])
        z = np.concatenate([z[-lags.max() - 1 :], signals[1:, p:]])
    y = np.concatenate(y)
    return h * np.arange(len(y)), np.gradient(y, h, axis=0) if impulse else y


def part(M, goal):
    for axis, key in (1, "outputs"), (2, "inputs"):
        if goal[key] is not None:
            M = M.take(np.ravel(goal[key]), axis)
    return M


def largest(M):
    return np.linalg.norm(M, axis=(1, 2)) if 1 in M.shape[1:] else np.linalg.norm(M, 2, axis=(1, 2))


def modulus(weight, w):
    if not isinstance(weight, dict):
        return weight
    x = np.exp(1j * w * weight["dt"]) if weight["dt"] else 1j * w
    return np.abs(np.polyval(weight["numerator"], x) / np.polyval(weight["denominator"], x))[
        :, None, None
    ]


def least_over_scaling(N, k, w):
    """Return the peak of σmax(D N D⁻¹) at its best D = diag(d I, I), by trisection in log d."""
    N, first = N[:: (4 if len(w) > 1000 else 1)], np.arange(N.shape[1]) < k

    def scaled(logarithm):
        d = np.exp(np.outer(logarithm, first))
        return largest(N * d[:, :, None] / d[:, None, :])

    low, high = np.full(len(N), -20.0), np.full(len(N), 20.0)
    for _ in range(22):
        middle = (low + high) / 2
        rises = scaled(middle + 1e-6) > scaled(middle - 1e-6)
        low, high = np.where(rises, low, middle), np.where(rises, middle, high)
    return scaled(low).max()


def gain(loop, goal):
    names, w, maps = np.ravel(goal["map"]), loop.w, loop.maps
    limits = goal["limit"] if isinstance(goal["limit"], list) else [goal["limit"]] * len(names)
    if band := goal["band"]:
        w = w if loop.measured else np.union1d(w, np.clip(band, w[0], w[-1]))
        maps = loop.maps_at(w := w[(band[0] <= w) & (w <= band[1])])
    pairs = zip(names, limits, strict=True)
    return largest(np.hstack([part(maps[n], goal) / modulus(limit, w) for n, limit in pairs])).max()


def integral_action(loop, goal):
    """From G and K at the lowest frequency."""
    w = loop.w[:1]
    G, K = loop.responses(w)
    Ki = (1j * w[0] * K[0]).real
    return 1 / np.linalg.svd(G[0] * w[0] ** loop.slope @ Ki, compute_uv=False)[-1] / goal["limit"]


def variance(loop, goal):
    power = np.sum(np.abs(part(loop.maps[goal["map"]], goal)) ** 2, axis=(1, 2))
    ends = power[0] * loop.w[0] + power[-1] * loop.w[-1] * (not loop.dt and not loop.measured)
    return (
        math.sqrt((np.trapezoid(power, loop.w) + ends) * (loop.dt or 1) / math.pi) / goal["limit"]
    )


def margins(loop, goal):
    g, phase = 10 ** ((goal["gain_db"] or 0) / 20), math.radians(goal["phase_deg"] or 0)
    size = max(2 * (g - 1) / (g + 1), 2 * math.tan(phase / 2))
    sides = [loop.maps[name] - np.eye(loop.maps[name].shape[1]) / 2 for name in ("S", "Si")]
    return size * max(
        largest(M).max() if M.shape[1] == 1 else least_over_scaling(M, 1, loop.w) for M in sides
    )


def poles(loop, goal):
    p = np.log(loop.poles + 0j) / loop.dt if loop.dt else loop.poles
    return max(
        (goal["min_decay"] or 0) / -p.real.max(),
        (goal["min_damping"] or 0) / (-p.real / abs(p)).min(),
        abs(p).max() / (goal["max_frequency"] or math.inf),
    )


def step(loop, goal):
    """For a response with one input that does not return to zero, or for the peak alone."""
    t, y = loop.in_time(goal)
    ratios = [np.abs(y).max() / (goal["peak"] or math.inf)]
    for column in np.moveaxis(y, -1, 0):
        main = np.abs(column[-1]).argmax()
        final = column[-1, main]
        if goal["overshoot"] is not None:
            overshoot = (column[:, main] / final).max() - 1
            ratios.append(overshoot / goal["overshoot"] if goal["overshoot"] else 1 + overshoot)
        if goal["settling_time"]:
            late = column[t >= goal["settling_time"] * (1 - 1e-12)] - column[-1]
            ratios.append(np.abs(late).max(initial=0) / abs(0.02 * final))
    return max(ratios)


def impulse(loop, goal):
    t, y = loop.in_time(goal, impulse=True)
    late = np.abs(y[t >= (goal["settling_time"] or 0) * (1 - 1e-12)]).max(initial=0)
    return max(np.abs(y).max() / (goal["peak"] or math.inf), late / (goal["within"] or math.inf))


def iae(loop, goal):
    t, y = loop.in_time(goal)
    size = np.abs(y).sum(axis=(1, 2))
    if size[-1] > 1e-4 * size.max():
        return math.inf
    return (size.sum() * loop.dt if loop.dt else np.trapezoid(size, t)) / goal["limit"]


def robust_performance(loop, goal):
    wP, wI = (modulus(goal[f"{key}_weight"], loop.w) for key in ("performance", "uncertainty"))
    m = loop.maps
    N = np.block([[wI * m["Ti"], wI * m["KS"]], [wP * m["SG"], wP * m["S"]]])
    return least_over_scaling(N, m["Ti"].shape[1], loop.w)


RULES = {
    "Gain": gain,
    "IntegralAction": integral_action,
    "Variance": variance,
    "Margins": margins,
    "Poles": poles,
    "Step": step,
    "Impulse": impulse,
    "IAE": iae,
    "RobustPerformance": robust_performance,
}
