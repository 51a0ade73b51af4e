"""Sums, products, inverses and blocks of models."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg

from complib_data.matlab import MatlabError, indexing, values
from complib_data.matlab.values import Value
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.matlab import models
from sofdesign.io.matlab.models import Model, alike, as_model, rational, realised, with_delay

_ZERO = np.zeros(1), np.ones(1)


def add(context: Context, first: Value, second: Value) -> Model:
    """G + H. A single entry is added to every entry."""
    G, H = as_model(context, first), as_model(context, second)
    if G.shape != H.shape:
        G, H = _spread(context, G, H.shape), _spread(context, H, G.shape)
    if G.shape != H.shape:
        raise _mismatch("+", G, H)
    dt, delay = models.time_base([G, H]), np.zeros(G.shape)
    if G.delays or H.delays:
        common = _common_delay(np.stack([G.delay, H.delay]), np.stack([_paths(G), _paths(H)]))
        if common is None:
            return add(context, *(models.without_delay(context, part) for part in (G, H)))
        delay = common
    G, H = alike(context, G, H)
    _check_sum(G, H)
    if not G.is_rational:
        return with_delay(G.system + H.system, dt, delay)
    rows = zip(G.ratios, H.ratios, strict=True)
    return with_delay(rational([list(map(_sum, *pair)) for pair in rows]), dt, delay)


def _sum(first: models.Ratio, second: models.Ratio) -> models.Ratio:
    """Over a shared denominator if there is one, which spares a cancellation."""
    (a, b), (c, d) = first, second
    if np.array_equal(b, d):
        return np.polyadd(a, c), b
    return np.polyadd(np.convolve(a, d), np.convolve(c, b)), np.convolve(b, d)


def negative(context: Context, model: Value) -> Model:
    """−G."""
    G = as_model(context, model)
    models.pay(context, G)
    return replace(G, system=-G.system, has_states=False)


def multiply(context: Context, first: Value, second: Value) -> Model:
    """G H. A single entry multiplies every entry."""
    G, H = as_model(context, first), as_model(context, second)
    if G.is_siso and H.shape[0] != 1:
        G = append(context, *[G] * H.shape[0])
    elif H.is_siso and G.shape[1] != 1:
        H = append(context, *[H] * G.shape[1])
    if G.shape[1] != H.shape[0]:
        raise _mismatch("*", G, H)
    (p, inner), m = G.shape, H.shape[1]
    dt, delay = models.time_base([G, H]), np.zeros((p, m))
    if G.delays or H.delays:
        models.check_ratios(inner, max(p, m), 0)
        paths = _paths(G).T[:, :, None] & _paths(H)[:, None]
        common = _common_delay(G.delay.T[:, :, None] + H.delay[:, None], paths)
        if common is None:
            return multiply(context, *(models.without_delay(context, part) for part in (G, H)))
        delay = common
    G, H = alike(context, G, H)
    _check_sum(G, H)
    if not G.is_rational:
        return with_delay(G.system * H.system, dt, delay)
    models.check_ratios(p, m, 0)
    context.budget.spend(200_000 * p * inner * m)
    columns = list(zip(*H.ratios, strict=True))
    return with_delay(rational([[_dot(row, c) for c in columns] for row in G.ratios]), dt, delay)


def _dot(row: Any, column: Any) -> models.Ratio:
    total = _ZERO
    for (a, b), (c, d) in zip(row, column, strict=True):
        if a.any() and c.any():
            term = np.convolve(a, c), np.convolve(b, d)
            total = term if total is _ZERO else _sum(total, term)
            models.check_ratios(1, 1, len(total[1]) - 1)
    return total


def inverse(context: Context, model: Value) -> Model:
    """G⁻¹: of a single entry, of sE − A, or of a model with an invertible feedthrough."""
    G = models.without_delay(context, as_model(context, model))
    models.pay(context, G)
    if G.is_siso and (G.is_rational or not G.system.D.any()):
        [[(numerator, denominator)]] = models.as_ratios(context, G).ratios
        return Model(rational([[(denominator, numerator)]]), G.dt)
    n = G.shape[0]
    if G.is_rational and G.order == 1 and all(len(d) == 1 for row in G.ratios for _, d in row):
        pencil = np.array([[np.pad(p, (2 - len(p), 0)) / d for p, d in row] for row in G.ratios])
        B = _inverted(pencil[..., 0])
        return Model(realised(-B @ pencil[..., 1], B, np.eye(n), np.zeros((n, n))), G.dt)
    S = models.in_state_space(context, G).system
    D = _inverted(S.D)
    return Model(realised(S.A - S.B @ D @ S.C, S.B @ D, -D @ S.C, D), G.dt)


def _inverted(matrix: Array) -> Array:
    if len(matrix) != matrix.shape[1] or np.linalg.cond(matrix) > 1e13:
        raise MatlabError("the inverse of this model is improper, or does not exist.")
    return np.asarray(np.linalg.inv(matrix), float)


def power(context: Context, model: Value, exponent: Value) -> Model:
    """Gⁿ for a whole number n."""
    G, n = as_model(context, model), values.integer(exponent)
    models.check_ratios(1, 1, abs(n))
    if n == 0:
        return as_model(context, np.eye(G.shape[0]))
    factor = G if n > 0 else inverse(context, G)
    return reduce(lambda product, _: multiply(context, product, factor), range(abs(n) - 1), factor)


def exponential(context: Context, model: Model) -> Model:
    """exp(−τs), a pure delay."""
    if model.is_siso and model.is_rational and not (model.dt or model.delays):
        [[(numerator, denominator)]] = model.ratios
        slope, *offset = np.pad(numerator, (max(2 - len(numerator), 0), 0)) / denominator[0]
        if len(denominator) == 1 and slope <= 0 and offset == [0]:
            return with_delay(rational([[(np.ones(1), np.ones(1))]]), 0.0, np.full((1, 1), -slope))
    raise MatlabError("`exp` of a model is evaluated only for a delay, as in exp(-2*s).")


def transposed(context: Context, G: Model) -> Model:
    """G.'"""
    models.pay(context, G)
    if G.is_rational:
        return with_delay(rational(list(zip(*G.ratios, strict=True))), G.dt, G.delay.T)
    S = G.system
    return with_delay(realised(S.A.T, S.C.T, S.B.T, S.D.T), G.dt, G.delay.T)


