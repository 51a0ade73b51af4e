"""The functions that a script may call. None of them reaches outside the reader."""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.linalg

from complib_data.matlab import builders, operators, values
from complib_data.matlab.errors import SAVE_INSTEAD, MatlabError
from complib_data.matlab.limits import Budget
from complib_data.matlab.values import Matrix, Value, dense, integer, is_sparse, numeric, shape

Function = Callable[..., Any]


def call(name: str, arguments: list[Value], outputs: int, budget: Budget) -> list[Value]:
    """Call one of `FUNCTIONS` for `outputs` results."""
    if not _accepts(name, len(arguments)):
        raise MatlabError(
            f"`{name}` is not supported with {len(arguments)} argument(s). {SAVE_INSTEAD}"
        )
    if name == "size" and len(arguments) == 1 and outputs == 2:
        results = list(shape(arguments[0]))
    elif name in _COSTLY:
        results = [FUNCTIONS[name](numeric(arguments[0]), budget)]
    else:
        results = [FUNCTIONS[name](*arguments)]
    if len(results) != outputs:
        raise MatlabError(f"`{name}` is not supported with {outputs} results. {SAVE_INSTEAD}")
    return [values.normalise(result) for result in results]


@cache
def _accepts(name: str, count: int) -> bool:
    try:
        inspect.signature(FUNCTIONS[name]).bind(*range(count + (name in _COSTLY)))
    except TypeError:
        return False
    return True


def _of_each_entry(function: Function) -> Function:
    def apply(value: Value) -> Matrix:
        if is_sparse(value) and function(np.zeros(1)) == 0:
            return operators.on_stored(function, numeric(value))
        return function(numeric(dense(value)))

    return apply


def _of_each_pair(name: str, function: Function) -> Function:
    return lambda left, right: operators.entrywise(function, left, right, name)


def _reduction(function: Function) -> Function:
    def reduce(value: Value, dimension: Value = None) -> Matrix:
        entries = numeric(dense(value))
        if dimension is None and (len(entries) == 1 or entries.shape == (0, 0)):
            return function(entries)
        return function(entries, axis=0 if dimension is None else _axis(dimension), keepdims=True)

    return reduce


def _extreme(name: str, function: np.ufunc) -> Function:
    def extreme(left: Value, right: Value = None) -> Matrix:
        if any(part is not None and numeric(part).dtype == complex for part in (left, right)):
            raise MatlabError(f"`{name}` of complex numbers is not supported. Apply `abs` first.")
        if right is not None:
            return operators.entrywise(function, left, right, name)
        return function.reduce(dense(left), axis=int(left.shape[0] == 1), keepdims=True)

    return extreme


def _factorising(function: Function) -> Function:
    def apply(value: Matrix, budget: Budget) -> Matrix:
        budget.spend(30 * max(value.shape) * min(value.shape) ** 2)
        if not np.isfinite(dense(value)).all():
            raise MatlabError("the matrix holds Inf or NaN.")
        return function(dense(value))

    return apply


def _axis(dimension: Value) -> int:
    if integer(dimension) not in (1, 2):
        raise MatlabError("the dimension must be 1 or 2.")
    return integer(dimension) - 1


def _size(value: Value, dimension: Value = None) -> Any:
    return shape(value) if dimension is None else shape(value)[_axis(dimension)]


def _round(x: Any) -> Any:
    # Halves go away from zero, not to the even neighbour.
    return np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5)


def _sind(degrees: Any) -> Any:
    return np.where(degrees % 180 == 0, 0.0, np.sin(np.radians(degrees % 360)))


def _arc(function: Function) -> Function:
    # For real x > 1, MATLAB takes the other side of the branch cut than numpy.
    return lambda x: np.where((x.imag == 0) & (x.real > 1), function(x).conj(), function(x))


def _mod(x: Any, y: Any) -> Any:
    # As in MATLAB, a quotient within rounding of a whole number leaves nothing: mod(0.3, 0.1).
    exact = (y % 1 != 0) & np.isclose(x / y, np.round(x / y), rtol=np.finfo(float).eps, atol=0)
    return np.where(y == 0, x, np.where(exact, 0.0, np.mod(x, y)))


