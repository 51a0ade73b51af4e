"""Matrix expressions and their operators."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.blocks import Indices
from solvers.modelling import graph, shapes, text
from solvers.modelling import operations as op
from solvers.modelling.constraints import EntryConstraint, MatrixInequality
from solvers.modelling.errors import ModelError
from solvers.modelling.nonlinear import Entrywise
from solvers.modelling.operations import Matrix, Operation, Shape
from solvers.modelling.shapes import SCALAR
from solvers.modelling.text import ATOM, POWER, PRODUCT, Text
from solvers.modelling.unknowns import Unknowns

if TYPE_CHECKING:
    from solvers.modelling.variable import Variable

__all__ = ["Expression", "MatrixInequality", "ModelError", "Operand", "as_expression"]

#: What stands in for a function of NumPy when it is called on an expression.
NUMPY_FUNCTIONS: dict[object, Callable[..., Any]] = {}


class Expression(graph.Node):
    """A matrix that is a smooth function of the variables.

    Expressions combine with each other and with arrays as arrays do: ``@`` is the matrix product,
    and ``+``, ``-``, ``*``, ``/`` and ``**`` act entry by entry, with broadcasting. ``>>`` and
    ``<<`` make matrix inequalities; ``>=``, ``<=`` and ``==`` constrain each entry.

    Attributes
    ----------
    shape : tuple of two int
        Rows and columns, for scalars and vectors too.
    degree : int or float
        0 if constant, 1 if affine, 2 if bilinear, and so on; infinite if not a polynomial.
    is_vector, is_complex : bool
        Whether NumPy would hold it in fewer than two dimensions, and as complex numbers.
    """

    def __init__(
        self,
        operation: Operation,
        arguments: Sequence[graph.Node],
        shape: Shape,
        shown: Text,
        is_vector: bool,
    ) -> None:
        if arguments and not any(argument.degree for argument in arguments):
            with np.errstate(all="ignore"):
                matrix = operation.value([argument.operation.value([]) for argument in arguments])
            operation, arguments = op.Constant(_finite(matrix)), ()
        super().__init__(operation, arguments, shape)
        self.text, self.is_vector = shown.shortened(), is_vector

    def __repr__(self) -> str:
        return self.text.source

    def value(self, values: Mapping[Variable, ArrayLike]) -> Matrix:
        """Evaluate the expression, given a value for each of its variables."""
        order = graph.topological_order(self)
        given = {u: cast("Variable", v).checked(values) for u, v in graph.leaves(self).items()}
        return graph.evaluate(order, given.__getitem__)[self].copy()

    def is_symmetric(self) -> bool:
        """Whether the expression equals its conjugate transpose, as tested at generic points."""
        return graph.is_hermitian(self)

    # Rearranging

    @property
    def T(self) -> Expression:
        """The transpose."""
        is_vector = self.is_vector and not shapes.is_column_vector(self)
        return Compound(op.Transpose(), [self], self.shape[::-1], self._dot("T"), is_vector)

    @property
    def H(self) -> Expression:
        """The conjugate transpose."""
        return self.conj().T.shown_as(self._dot("H"))

    def flipped(self) -> Expression:
        """Return the same vector, stored as a row if it was a column, and conversely."""
        return Compound(op.Transpose(), [self], self.shape[::-1], self.text, True)

    def shown_as(self, shown: Text, is_vector: bool | None = None) -> Expression:
        """Return the same matrix with another text."""
        is_vector = self.is_vector if is_vector is None else is_vector
        if isinstance(self.operation, Unknowns):
            return Compound(op.Identity(), [self], self.shape, shown, is_vector)
        return Compound(self.operation, self.arguments, self.shape, shown, is_vector)

    def __getitem__(self, index: Any) -> Expression:
        shown = Text(f"{self.text.within(ATOM)}[{text.of_index(index)}]")
        return self._take(*shapes.select(self, index), shown)

    def __len__(self) -> int:
        return max(self.shape) if self.is_vector else self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[k] for k in range(self.shape[0]))

    def reshape(self, *shape: Any, order: Literal["C", "F"] = "C") -> Expression:
        """Return the entries in another shape of one or two dimensions."""
        positions = np.arange(self.shape[0] * self.shape[1]).reshape(self.shape)
        try:
            positions = positions.reshape(*shape, order=order)
            matrix = positions.reshape(-1, 1) if positions.ndim < 2 else positions
            _, _ = matrix.shape
        except ValueError:
            raise ModelError(f"cannot give a matrix of shape {self.shape} shape {shape}") from None
        return self._take(matrix, positions.ndim < 2, self._dot(f"reshape{positions.shape}"))

    def ravel(self, order: Literal["C", "F"] = "C") -> Expression:
        """Return the entries as a vector, by default row after row."""
        return self.reshape(-1, order=order)

    flatten = ravel

    def sum(self, axis: int | None = None, *, keepdims: bool = False) -> Expression:
        """Return the sum of all entries, or the sums along one axis."""
        if axis not in ((None, 0, -1) if self.is_vector else (None, 0, 1, -1, -2)):
            raise ModelError(f"a {'vector' if self.is_vector else 'matrix'} has no axis {axis}")
        total, everything = self, axis is None or self.is_vector
        if self.shape[0] > 1 and (everything or axis in (0, -2)):
            total = as_expression(np.ones((1, self.shape[0]))) @ total
        if self.shape[1] > 1 and (everything or axis in (1, -1)):
            total = total @ np.ones((self.shape[1], 1))
        total = total if keepdims or total.shape[1] == 1 else total.T
        shown = self._dot("sum()" if axis is None else f"sum({axis})")
        return total.shown_as(shown, self.is_vector or not keepdims)

    def conj(self) -> Expression:
        """Return the complex conjugate."""
        return self.map(op.Conjugate(), self._dot("conj()")) if self.is_complex else self

    @property
    def real(self) -> Expression:
        """The real part."""
        return self.map(op.RealPart(), self._dot("real")) if self.is_complex else self

    @property
    def imag(self) -> Expression:
        """The imaginary part."""
        return (self * -1j).real.shown_as(self._dot("imag"))

    def map(self, operation: Operation, shown: Text) -> Expression:
        """Return the result of an operation that keeps the shape."""
        if self.is_complex and operation.domain == "positive":
            raise ModelError(f"{shown.source} needs a real argument: take .real")
        return Compound(operation, [self], self.shape, shown, self.is_vector)

    def _take(self, positions: Indices, is_vector: bool, shown: Text) -> Expression:
        rows, columns = positions.shape
        return Compound(op.Take(positions), [self], (rows, columns), shown, is_vector)

    def _dot(self, attribute: str) -> Text:
        return Text(f"{self.text.within(ATOM)}.{attribute}")

    # Arithmetic

    def __add__(self, other: Operand) -> Expression:
        return _entrywise(op.Sum(), self, "+", as_expression(other))

    def __radd__(self, other: Operand) -> Expression:
        if isinstance(other, int) and other == 0:  # the start of Python's `sum`
            return self
        return as_expression(other) + self

    def __pos__(self) -> Expression:
        return self

    def __neg__(self) -> Expression:
        return (self * -1.0).shown_as(Text(f"-{self.text.within(PRODUCT)}", PRODUCT))

    def __sub__(self, other: Operand) -> Expression:
        term = as_expression(other)
        return (self + -term).shown_as(text.infix(self.text, "-", term.text))

    def __rsub__(self, other: Operand) -> Expression:
        return as_expression(other) - self

    def __mul__(self, other: Operand) -> Expression:
        return _entrywise(op.EntrywiseProduct(), self, "*", self._factor(other))

    def __rmul__(self, other: Operand) -> Expression:
        return self._factor(other) * self

    def _factor(self, other: Operand) -> Expression:
        factor = as_expression(other)
        if isinstance(other, np.matrix | sparse.spmatrix) and SCALAR not in (
            self.shape,
            factor.shape,
        ):
            raise ModelError(
                f"* is ambiguous for a {type(other).__name__}: the matrix product is @, "
                "and the entrywise product takes an array"
            )
        return factor

    def __truediv__(self, other: Operand) -> Expression:
        divisor = as_expression(other)
        if divisor.degree == 0 and not divisor.value({}).all():
            raise ModelError("cannot divide by zero")
        return (self * divisor**-1).shown_as(text.infix(self.text, "/", divisor.text))

    def __rtruediv__(self, other: Operand) -> Expression:
        return as_expression(other) / self

    def __pow__(self, exponent: float) -> Expression:
        given = as_expression(exponent)
        if given.degree or given.shape != SCALAR or given.is_complex:
            raise ModelError("an exponent must be one real number: write exp(y * log(x)) for x**y")
        p = given.value({}).item()
        shown = Text(f"{self.text.within(ATOM)}**{p:g}", POWER)
        if p == 0:
            return as_expression(np.ones(self.shape)).shown_as(shown, self.is_vector)
        if p in (1, 2):
            return (self if p == 1 else self * self).shown_as(shown)
        return self.map(Entrywise.of_power(p), shown)

    def __rpow__(self, base: object) -> NoReturn:
        raise ModelError("an exponent must be a number: write exp(np.log(b) * x) for b**x")

    def __abs__(self) -> NoReturn:
        raise ModelError("abs is not smooth: bound it by a variable t, with -t <= x and x <= t")

    def __matmul__(self, other: Operand) -> Expression:
        a, b = shapes.conform(self, as_expression(other))
        shape = a.shape[0], b.shape[1]
        is_vector = (a.is_vector and shape[0] == 1) or (b.is_vector and shape[1] == 1)
        shown = text.infix(a.text, "@", b.text)
        product = Compound(op.MatrixProduct(), [a, b], shape, shown, is_vector)
        return product if a is self else product.flipped()

    def __rmatmul__(self, other: Operand) -> Expression:
        factor = as_expression(other)
        return (factor.flipped() if factor.is_vector else factor) @ self

    # Constraints

    def __rshift__(self, other: Operand) -> MatrixInequality:
        side = as_expression(other)
        return MatrixInequality.between(self, side, f"{self} >> {side}")

    def __lshift__(self, other: Operand) -> MatrixInequality:
        side = as_expression(other)
        return MatrixInequality.between(side, self, f"{self} << {side}")

    __rrshift__ = __lshift__
    __rlshift__ = __rshift__

    def __ge__(self, other: Operand) -> EntryConstraint:
        side, bounded = self._bound(other, -np.inf)
        return EntryConstraint(self - side, False, bounded, text=f"{self} >= {side}")

    def __le__(self, other: Operand) -> EntryConstraint:
        side, bounded = self._bound(other, np.inf)
        return EntryConstraint(-(self - side), False, bounded, text=f"{self} <= {side}")

    def __eq__(self, other: Operand) -> EntryConstraint:  # type: ignore[override]
        side = as_expression(other)
        return EntryConstraint(self - side, True, text=f"{self} == {side}")

    def __gt__(self, other: object) -> NoReturn:
        raise ModelError(
            "a strict inequality needs a margin: write X >> 1e-6 * np.eye(n) for a positive "
            "definite matrix, or x >= 1e-6 for positive entries"
        )

    __lt__ = __gt__
    __hash__ = object.__hash__

    def _bound(self, bound: Operand, absent: float) -> tuple[Expression, Matrix | bool]:
        """Return the bound with zeros where it is `absent`, and the mask of the other entries."""
        array = np.asarray(bound)
        if array.dtype.kind != "f" or absent not in array:
            return as_expression(bound), True
        mask = shapes.broadcast(self, as_expression(array != absent), "compare")[1].value({})
        side = as_expression(np.where(array == absent, 0, array))
        shown = text.of_constant(array.reshape(side.shape))
        return side.shown_as(shown), np.broadcast_to(mask != 0, (self - side).shape)

    # NumPy's protocols

    if not TYPE_CHECKING:  # or mypy would take array + expression for an array

        def __array__(self, dtype=None, copy=None):
            """Return the expression as one object, so that NumPy does not take it apart."""
            if dtype not in (None, object):
                raise ModelError(f"{self} has no numerical value: evaluate it with .value(values)")
            box = np.empty((), object)
            box[()] = self
            return box

    def __array_function__(self, function: Any, types: object, args: Any, kwargs: Any) -> Any:
        if function not in NUMPY_FUNCTIONS:
            raise ModelError(
                f"NumPy's {function.__name__} does not take expressions; "
                "solvers.apply makes a term of any smooth function"
            )
        return NUMPY_FUNCTIONS[function](*args, **kwargs)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            raise ModelError("an array cannot hold an expression: write A = A + X for A += X")
        return self.__array_function__(ufunc, (), args, {})


Operand = Expression | ArrayLike | Sequence["Operand"]


class Compound(Expression):
    """A constant, or the result of an operation.

    Were these plain expressions, Python would turn ``x + y == z`` around to favour the subclass
    `Variable`, and so change the sign of its multiplier.
    """


def as_expression(operand: Operand) -> Expression:
    """Return `operand` as an expression; a flat array becomes a vector, stored as a column."""
    if isinstance(operand, Expression):
        return operand
    array = dense(operand)
    if array.ndim > 2:
        raise ModelError("an expression cannot have more than two dimensions")
    matrix = array if array.ndim == 2 else array.reshape(-1, 1)
    shape, is_vector = (matrix.shape[0], matrix.shape[1]), array.ndim < 2
    if not (array.dtype == object and any(isinstance(e, Expression) for e in array.flat)):
        constant = _finite(matrix)
        return Compound(op.Constant(constant), (), shape, text.of_constant(constant), is_vector)
    entries = [as_expression(entry) for entry in matrix.flat]
    if any(entry.shape != SCALAR for entry in entries):
        raise ModelError("an array of expressions must hold scalars: see bmat, block_diag")
    places = [(slice(i, i + 1), slice(j, j + 1)) for i, j in np.ndindex(shape)]
    shown = Text(str(array.tolist()))
    return Compound(op.BlockMatrix(shape, places), entries, shape, shown, is_vector)


def dense(operand: Any) -> Matrix:
    """Return an array, also for a sparse matrix."""
    return np.asarray(operand.toarray() if sparse.issparse(operand) else operand)


def _finite(matrix: Matrix) -> Matrix:
    """Return a copy in floating point, which is real if it can be."""
    if matrix.dtype.kind not in "biufc" or not np.isfinite(matrix).all():
        raise ModelError("a constant must be a finite number, vector or matrix")
    if matrix.dtype.kind == "c" and matrix.imag.any():
        return matrix.astype(complex)
    return matrix.real.astype(float)


def _entrywise(operation: Operation, a: Expression, symbol: str, b: Expression) -> Expression:
    a, b, shape = shapes.broadcast(a, b, "add" if symbol == "+" else "multiply entrywise")
    is_vector = all(e.is_vector or e.shape == SCALAR != shape for e in (a, b))
    # A scalar factor goes first, which fixes the order of the unknowns in a model.
    arguments = [b, a] if symbol == "*" and b.shape == SCALAR else [a, b]
    return Compound(operation, arguments, shape, text.infix(a.text, symbol, b.text), is_vector)
