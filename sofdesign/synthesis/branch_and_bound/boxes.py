"""The examination of a batch of boxes: exclude each, or choose the axis to halve."""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sofdesign._base.arrays import Array
from sofdesign.formulations.relaxations import RelaxedStatement, Rows
from sofdesign.synthesis.branch_and_bound.game import best_mixtures

#: How many rows a box keeps, for its proof or for its halves.
KEPT = 6
#: How many of the rows that depend on no gain are tried on a box.
FIXED = 3
#: A Bernstein coefficient must exceed this fraction of the terms that it is the sum of.
ROUNDING = 1e-13
#: No side of a box is halved this many times more than another.
ASPECT = 12

#: Records with a ``node`` of the tree, a ``chart``, an ``index`` and a ``depth`` for each axis as
#: in a proof, and ``rows`` with their ``weights``.
Boxes: TypeAlias = NDArray[np.void]


def box_type(model: RelaxedStatement) -> np.dtype[np.void]:
    place = [
        ("node", "i8"),
        ("chart", "i4"),
        ("index", "i8", (model.k,)),
        ("depth", "i8", (model.k,)),
    ]
    return np.dtype([*place, ("rows", model.dtype, (KEPT,)), ("weights", "f8", (KEPT,))])


class Examined(NamedTuple):
    """Boxes with their best rows.

    Attributes
    ----------
    axes : ndarray
        The axis to halve, or −1 where a box is excluded.
    value : float
        An estimate of the lowest value among the admissible gains that were tried, and `x` holds
        the coordinates of that gain.
    """

    boxes: Boxes
    axes: NDArray[np.int64]
    value: float
    x: Array


class Mixture(NamedTuple):
    """The weighted sum of rows whose least Bernstein coefficient is largest, for each box.

    Attributes
    ----------
    terms : ndarray
        The Bernstein coefficients of each weighted row.
    weakness : ndarray
        The dual solution: a distribution over the coefficients that no sum can raise together.
    """

    rows: Rows
    weights: Array
    excludes: NDArray[np.bool_]
    terms: Array
    weakness: Array


@np.errstate(all="ignore")
def examine(model: RelaxedStatement, boxes: Boxes, level: float) -> Examined:
    """Try each box's inherited rows. If they fail, add the rows of the gain at which they do."""
    boxes, axes, k = boxes.copy(), np.full(len(boxes), -1), model.k
    monomials, charts = _monomials(boxes, _grid(k)), model.charts[boxes["chart"]]
    x, sizes = monomials @ charts, np.abs(monomials) @ np.abs(charts)
    products = (x[..., None] * x[..., None, :]).reshape(*x.shape[:2], -1).swapaxes(1, 2)
    rows = np.concatenate([boxes["rows"], _most_violated(model.fixed_rows, products)], axis=1)
    best = _mixture(rows, products, sizes, k)
    boxes["rows"], boxes["weights"] = best.rows, best.weights
    if not (left := np.flatnonzero(~best.excludes)).size:
        return Examined(boxes, axes, np.inf, x[0, 0])

    # Slightly off every plane of symmetry, on which a structure often makes the gain infinite.
    weakest = 0.9 * best.weakness[left] @ _grid(k) + 0.05 + 0.01 * np.sin(1 + np.arange(k))
    gains = (_monomials(boxes[left], weakest[:, None]) @ charts[left])[:, 0]
    fresh, values = model.cuts(gains, level)
    best = _mixture(np.concatenate([rows[left], fresh], axis=1), products[left], sizes[left], k)
    boxes["rows"][left], boxes["weights"][left] = best.rows, best.weights
    axes[left] = np.where(best.excludes, -1, _axes(best, boxes["depth"][left]))
    return Examined(boxes, axes, float(values.min()), gains[values.argmin()])


@cache
def _grid(k: int) -> Array:
    return np.array(list(product((0, 0.5, 1), repeat=k))).reshape(3**k, k)


@cache
def _to_bernstein(k: int) -> Array:
    """Return the matrix that takes a row of values on the grid to Bernstein coefficients."""
    if not k:
        return np.eye(1)
    return np.asarray(np.kron(_to_bernstein(k - 1), [[1, -0.5, 0], [0, 2, 0], [0, -0.5, 1]]))


