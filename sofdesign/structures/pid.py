"""PI and PID controllers with a derivative filter, for one loop or several.

With δ for d/dt, or for (z − 1)/dt, and g = 1/(Tf + dt), a loop is realised as

    δ xi = y,    δ xd = g (y − xd),    u = Kp y + Ki xi + N (y − xd),    N = g Kd.

So the gain is affine in (Kp, Ki, N, g), and a bound on any of Kp, Ki, Kd and Tf is linear.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.structures.form import Family, entries, linear_limits, range_checks
from sofdesign.structures.gains import Gains, Limits
from sofdesign.system.channels import indices
from sofdesign.system.plant import Plant

TERMS = ("Kp", "Ki", "Kd", "Tf")
P, I, D, T = range(4)  # noqa: E741
FILTER_SPEED = 10.0  # where the search for g begins, in units of the typical rate


@dataclass(frozen=True, eq=False)
class PID:
    """The structure u = +(Kp + Ki/s + Kd s/(Tf s + 1)) y in each of its loops.

    In discrete time it is Kp + Ki dt/(z − 1) + Kd (z − 1)/((Tf + dt) z − Tf).

    Parameters
    ----------
    Kp, Ki, Kd, Tf : float or sequence of float
        One number for all loops, or one for each. NaN, the default, is tuned; any other number
        is fixed. So ``PID(Kd=0)`` is a PI controller.
    loops : sequence of (control, measurement), optional
        By name or by index from 0. By default control i is paired with measurement i.
    limits : mapping, optional
        From ``"Kp"``, ``"Ki"``, ``"Kd"`` or ``"Tf"`` to (lower, upper), each of them None, one
        number for all loops, or one for each.

    Examples
    --------
    >>> fixed_filter = PID(Tf=0.01, limits={"Kp": (0, 10)})
    >>> crossed_pi = PID(Kd=0, loops=[(0, 1), (1, 0)])
    """

    Kp: Any = math.nan
    Ki: Any = math.nan
    Kd: Any = math.nan
    Tf: Any = math.nan
    _: KW_ONLY
    loops: Sequence[tuple[str | int, str | int]] | None = None
    limits: Mapping[str, tuple[Any, Any]] | None = None


class PIDGains(NamedTuple):
    """The terms of a tuned `PID`: floats for one loop, or else arrays with an entry for each.

    Attributes
    ----------
    Kp, Ki, Kd, Tf : float or ndarray
    loops : tuple of (str, str)
        The names of each loop's control and measurement.
    """

    Kp: Any
    Ki: Any
    Kd: Any
    Tf: Any
    loops: tuple[tuple[str, str], ...]


class PIDForm:
    """A `PID` fitted to a plant; see `Form` for its methods.

    Attributes
    ----------
    fixed, lower, upper : ndarray
        With a row for each of Kp, Ki, Kd and Tf, and a column for each loop.
    """

    stable = False

    def __init__(self, pid: PID, plant: Plant) -> None:
        self.dt, self.nu, self.ny = float(plant.dt), plant.nu, plant.ny
        self.loops = _paired(pid.loops, plant)
        self.names = tuple((plant.signals.u[i], plant.signals.y[j]) for i, j in self.loops)
        self.fixed, self.lower, self.upper = _terms(pid, len(self.loops), self.dt)
        integrating = [pair for pair, Ki in zip(self.loops, self.fixed[I], strict=True) if Ki]
        # Loops share their integrators, on the side that has fewer: no more could be stabilised.
        controls, measurements = (sorted({pair[side] for pair in integrating}) for side in (0, 1))
        self.at_controls = len(controls) < len(measurements)
        self.integrated = controls if self.at_controls else measurements
        self.filtered = np.flatnonzero(self.fixed[D]).tolist()
        self.order = len(self.integrated) + len(self.filtered)
        self._realise()

    def _realise(self) -> None:
        """Set `base` and `moves`, the gain as an affine map of (Kp, Ki, N, g), and its inverse."""
        k, step = self.order, self.dt or 1.0
        self.base = np.zeros((k + self.nu, k + self.ny))
        self.base[:k, :k] = np.eye(k) * bool(self.dt)
        self.moves, self.readers = np.zeros((2, *self.fixed.shape, *self.base.shape))
        for n, (i, j) in enumerate(self.loops):
            move, read, u, y = self.moves[:, n], self.readers[:, n], k + i, k + j
            move[P, u, y] = read[P, u, y] = 1
            if self.fixed[I, n] and self.at_controls:
                x = self.integrated.index(i)
                self.base[u, x], move[I, x, y], read[I, x, y] = 1, step, 1 / step
            elif self.fixed[I, n]:
                x = self.integrated.index(j)
                self.base[x, y], move[I, u, x], read[I, u, x] = step, 1, 1
            if self.fixed[D, n]:
                x = len(self.integrated) + self.filtered.index(n)
                move[D, u, y], move[D, u, x], move[T, x, y], move[T, x, x] = 1, -1, step, -step
                read[P, u, x], read[D, u, x], read[T, x, y] = 1, -1, 1 / step

    def gain(self, terms: Array) -> Array:
        """Return the gain that has these Kp, Ki, Kd and Tf."""
        g = self._speed(terms[T])
        linear = [terms[P], terms[I], g * terms[D], g]
        return np.asarray(self.base + np.tensordot(linear, self.moves))

    def terms(self, gain: Array) -> Array:
        """Return the Kp, Ki, Kd and Tf of a gain, those that are fixed exactly."""
        Kp, Ki, N, g = np.tensordot(self.readers, gain)
        lag = np.divide(1, g, out=np.full_like(g, self.dt), where=g != 0)
        return np.where(np.isnan(self.fixed), [Kp, Ki, N * lag, lag - self.dt], self.fixed)

    def report(self, gain: Array) -> PIDGains:
        """Return the terms as the user sees them."""
        Kp, Ki, Kd, Tf = (row.item() if row.size == 1 else row for row in self.terms(gain))
        return PIDGains(Kp, Ki, Kd, Tf, self.names)

    def _speed(self, Tf: Array) -> Array:
        return np.divide(1, Tf + self.dt, out=np.zeros_like(Tf), where=self.fixed[D] != 0)

    def family(self, u: Array, y: Array, rate: float) -> Family:
        free, centre = np.isnan(self.fixed), np.zeros_like(self.fixed)
        centre[T] = max(1 / (FILTER_SPEED * rate), self.dt)
        centre = np.where(free, centre.clip(self.lower, self.upper), self.fixed)
        g, size = self._speed(centre[T]), np.array([u[i] * y[j] for i, j in self.loops])
        moves = self.moves.copy()
        moves[T] += np.nan_to_num(self.fixed[D])[:, None, None] * moves[D]  # N = g Kd
        moves *= np.array([size, size * rate, size * g / rate, g / 3])[..., None, None]
        gains = Gains(self.gain(centre), moves[free].reshape(-1, self.base.size).T)
        normals, levels = linear_limits(gains, list(self._linear_bounds()))
        limits = Limits(normals, levels) if levels.size else None

        speed = rate * (self.dt or 1)
        states = [
            speed * u[s] if self.at_controls else speed / rate / y[s] for s in self.integrated
        ]
        states += [speed / y[self.loops[n][1]] for n in self.filtered]
        return Family(gains, limits, np.r_[states, u], np.r_[speed / np.array(states), y])

    def _linear_bounds(self) -> Iterator[tuple[Array, float, float]]:
        for term, n in np.argwhere(np.isnan(self.fixed)):
            read, low, high = self.readers[:, n], self.lower[term, n], self.upper[term, n]
            if term == T:
                fastest = 1 / (low + self.dt) if low + self.dt else math.inf
                yield read[T], 1 / (high + self.dt), fastest
            elif term != D:
                yield read[term], low, high
            elif not np.isnan(Tf := self.fixed[T, n]):
                yield read[D] * (Tf + self.dt), low, high
            else:
                for sign, bound in (-1, low), (1, high):
                    if np.isfinite(bound):
                        yield sign * (read[D] - bound * read[T]), -math.inf, 0

    def conformed(self, gain: Array) -> Array:
        if gain.shape == self.base.shape:
            terms = self.terms(gain)
            if np.abs(self.gain(terms) - gain).max() <= 1e-14 * np.abs(gain).max():
                return gain
        terms = np.array([self._fitted(gain, n) for n in range(len(self.loops))]).T
        # Rounding in the fit must not carry a term across a bound that it lay on.
        near = np.isclose(terms, clipped := terms.clip(self.lower, self.upper), rtol=1e-9)
        return self.gain(np.where(np.isnan(self.fixed), np.where(near, clipped, terms), self.fixed))

    def _fitted(self, gain: Array, loop: int) -> list[float]:
        """Fit a loop's terms to a controller's response; the filter gets one of its poles."""
        k, (i, j), step = len(gain) - self.nu, self.loops[loop], self.dt or 1.0
        A = (gain[:k, :k] - np.eye(k) * bool(self.dt)) / step
        speeds = -np.linalg.eigvals(A).real
        speeds = speeds[speeds > 1e-7 * np.abs(speeds).max(initial=0)]
        if not speeds.size:
            speeds = np.array([0.5 / self.dt if self.dt else 100.0])
        s = (0.2 + 1j) * np.geomspace(speeds.min() / 100, speeds.max() * 10, 24)
        states = np.linalg.solve(s[:, None, None] * np.eye(k) - A, gain[None, :k, k + j, None])
        response = gain[k + i, k + j] + states[..., 0] @ gain[k + i, :k] / step
        fits = []
        for g in speeds:
            columns = np.column_stack([1 + 0 * s, 1 / s, g * s / (s + g)])
            M, b = np.vstack([columns.real, columns.imag]), np.r_[response.real, response.imag]
            sizes = np.linalg.norm(M, axis=0)
            terms = np.linalg.lstsq(M / sizes, b)[0] / sizes
            fits.append((np.linalg.norm(M @ terms - b), [*terms, 1 / g - self.dt]))
        return min(fits)[1]

    def checks(self, gain: Array) -> Iterator[Check]:
        for name, *rows in zip(TERMS, self.terms(gain), self.lower, self.upper, strict=True):
            for check in range_checks(name, *rows):
                if (name, check.limit) != ("Tf", 0) or not check.met:  # that goes without saying
                    yield check


def _paired(loops: Any, plant: Plant) -> list[tuple[int, int]]:
    if loops is None:
        if plant.nu != plant.ny:
            raise InputError(
                f"the plant has {plant.nu} controls and {plant.ny} measurements, so say which the "
                "PID pairs: PID(loops=[(control, measurement), ...]), or --loop"
            )
        return [(i, i) for i in range(plant.nu)]
    if not isinstance(loops, list | tuple) or not all(np.shape(pair) == (2,) for pair in loops):
        raise InputError(f"loops must be a list of pairs (control, measurement), not {loops!r}")
    names = plant.signals
    found = [(indices(u, names.u, "control"), indices(y, names.y, "measurement")) for u, y in loops]
    pairs = [(u[0], y[0]) for u, y in found if len(u) == len(y) == 1]
    if not pairs or len(set(pairs)) < len(loops):
        raise InputError(f"loops must be different pairs of single signals, not {loops!r}")
    return pairs


def _terms(pid: PID, count: int, dt: float) -> tuple[Array, Array, Array]:
    """Return the fixed values and the bounds, by term and by loop."""

    def per_loop(name: str, value: Any, none: float) -> Array:
        row = entries(name, none if value is None else value)
        if row.ndim > 1 or row.size not in (1, count):
            raise InputError(f"{name} must be one number, or one for each of the {count} loops")
        return np.where(np.isnan(row), none, row) + np.zeros(count)

    limits = {} if pid.limits is None else pid.limits
    if not isinstance(limits, Mapping) or not all(
        name in TERMS and isinstance(pair, list | tuple) and len(pair) == 2
        for name, pair in limits.items()
    ):
        raise InputError(f"limits must map Kp, Ki, Kd or Tf to (lower, upper), not {limits!r}")
    fixed = np.array([per_loop(name, getattr(pid, name), math.nan) for name in TERMS])
    lower, upper = (
        np.array(
            [per_loop(f"a limit on {t}", limits.get(t, (None, None))[side], none) for t in TERMS]
        )
        for side, none in enumerate((-math.inf, math.inf))
    )
    lower[T] = np.maximum(lower[T], 0)
    empty = (lower > upper) | (fixed < lower) | (fixed > upper) | np.isinf(fixed)
    for term, n in np.argwhere(empty | np.isposinf(lower) | np.isneginf(upper)):
        value = "" if np.isnan(fixed[term, n]) else f" = {fixed[term, n]:g}"
        raise InputError(
            f"{TERMS[term]}{value} cannot be a number from {lower[term, n]:g} to {upper[term, n]:g}"
        )
    fixed = np.where(lower == upper, lower, fixed)
    unfiltered = fixed[D] == 0
    if not dt and np.any(fixed[T, ~unfiltered] == 0):
        raise InputError("Tf must be positive: a derivative with no filter is improper")
    fixed[T, unfiltered] = lower[T, unfiltered] = 0
    return fixed, lower, upper
