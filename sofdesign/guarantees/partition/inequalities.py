"""Quadratic forms xᵀ Q x that are at most 0 for every admissible gain, in ball arithmetic.

For a level γ and vectors u, v, let n(s) = uᴴ N(s) v / (γ |u| |v|). With τ for the largest delay,
let f*(s) = f(−s̄) exp(−sτ). A stable f has |f*(s)| ≤ |f(s)| wherever Re s ≥ 0 (Hermite–Biehler).

==========  ===============================  ====================================================
Kind        Form                             Why it is at most 0
==========  ===============================  ====================================================
GAIN        |n|² − |p|²                      The maximum modulus principle
HERMITE     |q*|² − |q|², with q = p − n     q is stable, by the small gain theorem
LEADING     −wᴴ H(q) w, w = (0, …, 1, jt)    The same in the two highest powers of the Hermite
                                             matrix H, which is what is left at infinite gain
KERNEL      2 Re s |n|² + |p*|² − |p|²       Cauchy–Schwarz, with the reproducing kernel of the
                                             functions in H2 whose denominator is p
GRAMIAN     ⟨N, W⟩² − γ² ⟨W, H(p) W⟩         The same for any W; H(p) is the inverse of
                                             the Gramian
SIGN        −pᵢ pⱼ                           The coefficients of a stable p share their sign
MINOR       pᵢ pⱼ₊₁ − pᵢ₊₁ pⱼ                Its Hurwitz matrix is totally nonnegative; here
                                             j − i is even and positive
REAL        −p(a) p(b), for a, b ≥ 0         It has no root between them
DIRECT      ±Nₙ pₙ − γ pₙ², for any γ > 0    A finite H2 norm has no feedthrough
INVERSE     |p v|² − γ² |N v|²               |T v| ≥ |v| / ‖T⁻¹‖
BOUND       x₀² (θ − upper)                  Or x₀² (lower − θ)
==========  ===============================  ====================================================
"""

from __future__ import annotations

import math
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from sofdesign.guarantees.partition.polynomials import Quotient


class Kind(IntEnum):
    """The numbers are part of the file format."""

    GAIN = 1
    HERMITE = 2
    KERNEL = 3
    GRAMIAN = 4
    SIGN = 5
    MINOR = 6
    DIRECT = 7
    INVERSE = 8
    BOUND = 9
    REAL = 10
    LEADING = 11


def inequality_type(width: int) -> np.dtype[np.void]:
    """Return the record that describes one inequality.

    Its `vector` holds the real and imaginary parts of u and v, or the coordinates x at which
    GRAMIAN is tight, or indices. The `point` is s, a + jb or t.
    """
    fields = [("kind", "u1"), ("requirement", "<u2"), ("level", "<f8"), ("point", "<c16")]
    return np.dtype([*fields, ("vector", "<f4", (width,))])


class InvalidInequality(ValueError):
    """The record describes no inequality that the requirement implies."""


def require(condition: Any) -> None:
    if not condition:
        raise InvalidInequality