def append(context: Context, *parts: Value) -> Model:
    """Put models along a diagonal."""
    blocks = _blocks(context, parts)
    p, m = (sum(block.shape[axis] for block in blocks) for axis in (0, 1))
    models.check_states(0, p, m)
    if p * m > models.MAX_RATIOS:
        blocks = [models.in_state_space(context, block) for block in blocks]
    blocks = alike(context, *blocks)
    dt, delay = models.time_base(blocks), scipy.linalg.block_diag(*(b.delay for b in blocks))
    if not blocks[0].is_rational:
        models.check_states(sum(block.order for block in blocks), p, m)
        matrices = ([getattr(block.system, key) for block in blocks] for key in "ABCD")
        return with_delay(realised(*(scipy.linalg.block_diag(*M) for M in matrices)), dt, delay)
    context.budget.spend(100_000 * p * m)
    rows, left = [], 0
    for block in blocks:
        right = m - left - block.shape[1]
        rows += [[_ZERO] * left + row + [_ZERO] * right for row in block.ratios]
        left += block.shape[1]
    return with_delay(rational(rows), dt, delay)


def concatenate(context: Context, *parts: Value, axis: int) -> Model:
    """Stack (axis 0) or line up (axis 1) models."""
    blocks = alike(context, *_blocks(context, parts))
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        raise MatlabError("the sizes of these models do not fit together.")
    dt, delay = models.time_base(blocks), np.concatenate([b.delay for b in blocks], axis)
    if blocks[0].is_rational:
        grids = [block.ratios for block in blocks]
        lines = zip(*grids, strict=True) if axis else ([row] for grid in grids for row in grid)
        return with_delay(rational([[r for row in line for r in row] for line in lines]), dt, delay)
    S = append(context, *blocks).system
    shared = np.tile(np.eye(blocks[0].shape[1 - axis]), len(blocks))
    if axis:
        return with_delay(realised(S.A, S.B, shared @ S.C, shared @ S.D), dt, delay)
    return with_delay(realised(S.A, S.B @ shared.T, S.C, S.D @ shared.T), dt, delay)


