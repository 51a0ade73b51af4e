"""Polynomials, tests and other functions that only the tolerant reader evaluates."""

import math
from typing import Any

import numpy as np
import scipy.special

from complib_data.matlab import cells, limits, operators, values
from complib_data.matlab.errors import MatlabError
from complib_data.matlab.values import Matrix, Value, dense, integer, numeric, scalar
from complib_data.matlab.workspace import Context, Function


def vector(value: Value) -> Any:
    """Insist on a row or a column, and give its entries."""
    if min(values.matrix(value).shape) > 1:
        raise MatlabError(f"a vector is needed here, not {values.describe(value)}.")
    return numeric(dense(value)).ravel()


def _factorised(context: Context, value: Value) -> Matrix:
    """Pay for a factorisation of a matrix."""
    entries = numeric(dense(value))
    context.budget.spend(limits.WORK_PER_SPARSE_RESULT + 30 * entries.size * min(entries.shape))
    return entries


def _conv(context: Context, first: Value, second: Value) -> Matrix:
    u, v = vector(first), vector(second)
    context.budget.spend(5 * len(u) * len(v))
    longer = first if len(u) > len(v) else second
    return np.convolve(u, v).reshape((-1, 1) if longer.shape[0] > 1 else (1, -1))


def _deconv(context: Context, dividend: Value, divisor: Value) -> tuple[Matrix, Matrix]:
    u, v = vector(dividend), vector(divisor)
    context.budget.spend(len(u) * (limits.WORK_PER_STEP * 10 + 5 * len(v)))
    quotient = np.polydiv(u, v)[0]
    return quotient, np.polysub(u, np.convolve(quotient, v))[-len(u) :]


def _roots(context: Context, polynomial: Value) -> Matrix:
    coefficients = vector(polynomial)
    context.budget.spend(limits.WORK_PER_SPARSE_RESULT + 30 * len(coefficients) ** 3)
    return np.roots(coefficients).reshape(-1, 1)


def _poly(context: Context, value: Value) -> Matrix:
    if min(values.matrix(value).shape) > 1:
        roots = np.linalg.eigvals(operators.square(_factorised(context, value)))
    else:
        roots = vector(value)
    context.budget.spend(len(roots) * (2 * limits.WORK_PER_STEP + 20 * len(roots)))
    return np.poly(roots[np.isfinite(roots)])


def _polyval(context: Context, polynomial: Value, x: Value) -> Matrix:
    points, coefficients = numeric(dense(x)), vector(polynomial)
    context.budget.spend(len(coefficients) * (limits.WORK_PER_STEP + 20 * points.size))
    return np.polyval(coefficients, points)


def _eig(context: Context, value: Value) -> Matrix:
    A = operators.square(_factorised(context, value))
    if np.array_equal(A, A.conj().T):
        return np.linalg.eigvalsh(A).reshape(-1, 1)
    return context.in_any_order(np.linalg.eigvals(A).reshape(-1, 1))


def _rank(context: Context, value: Value, tolerance: Value = None) -> int:
    limit = None if tolerance is None else scalar(tolerance)
    return int(np.linalg.matrix_rank(_factorised(context, value), limit))


def _along_first_dimension(function: Function) -> Function:
    def apply(_: Context, value: Value) -> Any:
        entries = dense(value)
        if entries.shape == (0, 0):
            return function(entries)
        return function(entries, axis=int(len(entries) == 1), keepdims=True)

    return apply


def _of_each_entry(function: Function) -> Function:
    return lambda _, value: function(numeric(dense(value)))


def _real_only(function: Function) -> Function:
    def apply(_: Context, value: Value) -> Matrix:
        result = function(numeric(dense(value)))
        if np.isnan(result).any():
            raise MatlabError("the argument lies outside the function's real domain.")
        return result

    return apply


