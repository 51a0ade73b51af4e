"""Closed loops as quotients T = N/p of exact polynomials that are linear in the coordinates x.

With G(s) for the loop at Θ = 0 and a(s) for its characteristic polynomial, the Cauchy–Binet formula
gives p = a det(I − G22 Θ) = Σ ± a det G22[J, I] det Θ[I, J], and N likewise with bordered minors.
A delay is one more 1×1 block, with Θ = exp(−sτ). Discrete time is mapped by z = (1 + s)/(1 − s).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress, product
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_mat, fmpq_poly

from sofdesign._base.arrays import Array
from sofdesign.guarantees.exact import rational
from sofdesign.guarantees.partition.charts import Block, Frame, joint_minors
from sofdesign.guarantees.partition.statement import OpenLoop, Parameters, Requirement, Statement
from sofdesign.guarantees.partition.transfer import transfer_matrix

ONE, S = fmpq_poly([1]), fmpq_poly([0, 1])


@dataclass(frozen=True, eq=False)
class Quotient:
    """The polynomials of one requirement.

    Attributes
    ----------
    polynomials : list
        p and then the entries of N by rows; that for each coordinate; that for each of `lags`.
    shape : (int, int)
        Of N.
    lags : list of fmpq
        The delay of each term. The first is 0.
    analytic : bool
        Whether p has no root with Re s ≥ 0 if the requirement is met.
    hopeless : bool
        Whether an unstable root is common to all gains.
    """

    requirement: Requirement
    polynomials: list[Any]
    shape: tuple[int, int]
    lags: list[fmpq]
    analytic: bool
    hopeless: bool

    @property
    def degree(self) -> int:
        return max(0, *(int(f.degree()) for f in self.polynomials))

    @property
    def width(self) -> int:
        """The number of polynomials for each coordinate and lag."""
        return 1 + self.shape[0] * self.shape[1]


def exactly(M: Array) -> fmpq_mat:
    """Return a matrix of floats as the rational matrix that it is."""
    return rational(len(M), M.shape[1], M.ravel().tolist())


def fraction(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


class ExactFamily:
    """The gains K = centre + left · Θ · right, for a block diagonal Θ.

    Raises
    ------
    ValueError
        If the frames do not fit the blocks, or are singular.
    """

    def __init__(self, parameters: Parameters, blocks: list[Block], frames: Sequence[Frame]):
        self.parameters, self.blocks, self.minors = parameters, blocks, joint_minors(blocks)
        if len(frames) != sum(not block.bounded for block in blocks):
            raise ValueError("each block of unbounded parameters needs a frame")
        given = iter(frames)
        self.frames = [
            self._between_bounds(block) if block.bounded else self._checked(block, next(given))
            for block in blocks
        ]
        self.centre = exactly(parameters.offset)
        lefts, rights = [], []
        for block, (centre, left, right) in zip(blocks, self.frames, strict=True):
            into = exactly(parameters.left[:, block.entries[:, 0]])
            out_of = exactly(parameters.right[block.entries[0]])
            self.centre += into * centre * out_of
            lefts += (into * left).transpose().tolist()
            rights += (right * out_of).tolist()
        nu, ny = parameters.offset.shape
        self.left, self.right = _stacked(lefts, nu).transpose(), _stacked(rights, ny)

    def _between_bounds(self, block: Block) -> list[fmpq_mat]:
        n = block.entries.item()
        low, high = fraction(self.parameters.lower[n]), fraction(self.parameters.upper[n])
        return [fmpq_mat([[value]]) for value in ((low + high) / 2, (high - low) / 2, 1)]

    @staticmethod
    def _checked(block: Block, frame: Frame) -> list[fmpq_mat]:
        r, c = block.entries.shape
        if [M.shape for M in frame] != [(r, c), (r, r), (c, c)]:
            raise ValueError("a frame does not fit its block")
        centre, left, right = map(exactly, frame)
        if not left.det() or not right.det():
            raise ValueError("a frame is singular")
        return [centre, left, right]

    def gain(self, x: Array) -> Array:
        """Return the gain that has the coordinates x, in floating point."""
        centre, left, right = (
            np.array(M.entries(), dtype=float).reshape(M.nrows(), M.ncols())
            for M in (self.centre, self.left, self.right)
        )
        Theta = np.zeros((left.shape[1], len(right)))
        for (rows, columns), value in zip(self.minors, x / x[0], strict=True):
            if len(rows) == 1:
                Theta[rows, columns] = value
        return np.asarray(centre + left @ Theta @ right)

    def excesses(self) -> Iterator[list[fmpq]]:
        """Yield x₀ (θ − upper) or x₀ (lower − θ) as a linear form in x, for each single bound."""
        r = c = 0
        for block, (centre, left, right) in zip(self.blocks, self.frames, strict=True):
            rows, columns = block.entries.shape
            for (i, j), n in np.ndenumerate(block.entries):
                for sign, bound in (-1, self.parameters.lower[n]), (1, self.parameters.upper[n]):
                    if np.isfinite(bound) and not block.bounded:
                        form = dict.fromkeys(self.minors, fmpq(0))
                        form[(), ()] = centre[i, j] - fraction(bound)
                        for a, b in product(range(rows), range(columns)):
                            form[(r + a,), (c + b,)] = left[i, a] * right[b, j]
                        yield [sign * value for value in form.values()]
            r, c = r + rows, c + columns

    def closed(self, loop: OpenLoop) -> list[list[fmpq]]:
        """Return the system matrix at Θ = 0, with the ports of Θ in place of u and y.

        Raises ZeroDivisionError if that loop is ill posed.
        """
        K, (nu, ny), M = self.centre, self.parameters.offset.shape, loop.matrix
        S11, S12 = exactly(M[:-ny, :-nu]), exactly(M[:-ny, -nu:])
        S21, D22 = exactly(M[-ny:, :-nu]), exactly(M[-ny:, -nu:])
        inverse = (exactly(np.eye(ny)) - D22 * K).inv()
        y = inverse * S21, inverse * D22 * self.left
        top = S11 + S12 * (K * y[0]), S12 * (K * y[1] + self.left)
        bottom = self.right * y[0], self.right * y[1]
        return [
            a + b
            for first, second in (top, bottom)
            for a, b in zip(first.tolist(), second.tolist(), strict=True)
        ]


def _stacked(rows: list[list[fmpq]], columns: int) -> fmpq_mat:
    return fmpq_mat(len(rows), columns, [entry for row in rows for entry in row])


def quotients_of(statement: Statement, family: ExactFamily) -> list[Quotient]:
    """Return the quotient of each requirement."""
    return [_quotient(requirement, family) for requirement in statement.requirements]


def _quotient(requirement: Requirement, family: ExactFamily) -> Quotient:
    loop, (nu, ny) = requirement.loop, family.parameters.offset.shape
    n, d = loop.states, len(loop.delays)
    nz, nw = len(loop.matrix) - n - ny - d, loop.matrix.shape[1] - n - nu - d
    minor = _minors(*transfer_matrix(family.closed(loop), n))
    borders = [((), ()), *(((z,), (w,)) for z in range(nz) for w in range(nw))]
    polynomials, lags = [], []
    for chosen in product((False, True), repeat=d):
        delayed = list(compress(range(d), chosen))
        lags.append(sum((fraction(loop.delays[i]) for i in delayed), fmpq(0)))
        for rows, columns in family.minors:
            inputs = tuple(nw + i for i in [*delayed, *(d + i for i in rows)])
            outputs = tuple(nz + j for j in [*delayed, *(d + j for j in columns)])
            polynomials += [
                (-1) ** len(inputs) * minor(z + outputs, w + inputs) for z, w in borders
            ]
    if requirement.decay:
        polynomials = _shifted(polynomials, requirement.decay, loop.dt)
    if loop.dt:
        polynomials = _bilinear(polynomials, n)

    common = _common_factor(polynomials)
    hopeless = requirement.kind == "stable" and not (d or requirement.decay or _hurwitz(common))
    polynomials = _divided(polynomials, common)
    analytic = requirement.band is None and requirement.kind != "inverse"
    if requirement.divisor is not None:
        factors = [fmpq_poly([*map(fraction, f[::-1])]) for f in requirement.divisor]
        if loop.dt:
            factors = _bilinear(factors, max(f.degree() for f in factors))
        polynomials = _scaled(polynomials, len(borders), *factors)
        common = _common_factor(polynomials)
        polynomials = _divided(polynomials, common)
        proper = max(f.degree() for f in polynomials[:: len(borders)]) == max(
            f.degree() for f in polynomials
        )
        analytic &= proper and _hurwitz(factors[0] // factors[0].gcd(common))
    if loop.dt and requirement.kind == "h2":  # this divides the squared norm by 2
        polynomials = _scaled(polynomials, len(borders), 1 + S, ONE)
    return Quotient(requirement, polynomials, (nz, nw), lags, analytic, hopeless)


def _minors(a: Any, numerators: list[list[Any]]) -> Callable[..., Any]:
    """Return the function that gives a · det G[rows, columns], by Laplace's expansion."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        if len(rows) < 2:
            return numerators[rows[0]][columns[0]] if rows else a
        terms = (
            (-1) ** k * numerators[rows[0]][j] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return sum(terms, 0 * a) // a

    return minor


def _shifted(polynomials: list[Any], decay: float, dt: float) -> list[Any]:
    """Return polynomials that are stable if the roots of the given ones decay faster than this."""
    slower = fraction(decay) * fmpq(2**40 - 1, 2**40)
    if not dt:
        return [f(type(f)([-slower, 1])) for f in polynomials]
    mantissa, exponent = (-arb(slower * fraction(dt))).exp().upper().man_exp()
    return [f(type(f)([0, mantissa * fmpq(2) ** int(exponent)])) for f in polynomials]


def _bilinear(polynomials: list[Any], degree: int) -> list[Any]:
    """Return (1 − s)ⁿ f((1 + s)/(1 − s)), by way of (1 + s)/(1 − s) = 2/(1 − s) − 1."""

    def mapped(f: Any) -> Any:
        kind = type(f)
        coefficients = f(kind([-1, 2])).coeffs()
        padded = coefficients + [0] * (degree + 1 - len(coefficients))
        return kind(padded[::-1])(kind([1, -1]))

    return [mapped(f) for f in polynomials]


def _scaled(polynomials: list[Any], width: int, of_p: fmpq_poly, of_N: fmpq_poly) -> list[Any]:
    return [f * type(f)((of_N if i % width else of_p).coeffs()) for i, f in enumerate(polynomials)]


def _common_factor(polynomials: list[Any]) -> fmpq_poly:
    """Return the greatest common divisor; 1 for polynomials that are known only as balls."""
    common = fmpq_poly([])
    for f in polynomials:
        common = common.gcd(f) if isinstance(f, fmpq_poly) else ONE
        if common == ONE:
            break
    return common


def _divided(polynomials: list[Any], common: fmpq_poly) -> list[Any]:
    return [f // common for f in polynomials] if common.degree() > 0 else polynomials


def _hurwitz(f: fmpq_poly) -> bool:
    """Whether all roots have Re s < 0, by Routh's test."""
    coefficients = f.coeffs()[::-1]
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        pairs = zip(upper[1:], [*lower[1:], fmpq(0)], strict=False)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
    return bool(coefficients)
