"""The inequalities of an H-infinity norm, placed at the peaks of a given gain's response."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.relaxations.loops import (
    Cuts,
    Relaxation,
    applied,
    by_coordinate,
    directions,
    least_damped,
    right_of_axis,
)
from sofdesign.formulations.relaxations.rows import Rows, square
from sofdesign.guarantees.partition.inequalities import Inequalities, Kind

PEAKS = 3
# Where a peak is sought, as fractions of the way to the frequency on either side.
FRACTIONS = np.array([0.6, 0.35, 0.18, 0.06, 0.015])


class HInfinity(Relaxation):
    def _prepare(self, exact: Inequalities) -> None:
        #: The four highest coefficients of p and of each entry of N, by coordinate.
        self.leading = np.array(
            [
                [[*map(float, f[:-5:-1]), 0, 0, 0][:4] for f in fs]
                for fs in (exact.p.tolist(), *exact.N)
            ]
        )

    def cuts(self, x: Array, level: float, roots: ComplexArray) -> Cuts:
        low, high = self._band()
        if low > high:
            return Cuts([], np.zeros(len(x)))
        s = np.zeros((len(x), PEAKS), dtype=complex)
        s.imag = self._peaks(x, self._frequencies(roots, low, high))
        if self.analytic and roots.size:
            pole = right_of_axis(least_damped(roots, 1))
            s = np.hstack([s, pole + 0.1 * pole.real])
        terms = self.terms(s)
        values, vectors = directions(self._response(x, terms))
        n = self.scalar(vectors[:, :, 0], level)
        rows = [self._gain_rows(n, s, terms, level, vectors[:, :, 0])]
        if values.shape[-1] > 1:
            second = np.ascontiguousarray(vectors[:, :1, 1])
            rows.append(
                self._gain_rows(self.scalar(second, level), s[:, :1], terms[:, :1], level, second)
            )
        if self.analytic:
            at = self._perturbed_root(x, n, s, roots)
            forms = self.hermite(by_coordinate(self.p) - n, at)
            vector = vectors[:, :, 0].view("f4")
            rows.append(self.rows(Kind.HERMITE, forms, level=level, point=at, vector=vector))
        if self.analytic and not self.delayed and self.basis.n >= 2:
            rows.append(self._leading_row(x, np.ascontiguousarray(vectors[:, :1, 0]), level))
        return Cuts(rows, values[:, :PEAKS, 0].max(axis=1))

    def _leading_row(self, x: Array, vectors: ComplexArray, level: float) -> Rows:
        """Return the row against a resonance that rises without end as the gain grows."""
        q = self.leading[0] - self.scalar(vectors, level, self.leading[1:])[:, 0]
        a, b, c, d = (q[:, :, None, k] for k in range(4))
        ab, ac, bc, ad = (f * g.conj().swapaxes(1, 2) for f, g in ((a, b), (a, c), (b, c), (a, d)))
        parts = np.array([ab.real, 2 * ac.imag, (bc - ad).real])
        second, first, constant = np.einsum("bm,kbmn,bn->kb", x, parts, x)
        # The least t that does well enough serves the widest range of gains.
        t = -np.sign(first) * np.minimum(np.abs(first / second) / 2, 3 * np.abs(constant / first))
        forms = -np.einsum("kb,kbmn->bmn", [t * t, t, 1 + 0 * t], parts)[:, None]
        return self.rows(
            Kind.LEADING, forms, level=level, point=t[:, None], vector=vectors.view("f4")
        )

    def _gain_rows(
        self,
        n: ComplexArray,
        s: ComplexArray,
        terms: ComplexArray,
        level: float,
        vectors: ComplexArray,
    ) -> Rows:
        forms = square(applied(n, terms)) - square(terms @ by_coordinate(self.p).T)
        return self.rows(Kind.GAIN, forms, level=level, point=s, vector=vectors.view("f4"))

    def _band(self) -> tuple[float, float]:
        """Return the band in continuous time, rounded inwards."""
        low, high = self.requirement.band or (0, math.inf)
        if dt := self.requirement.loop.dt:
            low = math.tan(min(low * dt, math.pi) / 2) * (1 + 1e-9)
            high = math.inf if high * dt > 3.1416 else math.tan(min(high * dt, math.pi) / 2 - 1e-12)
        return low, high

    def _frequencies(self, roots: ComplexArray, low: float, high: float) -> Array:
        """Return increasing frequencies for each gain: a grid, and those of its own poles."""
        grid = self.grid(12 if self.delayed else 4)
        grid = np.r_[0, grid, math.inf if not self.delayed else 100 * grid[-1]]
        resonant = least_damped(roots, (roots.shape[1] + 1) // 2)
        own = np.where(resonant.imag > np.abs(resonant.real), resonant.imag, np.abs(resonant))
        fastest = np.abs(roots).max(axis=1, initial=grid[-2])[:, None] * [0.3, 1.01, 3]
        frequencies = np.hstack([np.tile(grid, (len(roots), 1)), own, fastest])
        return np.sort(frequencies, axis=1).clip(low, high)

    def _response(self, x: Array, terms: ComplexArray) -> ComplexArray:
        p = terms @ (x @ by_coordinate(self.p))[..., None]
        return np.asarray(self.numerators(x, terms) * (1 / p[..., None]))

    def _peaks(self, x: Array, frequencies: Array) -> Array:
        """Return the frequencies of the highest local maxima of the gain."""
        T = self._response(x, self.terms(_on_axis(frequencies)))
        gains = np.pad(np.nan_to_num(_largest_gain(T)), ((0, 0), (1, 1)), constant_values=-1)
        local = (gains[:, 1:-1] > gains[:, :-2]) & (gains[:, 1:-1] >= gains[:, 2:])
        best = np.argsort(-np.where(local, 1, 1e-30) * gains[:, 1:-1], axis=1)[:, :PEAKS]
        each = np.arange(len(x))[:, None]
        below, w, above = (
            frequencies[each, (best + k).clip(0, T.shape[1] - 1)] for k in (-1, 0, 1)
        )
        n = np.einsum("bm,bpmk->bpk", x, self.scalar(directions(T[each, best])[1][:, :, 0], 1))
        p = x @ by_coordinate(self.p)
        ends = np.isinf(w) | (w == 0)
        peak, below, above = np.where(ends, w, 0), *np.where(ends, 1, [below, above])
        w = np.where(ends, 1, w)
        above = np.minimum(above, 10 * w)
        for _ in range(2):
            left = w[..., None] + (below - w)[..., None] * FRACTIONS
            right = w[..., None] + (above - w)[..., None] * FRACTIONS[::-1]
            trials = np.dstack([below, left, w, right, above])
            terms = self.terms(1j * trials[..., 1:-1])
            ratios = np.abs((terms @ n[..., None]) / (terms @ p[:, None, :, None]))[..., 0]
            around = np.nan_to_num(ratios).argmax(axis=-1)[..., None] + np.arange(3)
            below, w, above = np.moveaxis(np.take_along_axis(trials, around, -1), -1, 0)
        return np.where(ends, peak, w)

    def _perturbed_root(
        self, x: Array, n: ComplexArray, s: ComplexArray, roots: ComplexArray
    ) -> ComplexArray:
        """Return a root of p − n near each s, by one secant step on p/n = 1."""
        sizes = np.abs(roots) if roots.size else np.tile(self.basis.sizes, (len(x), 1))
        s = np.where(np.isfinite(s), s, 10 * sizes.max(axis=1, keepdims=True))
        reach = np.maximum(np.abs(s), sizes.min(axis=1, keepdims=True))
        step = 1e-7 * reach
        terms = self.terms(np.dstack([s, s + step]))
        p, n = x @ by_coordinate(self.p), np.einsum("bm,bpmk->bpk", x, n)
        f = ((terms @ p[:, None, :, None]) / (terms @ n[..., None]))[..., 0]
        move = (1 - f[..., 0]) * step / (f[..., 1] - f[..., 0])
        return right_of_axis(s + move * np.minimum(1, 0.5 * reach / np.abs(move)))


def _on_axis(frequencies: Array) -> ComplexArray:
    s = np.zeros(frequencies.shape, dtype=complex)
    s.imag = frequencies
    return s


def _largest_gain(T: ComplexArray) -> Array:
    """Estimate the squared largest singular values from below, by a step of the power method."""
    T = T if T.shape[-1] <= T.shape[-2] else T.swapaxes(-1, -2)
    if T.shape[-1] == 1:
        return np.asarray(np.sum(T.real**2 + T.imag**2, axis=(-1, -2)))
    G = T.conj().swapaxes(-1, -2) @ T
    twice, once = (M.view(float).reshape(*G.shape[:-2], -1) for M in (G @ G, G))
    return np.asarray(np.sqrt(np.vecdot(twice, twice) / np.vecdot(once, once)))
