"""A controller for one loop as a product of blocks, and its parameters as the search sees them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.analysis.loops import grids
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.structures.blocks import Block, Fixed, Gain, Notch, Surroundings
from sofdesign.system.loops import LoopModel, Rational
from sofdesign.system.realization import same_timebase

Values = dict[str, dict[str, float]]


class Series:
    """The product of some blocks, as the controller of one loop.

    In discrete time each block is converted by Tustin's rule, prewarped at its own frequency.

    Parameters
    ----------
    *blocks
        From `sofdesign.blocks`. One without a name is called after its class: ``notch``, then
        ``notch_2``, and so on.

    Examples
    --------
    >>> from sofdesign.blocks import PI, Gain, LowPass, Notch
    >>> list(Series(Gain(), PI(), Notch(frequency=(200, 400)), LowPass(3000)).blocks)
    ['gain', 'pi', 'notch', 'low_pass']
    """

    def __init__(self, *blocks: Block) -> None:
        if not blocks or not all(isinstance(block, Block) for block in blocks):
            raise InputError(
                "Series takes blocks from sofdesign.blocks, as in Series(Gain(), PI(), Notch()), "
                f"not {blocks!r:.80}"
            )
        self.blocks: dict[str, Block] = {}
        for block in blocks:
            name = stem = re.sub("(?<=[a-z])(?=[A-Z])", "_", type(block).__name__).lower()
            count = 1
            while name in self.blocks:
                name = f"{stem}_{(count := count + 1)}"
            if block.name in self.blocks:
                raise InputError(f"two blocks are called {block.name!r}")
            self.blocks[block.name or name] = block

    def to_dict(self) -> dict[str, Any]:
        """Return the blocks as plain data."""
        return {"type": "Series", "blocks": [block.to_dict() for block in self.blocks.values()]}

    def __repr__(self) -> str:
        return f"Series({', '.join(map(repr, self.blocks.values()))})"


class SeriesForm:
    """A `Series` fitted to a model.

    Its free parameters x are logarithms; that of a gain, which may have either sign, is the
    inverse hyperbolic sine in a small unit.

    Attributes
    ----------
    order : int
    lower, upper : ndarray
        The limits of x, which may be infinite.
    """

    def __init__(self, series: Series, model: LoopModel) -> None:
        if (model.nu, model.ny) != (1, 1):
            raise InputError(f"a Series is for one loop, but G is a {model.describe()}")
        self.blocks, self.dt = series.blocks, model.dt
        self.limits = {
            (name, key): self._limits(block, key)
            for name, block in self.blocks.items()
            for key in block.RANGES
        }
        for block in self.blocks.values():
            if (
                isinstance(block, Fixed)
                and block.system.dt
                and not same_timebase(block.system.dt, self.dt)
            ):
                raise InputError(f"Fixed has dt = {block.system.dt}, but G has dt = {self.dt}")
        self.free = [place for place, (low, high) in self.limits.items() if low < high]
        if not self.free:
            raise InputError(
                "this Series has nothing to tune: leave a parameter out, or give a range"
            )
        self._signed = np.array([isinstance(self.blocks[name], Gain) for name, _ in self.free])

        typical = math.exp(np.log(_frequencies(model)).mean()) * 1.0137
        values = self._guess(model, typical)
        self._unit = 1e-4 * abs(self._crossing_factor(model, typical, values))
        self.order = len(self._stacked(values)) - 1
        low, high = np.array([self.limits[place] for place in self.free]).T
        # A hair inside, so that rounding leaves no parameter beyond its limit.
        self.lower, self.upper = self._encoded(low) + 1e-13, self._encoded(high) - 1e-13

    def _limits(self, block: Block, key: str) -> tuple[float, float]:
        low, high = block.limits(key)
        if key != "frequency" or not self.dt:
            return low, high
        if low >= (nyquist := math.pi / self.dt):
            raise InputError(
                f"the frequency of {type(block).__name__}, {low:g}, must be below the Nyquist "
                f"frequency {nyquist:g}"
            )
        return low, min(high, max(0.98 * nyquist, low))

    def _encoded(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self._signed, np.arcsinh(values / self._unit), np.log(values))

    def report(self, x: Array) -> Values:
        """Return the parameters of each block, by name."""
        free = np.where(self._signed, self._unit * np.sinh(x), np.exp(x))
        tuned = dict(zip(self.free, free.tolist(), strict=True))
        return {
            name: {key: tuned.get((name, key), self.limits[name, key][0]) for key in block.RANGES}
            for name, block in self.blocks.items()
        }

    def gain(self, x: Array) -> Array:
        """Return the controller as [[Ak, Bk], [Ck, Dk]]."""
        return self._stacked(self.report(x))

    def _stacked(self, values: Mapping[str, Mapping[str, float]]) -> Array:
        product = np.ones((1, 1))
        for name, block in self.blocks.items():
            own = dict(values[name])
            if self.dt and "frequency" in own:
                own["frequency"] = 2 / self.dt * math.tan(own["frequency"] * self.dt / 2)
            factor = block.matrices(**own)
            if self.dt and not (isinstance(block, Fixed) and block.system.dt):
                factor = _tustin(factor, self.dt)
            product = _in_series(product, factor)
        return product

    def start(self, model: LoopModel, crossover: float, rng: np.random.Generator) -> Array:
        """Return a random x within the limits, with a loop gain of about 1 at the crossover."""
        values = self._guess(model, crossover, rng)
        if self._signed.any():
            name, key = self.free[int(self._signed.argmax())]
            values[name][key] *= self._crossing_factor(model, crossover, values)
        x = self._encoded(np.array([values[name][key] for name, key in self.free]))
        return np.asarray(x.clip(self.lower, self.upper))

    def _guess(
        self, model: LoopModel, crossover: float, rng: np.random.Generator | None = None
    ) -> Values:
        values, resonances = {}, _resonances(model)
        for name, block in self.blocks.items():
            resonance = 5 * crossover, 3.0
            if isinstance(block, Notch):
                low, high = self.limits[name, "frequency"]
                if inside := [one for one in resonances if low / 1.05 <= one[0] <= 1.05 * high]:
                    resonances.remove(resonance := inside[0])
            guess = block.guess(Surroundings(crossover, *resonance))
            for key, value in guess.items():
                precise = isinstance(block, Notch) and key == "frequency"
                scatter = math.exp(rng.normal(0, 0.03 if precise else 0.6)) if rng else 1
                guess[key] = float(np.clip(value * scatter, *self.limits[name, key])) or 1.0
            values[name] = guess
        return values

    def _crossing_factor(self, model: LoopModel, crossover: float, values: Values) -> float:
        """Return the factor that puts the crossover there, with the sign that stability needs."""
        F = self._stacked(values)
        K = Rational(F[:-1, :-1], F[:-1, -1:], F[-1:, :-1], F[-1:, -1:], self.dt)
        size = abs((model.response([crossover]) * K.response([crossover])).item())
        # Each real unstable pole turns the sign that the loop gain must have at frequency 0.
        sign = (model.gain_at_zero * K.gain_at_zero).item() * (-1) ** (
            model.unstable_poles + K.unstable_poles
        )
        return math.copysign(1 / size if 0 < size < math.inf else 1, sign)

    def checks(self, x: Array) -> Iterator[Check]:
        """Check the limits that the user has set."""
        values = self.report(x)
        for name, key in self.free:
            given = getattr(self.blocks[name], key) or (None, None)
            for relation, limit in zip((">=", "<="), given, strict=True):
                if limit is not None and math.isfinite(limit):
                    yield Check(f"{key} of {name}", values[name][key], relation, float(limit))


def _in_series(first: Array, second: Array) -> Array:
    """Return the stacked matrices of one system that feeds another."""
    n, m = len(first) - 1, len(second) - 1
    fed = np.outer(second[:, -1], first[-1])
    return np.block(
        [[first[:n, :n], np.zeros((n, m)), first[:n, n:]], [fed[:, :n], second[:, :m], fed[:, n:]]]
    )


def _tustin(F: Array, dt: float) -> Array:
    A, B, C, D = F[:-1, :-1], F[:-1, -1:], F[-1:, :-1], F[-1:, -1:]
    M = np.linalg.inv(np.eye(len(A)) - dt / 2 * A)
    return np.block([[2 * M - np.eye(len(A)), dt * M @ B], [C @ M, D + dt / 2 * C @ M @ B]])


def _frequencies(model: LoopModel) -> Array:
    if model.frequencies is not None:
        return model.frequencies
    poles = np.asarray(getattr(model, "poles", []), complex)
    return grids.fitted_grid(grids.finite_rates(poles, model.dt), model.dt)


def _resonances(model: LoopModel) -> list[tuple[float, float]]:
    """Return the frequency and the height of each peak in the gain of G, highest first."""
    w = _frequencies(model)
    level, x = np.log(np.abs(model.response(w).ravel()) + 1e-300), np.log(w)
    heights = level - (np.interp(x - 0.5, x, level) + np.interp(x + 0.5, x, level)) / 2
    peaks = np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1
    found: list[tuple[float, float]] = []
    for i in sorted(peaks[heights[peaks] > 0.5], key=lambda i: -level[i]):
        if all(abs(math.log(w[i] / other)) > 0.15 for other, _ in found):  # noise splits a peak
            found.append((float(w[i]), math.exp(heights[i])))
    return found