def _monomials(boxes: Boxes, fractions: Array) -> Array:
    """Return the monomials of t at the given fractions of each box's sides."""
    t = (boxes["index"][:, None] + fractions) * 2.0 ** (1 - boxes["depth"][:, None]) - 1
    monomials = np.ones((*t.shape[:2], 1))
    for axis in reversed(range(t.shape[-1])):
        monomials = np.concatenate([monomials, monomials * t[..., axis, None]], axis=-1)
    return monomials


def _most_violated(rows: Rows, products: Array) -> Rows:
    values = rows["form"] @ products
    sizes = np.abs(values).max(axis=2)
    scores = np.nan_to_num((values.min(axis=2) + 0.1 * values.mean(axis=2)) / sizes, nan=-2)
    return rows[np.argsort(-scores, axis=1)[:, :FIXED]]


def _mixture(rows: Rows, products: Array, reach: Array, k: int) -> Mixture:
    """Mix the rows, given the entries of x xᵀ on each box's grid, and the size of x's terms."""
    forms = np.ascontiguousarray(rows["form"])
    table = forms @ products @ _to_bernstein(k)
    sizes = np.abs(table).max(axis=2)
    payoffs = np.where(sizes[..., None] > 0, table / sizes[..., None], 0)
    columns = np.abs(payoffs).max(axis=1, keepdims=True)
    payoffs = np.where(columns > 0, payoffs / columns, 1)
    # An exact zero, as at infinite gain, is acceptable, and must not leave the others no margin.
    payoffs[payoffs == 0] = 1e-7
    payoffs[sizes == 0] = -1

    least, weakness = payoffs.min(axis=2), np.full((len(rows), 3**k), 1e-9)
    weights = np.eye(rows.shape[1])[least.argmax(axis=1)]
    if (several := least.max(axis=1) < 0).any():
        weights[several], opposing = best_mixtures(payoffs[several])
        weakness[several] += opposing
    weights[sizes == 0] = 0
    # Rows without weight are kept by how nearly they exclude the box alone.
    order = np.argsort(-np.where(weights > 0, 2 + weights, payoffs.mean(axis=2)), axis=1)
    kept = np.arange(len(rows))[:, None], order[:, :KEPT]
    weights = np.where(weights > 0, weights / sizes, 0)[kept]
    weights = np.nan_to_num(weights / weights.max(axis=1, keepdims=True))
    terms = weights[..., None] * table[kept]
    form = (weights[:, None] @ np.abs(forms[kept])).reshape(len(rows), reach.shape[-1], -1)
    magnitudes = np.vecdot(reach @ form, reach)
    total, rounding = terms.sum(axis=1), ROUNDING * magnitudes @ np.abs(_to_bernstein(k))
    excludes = np.all(total >= rounding, axis=1) & total.any(axis=1)
    return Mixture(rows[kept], weights, excludes, terms, weakness / weakness.sum(1, keepdims=True))


def _axes(mixture: Mixture, depth: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the axis along which the rows vary most, over the spread of the dual solution."""
    count, k = depth.shape
    if not k:
        return np.zeros(count, dtype=np.int64)
    terms, grid, y = mixture.terms.reshape(count, -1, *(3,) * k), _grid(k), mixture.weakness
    slopes = [np.abs(np.diff(terms, axis=2 + axis)).reshape(count, -1).sum(1) for axis in range(k)]
    spreads = np.sqrt(np.abs(y @ (grid**2 + 0.25 * (grid == 0.5)) - (y @ grid) ** 2) + 0.01)
    scores, excess = np.transpose(slopes) * spreads, depth - depth.min(axis=1, keepdims=True)
    scores = np.nan_to_num(scores / scores.max(axis=1, keepdims=True)) + 0.01 * 2.0**-excess
    # Whole sides go first, so that gains are infinite only on the faces of boxes where possible.
    return np.asarray(np.where(depth == 0, 2, np.where(excess < ASPECT, scores, -1)).argmax(axis=1))