def _triangle(function: Function) -> Function:
    def apply(value: Value, offset: Value = None) -> Matrix:
        result = function(dense(value), 0 if offset is None else integer(offset))
        return values.sparse(result) if is_sparse(value) else result

    return apply


_ENTRYWISE: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: getattr(np, name) for name in ("abs", "sign", "real", "imag", "conj", "angle")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "deg2rad", "rad2deg")},
    **{name: getattr(np.emath, name) for name in ("sqrt", "log", "log2", "log10")},
    "asin": _arc(np.emath.arcsin),
    "acos": _arc(np.emath.arccos),
    "atan": np.arctan,
    "cot": lambda x: 1 / np.tan(x),
    "sec": lambda x: 1 / np.cos(x),
    "csc": lambda x: 1 / np.sin(x),
    "sind": _sind,
    "cosd": lambda x: _sind(x + 90),
    "tand": lambda x: _sind(x) / _sind(x + 90),
    "fix": np.trunc,
    "round": _round,
    "double": lambda x: x,
}
_FILLS: dict[str, float] = {
    "zeros": 0.0,
    "ones": 1.0,
    "true": True,
    "false": False,
    **dict.fromkeys(("Inf", "inf"), math.inf),
    **dict.fromkeys(("NaN", "nan"), math.nan),
}
# These take one matrix and the budget.
_COSTLY: dict[str, Function] = {
    "inv": operators.inverse,
    "pinv": _factorising(scipy.linalg.pinv),
    "det": _factorising(lambda a: np.linalg.det(operators.square(a))),
    "expm": _factorising(lambda a: scipy.linalg.expm(operators.square(a))),
    "sqrtm": _factorising(lambda a: scipy.linalg.sqrtm(operators.square(a))),
    "norm": _factorising(lambda a: np.linalg.norm(a, 2)),
}
FUNCTIONS: dict[str, Function] = {
    **{name: _of_each_entry(function) for name, function in _ENTRYWISE.items()},
    **{name: partial(builders.filled, entry) for name, entry in _FILLS.items()},
    **_COSTLY,
    "pi": lambda: math.pi,
    "eps": lambda: math.ulp(1.0),
    **dict.fromkeys("ij", lambda: 1j),
    "atan2": _of_each_pair("atan2", np.arctan2),
    "hypot": _of_each_pair("hypot", np.hypot),
    "mod": _of_each_pair("mod", _mod),
    "rem": _of_each_pair("rem", lambda x, y: np.sign(x) * _mod(abs(x), abs(y)) * (y / y)),
    "sum": _reduction(np.sum),
    "prod": _reduction(np.prod),
    "max": _extreme("max", np.fmax),
    "min": _extreme("min", np.fmin),
    "size": _size,
    "numel": lambda value: math.prod(shape(value)),
    "length": lambda value: max(shape(value)) if min(shape(value)) else 0,
    "isempty": lambda value: 0 in shape(value),
    "trace": lambda value: operators.square(value).diagonal().sum(),
    "transpose": partial(operators.unary, ".'"),
    "fliplr": lambda value: values.matrix(value)[:, ::-1],
    "flipud": lambda value: values.matrix(value)[::-1, :],
    "tril": _triangle(np.tril),
    "triu": _triangle(np.triu),
    "horzcat": lambda *parts: operators.concatenate(list(parts), axis=1),
    "vertcat": lambda *parts: operators.concatenate(list(parts), axis=0),
    "full": dense,
    "eye": builders.eye,
    "speye": builders.speye,
    "sparse": builders.sparse,
    "spdiags": builders.spdiags,
    "diag": builders.diag,
    "blkdiag": builders.blkdiag,
    "kron": builders.kron,
    "repmat": builders.repmat,
    "reshape": builders.reshape,
    "linspace": builders.linspace,
    "toeplitz": builders.toeplitz,
    "struct": builders.struct,
}