class Inequalities:
    """The inequalities of one requirement, for `size` coordinates."""

    def __init__(self, quotient: Quotient, size: int) -> None:
        self.quotient, self.requirement, self.size = quotient, quotient.requirement, size
        self.n, self.delayed = quotient.degree, len(quotient.lags) > 1
        self.lags = [arb(lag) for lag in quotient.lags]
        n, width = self.n, quotient.width
        table = [[arb(f[k]) for k in range(n + 1)] for f in quotient.polynomials]
        #: By coordinate (and lag) and by power.
        self.p = arb_mat(table[::width])
        self._complex_p = acb_mat(self.p)
        #: By entry, and then like p.
        self.N = [table[e::width] for e in range(1, width)]

    @cached_property
    def _entries(self) -> acb_mat:
        """The coefficients of N, with a row for each of its entries."""
        return acb_mat([[c for f in entry for c in f] for entry in self.N])

    @cached_property
    def strictly_proper(self) -> arb_mat:
        """Those below the highest power, with a row for each coordinate."""
        powers = range(self.n)
        return arb_mat([[e[m][k] for k in powers for e in self.N] for m in range(self.size)])

    def form(self, kind: int, level: float, point: complex, vector: list[float]) -> arb_mat:
        """Return Q, or raise `InvalidInequality`. That the level is high enough is not checked."""
        of, analytic = self.requirement.kind, self.quotient.analytic
        if kind in (Kind.GAIN, Kind.HERMITE, Kind.KERNEL):
            return self._at_point(Kind(kind), level, point, vector)
        if kind == Kind.REAL:
            ends = point.real, point.imag
            require(of == "stable" and all(0 <= end < math.inf for end in ends))
            first, second = (self._values(self._complex_p, complex(end)).real for end in ends)
            return -first * second.transpose()
        require(not self.delayed)
        if kind == Kind.INVERSE:
            require(of == "inverse" and self.n == 0)
            return self._inverse(arb(level), vector)
        require(analytic)
        if kind == Kind.LEADING:
            require(of == "hinf" and self.n >= 2 and math.isfinite(point.real))
            return self._leading(arb(level), arb(point.real), vector)
        if kind == Kind.GRAMIAN:
            require(of == "h2" and self.n)
            return self._gramian(self._squared(level), vector)
        i, j = int(vector[0]), int(vector[1])
        if kind == Kind.SIGN:
            return -self._power(i) * self._power(j).transpose()
        if kind == Kind.MINOR:
            require(j > i and (j - i) % 2 == 0)
            a, b, c, d = map(self._power, (i, i + 1, j, j + 1))
            return a * d.transpose() - b * c.transpose()
        require(kind == Kind.DIRECT and of == "h2" and 0 <= i < len(self.N) and abs(j) == 1)
        direct, p = arb_mat([[f[self.n]] for f in self.N[i]]), self._power(self.n)
        return (direct * j - p * arb(level)) * p.transpose()

    def _squared(self, level: float) -> arb:
        """Return the square of an H2 level, in continuous time."""
        return arb(level) ** 2 / (2 if self.requirement.loop.dt else 1)

    def _power(self, k: int) -> arb_mat:
        require(0 <= k <= self.n)
        return arb_mat([[self.p[m, k]] for m in range(self.size)])

    def _at_point(self, kind: Kind, level: float, s: complex, vector: list[float]) -> arb_mat:
        of, analytic = self.requirement.kind, self.quotient.analytic
        if kind == Kind.GAIN:
            require(of == "hinf" and (s.real >= 0 if analytic else self._in_band(s)))
            require(math.isfinite(s.real) and not math.isnan(s.imag))
            require(math.isfinite(s.imag) or not self.delayed)
            n = self._values(self._scalar(arb(level), vector), s)
            return _square(n) - _square(self._values(self._complex_p, s))
        require(analytic and 0 < s.real < math.inf and math.isfinite(s.imag))
        require(of == "h2" and self.n if kind == Kind.KERNEL else of in ("stable", "hinf"))
        q = self._complex_p
        if of == "hinf":
            q = q - self._scalar(arb(level), vector)
        mirrored = _square(self._values(q, -s.conjugate()))
        if self.delayed:
            mirrored *= (-2 * arb(s.real) * self.lags[-1]).exp()
        Q = mirrored - _square(self._values(q, s))
        if kind == Kind.KERNEL:
            n = self._values(self._scalar(self._squared(level).sqrt(), vector), s)
            Q += _square(n) * (2 * arb(s.real))
        return Q

    def _leading(self, level: arb, t: arb, vector: list[float]) -> arb_mat:
        q = (self._complex_p - self._scalar(level, vector)).transpose().tolist()
        a, b, c, d = (acb_mat([row]) for row in [*q[::-1], [acb(0)] * self.size][:4])
        weighted = b * (t * t) + c * acb(0, 2 * t) - d
        return -(a.transpose() * weighted.conjugate() + b.transpose() * c.conjugate()).real

    def _in_band(self, s: complex) -> bool:
        low, high = self.requirement.band or (0, math.inf)
        if s.real != 0 or not s.imag >= 0:
            return False
        if not (dt := self.requirement.loop.dt):
            return low <= s.imag <= high
        angle = 2 * arb(s.imag).atan()
        above = low == 0 or angle >= arb(low) * dt
        return bool(above and (high == math.inf or angle <= arb(high) * dt))

    def _scalar(self, level: arb, vector: list[float]) -> acb_mat:
        """Return the coefficients of n, shaped like those of p."""
        nz, nw = self.quotient.shape
        require(nz and nw and len(vector) >= 2 * (nz + nw))
        entries = [acb(vector[2 * i], vector[2 * i + 1]) for i in range(nz + nw)]
        u, v = acb_mat(nz, 1, entries[:nz]).conjugate(), acb_mat(1, nw, entries[nz:])
        lengths = (u.transpose() * u.conjugate())[0, 0] * (v * v.conjugate().transpose())[0, 0]
        require(lengths.real > 0)
        weights = acb_mat(1, nz * nw, (u * (v / (level * lengths.real.sqrt()))).entries())
        return acb_mat(self.p.nrows(), self.n + 1, (weights * self._entries).entries())

    def _values(self, coefficients: acb_mat, s: complex) -> acb_mat:
        """Return the value for each coordinate; at infinity, the highest coefficient."""
        if math.isinf(s.imag):
            return coefficients * acb_mat(self.n + 1, 1, [0] * self.n + [1])
        point, powers = acb(s), [acb(1)]
        for _ in range(self.n):
            powers.append(powers[-1] * point)
        values = coefficients * acb_mat(self.n + 1, 1, powers)
        if not self.delayed:
            return values
        factors = acb_mat([[(-point * lag).exp() for lag in self.lags]])
        return (factors * acb_mat(len(self.lags), self.size, values.entries())).transpose()

    def _inverse(self, level: arb, vector: list[float]) -> arb_mat:
        nz, nw = self.quotient.shape
        require(len(vector) >= nw)
        v, p = [arb(entry) for entry in vector[:nw]], self._power(0)
        Q = p * p.transpose() * sum(entry * entry for entry in v)
        for z in range(nz):
            row = arb_mat([[f[0] for f in entry] for entry in self.N[z * nw : (z + 1) * nw]])
            image = arb_mat([v]) * row * level
            Q -= image.transpose() * image
        return Q

    def _gramian(self, square: arb, vector: list[float]) -> arb_mat:
        require(len(vector) >= self.size)
        n, x = self.n, arb_mat([vector[: self.size]])
        p, N = (x * self.p).entries(), arb_mat(n, len(self.N), (x * self.strictly_proper).entries())
        try:
            W = hermite_matrix(p, p).solve(N, algorithm="approx").mid()
        except ZeroDivisionError:
            raise InvalidInequality from None
        linear = self.strictly_proper * arb_mat(n * len(self.N), 1, W.entries())
        quadratic = self.p * _hermite_adjoint(W * W.transpose()) * self.p.transpose()
        return linear * linear.transpose() - quadratic * square


def _square(values: acb_mat) -> arb_mat:
    """Return the form |Σ xₘ valuesₘ|²."""
    return (values * values.conjugate().transpose()).real


def hermite_matrix(p: list[arb], q: list[arb]) -> arb_mat:
    """Return H, bilinear in p and q. For q = p, Σ Hᵢⱼ sⁱ tʲ = (p(s) p(t) − p(−s) p(−t))/(s + t)."""
    n, zero = len(p) - 1, arb(0)
    rows = [[zero] * n]
    for i in range(n, 0, -1):
        twice, above = 2 * p[i], [zero, *rows[-1]]
        rows.append([twice * q[j] - above[j] if (i + j) % 2 else zero for j in range(n)])
    return arb_mat(rows[:0:-1])


def _hermite_adjoint(Z: arb_mat) -> arb_mat:
    """Return Y with pᵀ Y q = ⟨Z, hermite_matrix(p, q)⟩."""
    n, zero = Z.nrows(), arb(0)
    rows = [[zero] * (n + 1)]
    for i, entries in enumerate(Z.tolist(), start=1):
        above = rows[-1]
        rows.append([entries[j] - above[j + 1] if (i + j) % 2 else zero for j in range(n)] + [zero])
    return arb_mat(rows) * 2
