"""The functions of NumPy that take expressions. All others raise `ModelError`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from solvers.modelling import atoms, smooth
from solvers.modelling.errors import ModelError
from solvers.modelling.expression import (
    NUMPY_FUNCTIONS,
    Compound,
    Expression,
    Operand,
    as_expression,
)
from solvers.modelling.operations import BlockMatrix, Matrix
from solvers.modelling.shapes import ORIENT, SCALAR, is_column_vector


def _operator(name: str, reflected: str = "") -> Callable[[Any, Any], Any]:
    def operate(a: Any, b: Any) -> Any:
        if isinstance(a, Expression):
            return getattr(a, f"__{name}__")(b)
        return getattr(b, f"__{reflected or 'r' + name}__")(a)

    return operate


def _join(function: Callable[..., Matrix], nested: Any, *args: Any, **kwargs: Any) -> Expression:
    """Join expressions as `function` joins arrays, by letting it arrange their labels.

    Vectors are read both as flat arrays and as columns. The readings that fit must agree.
    """
    blocks: list[Expression] = []

    def labels(item: Any, as_columns: bool, depth: int = 0) -> Any:
        if isinstance(item, list | tuple) and (depth == 0 or function is np.block):
            return [labels(part, as_columns, depth + 1) for part in item]
        e = as_expression(item)
        blocks.append(e)
        if function is np.stack and e.is_vector and e.shape == SCALAR:
            return len(blocks) - 1
        flat = e.is_vector and not (as_columns and e.degree and is_column_vector(e))
        return np.full(len(e) if flat else e.shape, len(blocks) - 1)

    readings = []
    for as_columns in (False, True):
        blocks.clear()
        labelled = labels(nested, as_columns)
        with suppress(ValueError):
            joined = function(labelled, *args, **kwargs)
            readings += [joined] if joined.ndim <= 2 else []
    name = function.__name__
    if not readings:
        raise ModelError(f"{name} cannot join the shapes {[block.shape for block in blocks]}")
    arranged, other = (joined.reshape(len(joined), -1) for joined in (readings[0], readings[-1]))
    if not np.array_equal(arranged, other):
        raise ModelError(f"vectors are ambiguous in {name}: use np.concatenate, or {ORIENT}")
    places = []
    for k, block in enumerate(blocks):
        rows, columns = np.nonzero(arranged == k)
        places.append((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)))
        if arranged[places[-1]].shape != block.shape:
            blocks[k] = block.reshape(arranged[places[-1]].shape)
    shape = arranged.shape[0], arranged.shape[1]
    shown = atoms.call(name, *blocks)
    return Compound(BlockMatrix(shape, places), blocks, shape, shown, readings[0].ndim < 2)


def _dot(left: Operand, right: Operand) -> Expression:
    a, b = as_expression(left), as_expression(right)
    return a * b if any(e.is_vector and e.shape == SCALAR for e in (a, b)) else a @ b


def _outer(left: Operand, right: Operand) -> Expression:
    return as_expression(left).reshape(-1, 1) @ as_expression(right).reshape(1, -1)


def _diag(e: Expression) -> Expression:
    return atoms.diag(e if e.is_vector else atoms.square(e))


def _diff(e: Expression) -> Expression:
    if e.is_vector:
        return e.ravel()[1:] - e.ravel()[:-1]
    return e[:, 1:] - e[:, :-1]


def _mean(e: Expression, axis: int | None = None, *, keepdims: bool = False) -> Expression:
    total = e.sum(axis, keepdims=keepdims)
    return total * (np.prod(total.shape) / np.prod(e.shape))


def _triangle(function: Callable[..., Matrix], e: Expression, k: int = 0) -> Expression:
    return e * function(np.ones(len(e) if e.is_vector else e.shape), k)


def _norm(e: Expression, ord: object = None) -> Expression:
    if ord is not None and ord != (2 if e.is_vector else "fro"):
        raise ModelError("only the Euclidean and Frobenius norms are smooth")
    return smooth.norm(e)


def _matrix_power(e: Expression, n: int) -> Expression:
    factor = smooth.inv(e) if n < 0 else atoms.square(e)
    return reduce(Expression.__matmul__, [factor] * abs(n) or [as_expression(np.eye(len(e)))])


def register() -> None:
    """Tell `Expression` what stands in for each function."""
    joins = np.block, np.hstack, np.vstack, np.stack, np.concatenate, np.column_stack
    NUMPY_FUNCTIONS.update({function: partial(_join, function) for function in joins})
    for name in smooth.ENTRYWISE:
        NUMPY_FUNCTIONS[getattr(np, name)] = partial(smooth.entrywise, name)
    NUMPY_FUNCTIONS.update(
        {
            np.add: _operator("add"),
            np.subtract: _operator("sub"),
            np.multiply: _operator("mul"),
            np.divide: _operator("truediv"),
            np.power: _operator("pow"),
            np.matmul: _operator("matmul"),
            np.right_shift: _operator("rshift"),
            np.left_shift: _operator("lshift"),
            np.greater_equal: _operator("ge", "le"),
            np.less_equal: _operator("le", "ge"),
            np.greater: _operator("gt", "lt"),
            np.less: _operator("lt", "gt"),
            np.equal: _operator("eq", "eq"),
            np.negative: Expression.__neg__,
            np.absolute: Expression.__abs__,
            np.square: lambda e: e**2,
            np.conjugate: Expression.conj,
            np.real: lambda e: e.real,
            np.imag: lambda e: e.imag,
            np.shape: lambda e: e.shape,
            np.transpose: lambda e: e.T,
            np.reshape: Expression.reshape,
            np.ravel: Expression.ravel,
            np.sum: Expression.sum,
            np.mean: _mean,
            np.prod: lambda e: reduce(Expression.__mul__, e.ravel()),
            np.diff: _diff,
            np.vdot: lambda a, b: as_expression(a).ravel().conj() @ as_expression(b).ravel(),
            np.trace: atoms.trace,
            np.diag: _diag,
            np.triu: partial(_triangle, np.triu),
            np.tril: partial(_triangle, np.tril),
            np.kron: atoms.kron,
            np.dot: _dot,
            np.outer: _outer,
            np.linalg.norm: _norm,
            np.linalg.inv: smooth.inv,
            np.linalg.matrix_power: _matrix_power,
        }
    )
