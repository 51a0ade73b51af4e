"""Units in which the coefficients of a problem are of order one.

Each entry of f, g and X is a sum of terms c·xᵢ·xⱼ^κ. A change of units adds a linear function of
the logarithms of the units to log|c|, so the best units solve a linear regression, as in Curtis
and Reid's scaling of a matrix. Its solution does not depend on the units that the problem came in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.blocks import Array, Blocks, Indices
from solvers.functions import Affine
from solvers.modelling.model import Model
from solvers.problem import Point, Problem
from solvers.sparse import SparseAffine
from solvers.units import Rescaled, Substitution

NEAR_ONE = 30.0  # a problem whose units all lie within this factor of one is left as it is
MOST_COEFFICIENTS = 200_000  # of the first order; beyond it all unknowns share one unit
LARGE = 1e6
MOST_PROBES = 4_000_000  # coefficients of higher order that are looked at
REWEIGHTINGS = 8
HINT, PIN, RIDGE = 0.01, 1e3, 1e-7  # weights; a coefficient has one


class _Terms(NamedTuple):
    """Numbers that become ``size · Π units[unit] ** power``, with one row of four units each."""

    size: Array
    unit: Indices
    power: Array
    weight: Array


def equilibrated(start: Point, pinned: Array | None = None, least_sigma: float = 0.0) -> Problem:
    """Return the problem in units that are powers of two, or itself if its own will do.

    Parameters
    ----------
    start : Point
        It settles the units that the coefficients leave open.
    pinned : ndarray, optional
        Units for the unknowns, with zero for each that is to be chosen.
    least_sigma : float
        A lower bound on the factor for f.
    """
    problem, n, m = start.problem, len(start.x), len(start.g)
    shapes = [stack.shape[:2] for stack in start.X.stacks]
    entries = 1 + m + sum(k * p * (p + 1) // 2 for k, p in shapes)
    if n * entries > MOST_COEFFICIENTS or any(isinstance(b, SparseAffine) for b in problem.blocks):
        logs = _uniform_units(start)
    else:
        terms = [
            *_coefficients(start),
            _sizes(start.x, HINT if _has_data_at_zero(problem) else 1.0),
        ]
        terms += [] if pinned is None else [_sizes(pinned, PIN)]
        logs = _fit(_Terms(*map(np.concatenate, zip(*terms, strict=True))), start)
    # The unit of f and of each gₖ enters squared, like that of a diagonal entry of X.
    whole = np.r_[logs[:n], 2 * logs[n:]]
    whole[n] = max(whole[n], np.log2(least_sigma or 1e-300))
    if not np.isfinite(whole).all() or np.abs(whole).max() <= np.log2(NEAR_ONE):
        return problem
    units = np.exp2(np.round(np.r_[whole[: n + 1 + m], logs[n + 1 + m :]]).clip(-300, 300))
    x, sigma, e, *rows = np.split(units, np.cumsum([n, 1, m, *(k * p for k, p in shapes)]))[:-1]
    D = [d.reshape(shape) for d, shape in zip(rows, shapes, strict=True)]
    return Rescaled(problem, Substitution(np.zeros(n), x), sigma.item(), e, D)


def _fit(terms: _Terms, start: Point) -> Array:
    """Return the base-2 logarithms of the units, by iteratively reweighted least squares.

    A coefficient far below one may be a margin or rounding noise, so it loses its weight.
    """
    count = len(start.x) + 1 + len(start.g) + start.X.order
    index, power, logs = terms.unit, terms.power, np.log2(terms.size)
    pairs = (count * index[:, :, None] + index[:, None, :]).ravel()
    products, weight = power[:, :, None] * power[:, None, :], terms.weight
    units: Array = np.zeros(count)
    for _ in range(REWEIGHTINGS):
        normal = np.bincount(pairs, (weight[:, None, None] * products).ravel(), count**2)
        right = np.bincount(index.ravel(), ((weight * logs)[:, None] * power).ravel(), count)
        matrix = normal.reshape(count, count) + RIDGE * np.eye(count)
        before, units = units, np.asarray(-np.linalg.solve(matrix, right), float)
        scaled = logs + (power * units[index]).sum(axis=1)
        if np.abs(units - before).max() < 0.3 and weight is not terms.weight:
            break
        weight = terms.weight / (1 + (np.minimum(scaled, 0) / 2) ** 2)
    return units


def _sizes(x: Array, weight: float) -> _Terms:
    """Return terms that ask for the unit |xᵢ| wherever that is not zero."""
    i = np.flatnonzero(x)
    power = np.tile([-1.0, 0, 0, 0], (len(i), 1))
    return _Terms(np.abs(x[i]), np.tile(i[:, None], 4), power, np.full(len(i), weight))


def _has_data_at_zero(problem: Problem) -> bool:
    """Whether the problem may be evaluated anywhere, as a user's own functions may not be."""
    return problem.linear or isinstance(problem, Model)