def select(context: Context, G: Model, *subscripts: Value) -> Model:
    """G(outputs, inputs), by numbers or by names."""
    models.pay(context, G)
    rows, columns = _channels(G, subscripts)
    models.check_states(0, len(rows), len(columns))
    if G.is_rational:
        models.check_ratios(len(rows), len(columns), 0)
        ratios = G.ratios
        system = rational([[ratios[i][j] for j in columns] for i in rows])
    else:
        S = G.system
        system = realised(S.A, S.B[:, columns], S.C[rows], S.D[np.ix_(rows, columns)])
    return replace(
        with_delay(system, G.dt, G.delay[np.ix_(rows, columns)]),
        has_states=G.has_states,
        outputs=tuple(G.outputs[i] for i in rows if G.outputs),
        inputs=tuple(G.inputs[j] for j in columns if G.inputs),
    )


def _channels(G: Model, subscripts: tuple[Value, ...]) -> tuple[list[int], list[int]]:
    if len(subscripts) == 1 and 1 in G.shape:
        subscripts = (indexing.ALL, *subscripts)[:: 1 if G.shape[0] == 1 else -1]
    if len(subscripts) != 2:
        raise MatlabError("a model takes two subscripts; arrays of models are not evaluated.")
    found = []
    for subscript, count, names in zip(subscripts, G.shape, (G.outputs, G.inputs), strict=True):
        if isinstance(subscript, str | list):
            wanted = [subscript] if isinstance(subscript, str) else subscript
            found.append([names.index(name) for name in wanted])
        else:
            found.append(indexing.read(np.arange(count)[None], [subscript]).ravel("F").tolist())
    return found[0], found[1]


def with_entry(context: Context, old: Value, value: Value, *subscripts: Value) -> Model:
    """The model after G(i, j) = value, which grows with zeros as needed."""
    entry = as_model(context, value)
    height, width = (1, 1) if old is None else values.shape(old)
    if len(subscripts) == 1 and min(height, width) <= 1:
        subscripts = (np.ones((1, 1)), *subscripts)[:: 1 if height <= 1 else -1]
    if len(subscripts) != 2 or not entry.is_siso:
        raise MatlabError("only single entries of a model can be assigned, as in G(1, 2) = g.")
    i, j = (values.integer(subscript) - 1 for subscript in subscripts)
    G = as_model(context, np.zeros((1, 1)) if old is None or 0 in values.shape(old) else old)
    p, m = max(G.shape[0], i + 1), max(G.shape[1], j + 1)
    if min(i, j) < 0:
        raise MatlabError("subscripts are counted from 1.")
    models.check_ratios(p, m, 0)
    context.budget.spend(200_000 * p * m)
    rows = [row + [_ZERO] * (m - len(row)) for row in models.as_ratios(context, G).ratios]
    rows += [[_ZERO] * m for _ in range(p - len(rows))]
    delay = np.pad(G.delay, [(0, p - G.shape[0]), (0, m - G.shape[1])])
    [[rows[i][j]]], [[delay[i, j]]] = models.as_ratios(context, entry).ratios, entry.delay
    return with_delay(rational(rows), models.time_base([G, entry]), delay)


def _blocks(context: Context, parts: tuple[Value, ...]) -> list[Model]:
    return [as_model(context, part) for part in parts if 0 not in values.shape(part)]


def _spread(context: Context, G: Model, shape: tuple[int, int]) -> Model:
    if not G.is_siso:
        return G
    return multiply(context, np.ones((shape[0], 1)), multiply(context, G, np.ones((1, shape[1]))))


def _paths(G: Model) -> Any:
    """Which entries are not zero by their structure."""
    if G.is_rational:
        return np.array([[numerator.any() for numerator, _ in row] for row in G.ratios])
    S = G.system
    reached = S.B != 0
    while ((further := reached | ((S.A != 0) @ reached)) != reached).any():
        reached = further
    return ((S.C != 0) @ reached) | (S.D != 0)


def _common_delay(delays: Array, present: Any) -> Array | None:
    """The delay that the terms of each entry share, along the first axis; None if they differ."""
    longest = np.where(present, delays, 0).max(axis=0)
    return longest if (np.isclose(delays, longest, rtol=1e-12, atol=0) | ~present).all() else None


def _check_sum(G: Model, H: Model) -> None:
    if not G.is_rational:
        models.check_states(G.order + H.order, 1, 1)


def _mismatch(symbol: str, G: Model, H: Model) -> MatlabError:
    sizes = (f"{rows}x{columns}" for rows, columns in (G.shape, H.shape))
    return MatlabError(f"`{symbol}` cannot combine models of sizes {' and '.join(sizes)}.")