def _logspace(_: Context, start: Value, stop: Value, points: Value = None) -> Matrix:
    length = 50 if points is None else max(integer(points), 0)
    limits.check_shape(1, length)
    end = math.log10(math.pi) if scalar(stop) == math.pi else scalar(stop)
    return np.logspace(scalar(start) if length > 1 else end, end, length)


def _cross(_: Context, first: Value, second: Value) -> Matrix:
    product = np.cross(vector(first).reshape(3), vector(second).reshape(3))
    return product.reshape((3, 1) if first.shape == second.shape == (3, 1) else (1, 3))


def _is_equal(first: Value, second: Value) -> bool:
    if isinstance(first, str) and isinstance(second, str):
        return first == second
    return bool(np.array_equal(dense(first), dense(second)))


def _case(_: Context, subject: Value, label: Value) -> bool:
    labels = label if isinstance(label, list) else [label]
    return any(type(one) is type(subject) and _is_equal(subject, one) for one in labels)


def _same_text(first: Value, second: Value) -> bool:
    if isinstance(first, list) or isinstance(second, list):
        raise MatlabError("cell arrays of text are not compared.")
    return isinstance(first, str) and isinstance(second, str) and first == second


def _cell2mat(_: Context, cell: Value) -> Matrix:
    if not isinstance(cell, list):
        raise MatlabError("`cell2mat` takes a cell array.")
    rows, columns = values.shape(cell)
    lines = [cell[row * columns : (row + 1) * columns] for row in range(rows)]
    return operators.concatenate([operators.concatenate(line, 1) for line in lines], 0)


def _deal(context: Context, *given: Value) -> tuple[Value, ...]:
    # Copied, since the first target may be assigned in place before the second is read.
    parts = given * context.outputs if len(given) == 1 else given
    for part in parts:
        context.budget.produce(part)
    return tuple(map(values.copy, parts))


MORE_FUNCTIONS: dict[str, Function] = {
    "conv": _conv,
    "deconv": _deconv,
    "roots": _roots,
    "poly": _poly,
    "polyval": _polyval,
    "polyder": lambda _, p: np.polyder(vector(p)) if vector(p).size > 1 else 0.0,
    "eig": _eig,
    "rank": _rank,
    "logspace": _logspace,
    "cross": _cross,
    "dot": lambda _, u, v: np.vdot(vector(u), vector(v)),
    "all": _along_first_dimension(np.all),
    "any": _along_first_dimension(np.any),
    "mean": _along_first_dimension(np.mean),
    "db2mag": _of_each_entry(lambda x: 10 ** (x / 20)),
    "isnan": _of_each_entry(np.isnan),
    "isinf": _of_each_entry(np.isinf),
    "isfinite": _of_each_entry(np.isfinite),
    "mag2db": _real_only(lambda x: 20 * np.log10(x)),
    "asind": _real_only(lambda x: np.degrees(np.arcsin(x))),
    "acosd": _real_only(lambda x: np.degrees(np.arccos(x))),
    "atand": _real_only(lambda x: np.degrees(np.arctan(x))),
    "factorial": _real_only(lambda x: np.where(x % 1 == 0, scipy.special.gamma(x + 1), np.nan)),
    "complex": lambda _, x, y: operators.entrywise(lambda a, b: a + 1j * b, x, y, "complex"),
    "power": lambda context, x, y: operators.binary(".^", x, y, context.budget),
    "mpower": lambda context, x, y: operators.binary("^", x, y, context.budget),
    "ctranspose": lambda _, x: operators.unary("'", x),
    "rows": lambda _, x: values.shape(x)[0],
    "columns": lambda _, x: values.shape(x)[1],
    "isequal": lambda _, x, y: _is_equal(x, y),
    "strcmp": lambda _, x, y: _same_text(x, y),
    "case": _case,
    "cell": lambda _, m, n=None: cells.empty(integer(m), integer(m if n is None else n)),
    "cell2mat": _cell2mat,
    "deal": _deal,
}