def _coefficients(start: Point) -> Iterator[_Terms]:
    """Yield the Taylor coefficients at zero, or at the start where zero may be out of bounds."""
    problem, n = start.problem, len(start.x)
    everywhere = _has_data_at_zero(problem)
    origin = problem.at(np.zeros(n)) if everywhere else start
    groups, unknowns = problem.affine_groups(), np.arange(n)

    def objective(x: Array) -> Array:
        return problem.objective.jacobian(x).T

    def constraints(x: Array) -> Array:
        stacks = [block.derivative(x).stacked() for block in problem.blocks]
        return np.hstack([problem.equalities.jacobian(x).T, *map(_triangles, stacks)])

    def expansion(
        base: Point, values: Array, partials: Callable[[Array], Array], rows: Indices, j: Indices
    ) -> Iterator[_Terms]:
        reach = np.ones(n) if base is origin and everywhere else 1e-4 * np.abs(base.x)
        return _expansion(base.x, np.where(reach > 0, reach, 1e-4), values, partials, rows, j)

    base = origin if np.isfinite(origin.f + objective(origin.x).sum()) else start
    offset = np.array([0.0 if everywhere else base.f])  # only a stand-in for missing coefficients
    curved = unknowns[:0] if problem.linear or isinstance(problem.objective, Affine) else unknowns
    yield from expansion(base, offset, objective, np.array([[n, n]]), curved)

    base = origin if np.isfinite(origin.g.sum() + origin.X.norm()) else start
    values = np.concatenate([base.g, *(_triangles(X[None])[0] for X in base.X.stacks)])
    curved = np.setdiff1d(unknowns, max(groups, key=len, default=[]))
    yield from expansion(base, values, constraints, n + 1 + _rows(len(base.g), base.X), curved)


def _expansion(
    x: Array,
    reach: Array,
    values: Array,
    partials: Callable[[Array], Array],
    rows: Indices,
    curved: Indices,
) -> Iterator[_Terms]:
    """Yield the terms of a vector function around x; `rows` has the two units of each entry.

    The change of the derivatives over one and two steps along xⱼ shows the power κ.
    """

    def terms(
        size: Array, i: Indices, j: int, powers: tuple[int, Array | int], k: Indices
    ) -> _Terms:
        index, power = np.empty((len(k), 4), np.intp), np.ones((len(k), 4))
        index[:, 0], index[:, 1], index[:, 2:] = i, j, rows[k]
        power[:, 0], power[:, 1] = powers
        return _Terms(np.abs(size), index, power, np.ones(len(k)))

    k = np.flatnonzero(np.isfinite(values) & (values != 0))
    yield terms(values[k], 0 * k, 0, (0, 0), k)
    first = partials(x)
    i, k = np.nonzero(np.isfinite(first) & (first != 0))
    yield terms(first[i, k], i, 0, (1, 0), k)
    mixed = reach * np.random.default_rng(0).uniform(1, 2, len(x))
    if not len(curved) or np.array_equal(partials(x + mixed), first):
        return
    for j in curved[: MOST_PROBES // max(first.size, 1)]:
        step = reach[j] * (np.arange(len(x)) == j)
        near, far = partials(x + step) - first, partials(x + 2 * step) - first
        i, k = np.nonzero(np.abs(near) > 1e-12 * np.abs(first))
        power = np.log2(far[i, k] / near[i, k])
        regular = (np.abs(power - power.round()) < 0.1) & (power > 0.5) & (power < 10)
        i, k, power = i[regular], k[regular], power[regular].round()
        yield terms(near[i, k] / reach[j] ** power, i, j, (1, power), k)


def _triangles(A: Array) -> Array:
    """Return the upper triangles of each stack A[i], as row i."""
    return A[:, :, *np.triu_indices(A.shape[-1])].reshape(len(A), -1)


def _rows(m: int, X: Blocks) -> Indices:
    """Return the row and column of each entry of diag(g) ⊕ X, in the order of `_triangles`."""
    rows, first = [np.tile(np.arange(m)[:, None], 2)], m
    for k, p, _ in (stack.shape for stack in X.stacks):
        corners = first + p * np.arange(k)[:, None, None]
        rows.append((corners + np.transpose(np.triu_indices(p))).reshape(-1, 2))
        first += k * p
    return np.concatenate(rows)


def _uniform_units(start: Point) -> Array:
    """Return logarithms of one unit each for x, f and the constraints, from the largest entries.

    Large entries are left as they are up to a point, since the methods' tests are relative there.
    """
    n, signs = len(start.x), np.random.default_rng(0).standard_normal(len(start.x))
    kinds = (
        [start.gradient],
        [start.g, *start.X.stacks],
        [start.jacobian, *start.apply(signs).stacks],
    )
    sizes = np.array([max(np.abs(array).max(initial=0) for array in kind) for kind in kinds])
    gradient, constant, slope = np.log2(np.where(sizes > 0, sizes, [1, sizes[2] or 1, 1]))
    count = len(start.g) + start.X.order
    if min(gradient, constant, slope) > -np.log2(NEAR_ONE) and sizes.max() < LARGE:
        return np.zeros(n + 1 + count)
    x = constant - slope
    return np.concatenate([np.full(n, x), [-(gradient + x) / 2], np.full(count, -constant / 2)])
