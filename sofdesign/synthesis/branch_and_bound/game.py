"""Many small matrix games at once, by the simplex method."""

import numpy as np

from sofdesign._base.arrays import Array

TOLERANCE = 1e-11
MAX_PIVOTS = 40


def best_mixtures(payoffs: Array) -> tuple[Array, Array]:
    """Return for each matrix the weights w ≥ 0 of its rows that maximise the least entry of w A.

    Also return the opposing weights y of its columns. The entries of A lie in [−1, 1]. Up to a
    factor, y and w are the primal and dual solutions of max Σ y with (A + 2) y ≤ 1 and y ≥ 0.
    """
    count, r, c = payoffs.shape
    table = np.ones((count, r + 1, c + 1))
    table[:, :r, :c], table[:, r, :c], table[:, r, c] = payoffs + 2, -1, 0
    # The variable of each row and column: first the slacks, and then y.
    basic, nonbasic = np.tile(np.arange(r), (count, 1)), np.tile(r + np.arange(c), (count, 1))
    (dual, primal), active = np.zeros((2, count, r + c)), np.arange(count)
    column = payoffs.max(axis=1).argmin(axis=1)
    for pivots in range(MAX_PIVOTS + 1):
        each = np.arange(len(active))
        done = (table[each, r, column] > -TOLERANCE) | (pivots == MAX_PIVOTS)
        dual[active[done, None], nonbasic[done]] = table[done, r, :c]
        primal[active[done, None], basic[done]] = table[done, :r, c]
        if done.all():
            break
        if done.any():
            table, basic, nonbasic = table[~done], basic[~done], nonbasic[~done]
            active, column, each = active[~done], column[~done], each[: np.sum(~done)]
        entering = table[each, :, column]
        usable = entering[:, :r] > TOLERANCE
        row = np.where(
            usable, table[:, :r, c] / np.where(usable, entering[:, :r], 1), np.inf
        ).argmin(1)
        pivot = entering[each, row]
        table[each, :, column] = 0
        table[each, row, column] = 1
        leaving = table[each, row] / pivot[:, None]
        table -= entering[:, :, None] * leaving[:, None]
        table[each, row] = leaving
        basic[each, row], nonbasic[each, column] = nonbasic[each, column], basic[each, row]
        column = table[:, r, :c].argmin(axis=1)
    w, y = np.nan_to_num(dual[:, :r], posinf=0), np.nan_to_num(primal[:, r:], posinf=0)
    return np.where(w > 100 * TOLERANCE, w, 0), np.maximum(y, 0)
