"""Time responses by powers of the transition matrix, which stiffness does not slow down."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.plots.loops import PlottedSystem

SETTLED = 0.02  # of a signal's largest excursion
MOST_CYCLES = 25  # of the slowest mode; more would merge into a band
INSTANT = 1e3  # a weight's pole so much faster than the loop acts as a feedthrough


@dataclass(frozen=True, eq=False)
class Motion:
    """The free motion x' = A x from x0, seen through C. Discrete if `dt` is positive."""

    A: Array
    C: Array
    x0: Array
    dt: float

    @classmethod
    def released(cls, loop: PlottedSystem, x0: Array) -> "Motion":
        """From the plant state x0, with the controller at rest."""
        g = loop.system
        return cls(g.A, g.C, np.pad(x0, (0, len(g.A) - len(x0))) / loop.scale, g.dt)

    @classmethod
    def driven(cls, loop: PlottedSystem, channel: int, *, held: bool) -> "Motion":
        """From rest, under a unit step (`held`) or impulse on one input."""
        g = loop.system
        if not held and not g.discrete:
            return cls(g.A, g.C, g.B[:, channel], g.dt)
        # The input becomes one more state, which starts at 1 and then stays or drops to 0.
        last = np.eye(1, len(g.A) + 1, len(g.A))[0]
        A = np.vstack([np.column_stack([g.A, g.B[:, channel]]), last * (held and g.discrete)])
        return cls(A, np.column_stack([g.C, g.D[:, channel]]), last, g.dt)

    def after(self, time: float) -> "Motion":
        """Return the continuous motion from this time on."""
        return replace(self, x0=scipy.linalg.expm(self.A * time) @ self.x0) if time else self

    def sample(self, step: float, count: int, until: float) -> tuple[Array, Array]:
        """Times up to `until`, and the outputs then, one row each; NaN once they overflow.

        The first `count` times, a power of two, are `step` apart (in discrete time, dt). From
        there on the spacing doubles with every ``count / 2`` times, at one squaring each.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            # Throughout, `jump` advances the state by the span of the columns of X.
            jump = self.A if self.dt else scipy.linalg.expm(self.A * step)
            X, t = self.x0[:, np.newaxis], np.zeros(1)
            span = float(self.dt or step)
            times, outputs = [t], [self.C @ X]
            while t[-1] < until * (1 - 1e-9):
                if len(t) == count:
                    X, t = X[:, ::2], t[::2]
                later = jump @ X
                times.append(t + span)
                outputs.append(self.C @ later)
                X, t = np.hstack([X, later]), np.concatenate([t, t + span])
                jump, span = jump @ jump, 2 * span
                jump[abs(jump) < 1e-150] = 0  # subnormal numbers are very slow
        t, values = np.concatenate(times), np.hstack(outputs)
        kept = t <= until * (1 + 1e-9)
        return t[kept], np.where(np.isfinite(values), values, np.nan)[:, kept]


def weights_transient(loop: PlottedSystem) -> float:
    """Return the time in which the modes of very fast weights die out; 0 if there are none."""
    decays = -loop.weight_rates.real
    instant = decays[decays > INSTANT * (abs(loop.rates).max() or np.inf)]
    return 0.0 if loop.system.discrete else float(50 / instant.min(initial=np.inf))


@dataclass(frozen=True)
class TimeAxis:
    """The times to show: up to `end`, linearly, or logarithmically from a positive `start`."""

    start: float
    end: float

    @classmethod
    def fitting(cls, loop: PlottedSystem, motion: Motion, end: float | None = None) -> "TimeAxis":
        """Long enough for the motion to settle, and logarithmic if that would hide its onset."""
        speeds = abs(loop.rates)
        fastest = speeds.max() or 1.0
        slowest = speeds[speeds > 1e-14 * fastest].min(initial=fastest)
        weights = abs(loop.weight_rates)
        fastest = weights[weights <= INSTANT * fastest].max(initial=fastest)
        decay = abs(loop.rates.real.max())
        # By then a stable motion has died out, and an unstable one has grown visibly.
        longest = (12 if loop.stable else 4) / max(decay, 1e-4 * slowest)
        longest = max(longest, 2 * len(motion.A) * motion.dt)  # deadbeat loops
        t, values = motion.sample(0.1 / fastest, 64, end or longest)
        values = np.nan_to_num(values)
        ranges = np.ptp(values, axis=1, keepdims=True)
        ranges = np.maximum(ranges, 1e-7 * ranges.max())  # smaller ones may be rounding errors

        if end is None:
            moving = t[(abs(values - values[:, -1:]) > SETTLED * ranges).any(axis=0)]
            end = 1.15 * moving.max() if loop.stable and moving.any() else longest
            end = max(min(end, 2 * np.pi * MOST_CYCLES / slowest), 10 * motion.dt)
        moved = t[(abs(values - values[:, :1]) > 0.5 * ranges).any(axis=0)]
        onset = moved.min(initial=end)
        # An onset that is the start of a fast ringing is no clearer on a logarithmic axis.
        ringing = loop.rates.imag[loop.rates.imag > 10 * abs(loop.rates.real)]
        stiff = not motion.dt and onset < end / 1000 and ringing.max(initial=0) * onset < 0.3
        return cls(float(onset) / 20 if stiff else 0.0, float(end))

    def sample(self, loop: PlottedSystem, motion: Motion) -> tuple[Array, Array]:
        """The motion on this axis, finely enough for the oscillations that last."""
        rates = np.append(loop.rates, loop.weight_rates)
        lasting = rates[rates.real * self.end > -100]
        cycles = abs(lasting.imag).max(initial=0) * self.end / (2 * np.pi)
        count = 2 ** int(np.clip(np.ceil(np.log2(1 + 24 * cycles)), 9, 12))
        if self.start:
            count = min(count, 1024)
            return motion.sample(self.start / 8, count, self.end)
        return motion.sample(self.end / (count - 1), 4096 if motion.dt else count, self.end)
