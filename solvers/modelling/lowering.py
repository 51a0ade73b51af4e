"""From the graph of an expression to its normal form, where it has one of moderate size."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from solvers.blocks import Array, Indices
from solvers.modelling import operations as op
from solvers.modelling.graph import Node, topological_order
from solvers.modelling.merging import merge_slots
from solvers.modelling.normal_form import NormalForm, add, diagonal_blocks
from solvers.modelling.operations import Shape
from solvers.modelling.unknowns import Unknowns

# Working entry by entry repeats whole variables in V. The form is given up once V has more
# entries than this, and more than all the Aᵢ together.
SLOT_ENTRIES = 40_000


class _NoNormalFormError(Exception):
    pass


def normal_form(root: Node) -> NormalForm | None:
    """Return the normal form of a real expression of degree two at most, or None."""
    order = topological_order(root)
    if root.degree > 2 or any(node.is_complex for node in order):
        return None
    unknowns = sum(node.operation.size for node in order if isinstance(node.operation, Unknowns))
    lowering = _Lowering(max(SLOT_ENTRIES, unknowns * max(64, root.shape[0] * root.shape[1])))
    forms: dict[Node, NormalForm] = {}
    last_use = {argument: node for node in order for argument in node.arguments}
    try:
        for node in order:
            forms[node] = lowering.form(node, [forms[argument] for argument in node.arguments])
            for argument in node.arguments:
                if last_use[argument] is node:
                    forms.pop(argument, None)
    except _NoNormalFormError:
        return None
    return forms[root]


class _Lowering:
    """The normal form of each operation, with at most `limit` entries in V."""

    def __init__(self, limit: int) -> None:
        self.limit = limit

    def form(self, node: Node, forms: Sequence[NormalForm]) -> NormalForm:
        self._require_room(forms)
        match node.operation:
            case Unknowns() as variable:
                return NormalForm.of_variable(variable)
            case op.Constant(matrix):
                return NormalForm.of_constant(matrix)
            case op.Identity():
                return forms[0]
            case op.Transpose():
                return forms[0].T
            case op.Sum():
                return add([_broadcast(form, node.shape) for form in forms])
            case op.MatrixProduct():
                return forms[0] @ forms[1]
            case op.EntrywiseProduct():
                return self._entrywise_product(forms[0], forms[1], node.shape)
            case op.Take(positions):
                return self._take(forms[0], positions)
            case op.BlockDiagonal():
                return diagonal_blocks(forms)
            case op.BlockMatrix((rows, columns), places):
                left, right = np.eye(rows), np.eye(columns)
                blocks = zip(forms, places, strict=True)
                return merge_slots(add([f.between(left[:, i], right[j]) for f, (i, j) in blocks]))
        raise _NoNormalFormError

    def _require_room(self, forms: Sequence[NormalForm], copies: int = 1) -> None:
        rows, columns = (sum(form.M.shape[axis] for form in forms) for axis in (0, 1))
        if copies**2 * rows * columns > self.limit:
            raise _NoNormalFormError

    def _entrywise_product(self, a: NormalForm, b: NormalForm, shape: Shape) -> NormalForm:
        for scalar, matrix in ((a, b), (b, a)):
            if scalar.constant.size == 1 and not scalar.slots:
                return matrix.scaled(scalar.constant[0, 0])
        for scalar, matrix in ((a, b), (b, a)):
            if scalar.constant.size == 1:
                self._require_room([scalar], copies=shape[0])
                return diagonal_blocks([scalar] * shape[0]) @ matrix
        if a.slots and b.slots:
            raise _NoNormalFormError
        form, weights = (a, b) if a.slots else (b, a)
        return self._weighted(_broadcast(form, shape), _broadcast(weights, shape).constant)

    def _weighted(self, form: NormalForm, weights: Array) -> NormalForm:
        """Return the entrywise product with a constant, as a sum over the columns."""
        self._require_room([form], copies=weights.shape[1])
        columns = zip(weights.T, np.eye(weights.shape[1]), strict=True)
        return add([form.between(np.diag(column), np.diag(unit)) for column, unit in columns])

    def _take(self, form: NormalForm, positions: Indices) -> NormalForm:
        rows, columns = np.divmod(positions, form.constant.shape[1])
        if (rows == rows[:, :1]).all() and (columns == columns[:1]).all():
            return form.submatrix(rows[:, 0], columns[0])
        self._require_room([form], copies=positions.size)
        left, right = np.eye(len(positions)), np.eye(positions.shape[1])
        return add(
            [
                form.submatrix(rows[i, [j]], columns[i, [j]]).between(left[:, [i]], right[[j]])
                for i, j in np.ndindex(positions.shape)
            ]
        )


def _broadcast(form: NormalForm, shape: Shape) -> NormalForm:
    rows, columns = form.constant.shape
    if (rows, columns) == shape:
        return form
    return form.submatrix(np.arange(shape[0]) % rows, np.arange(shape[1]) % columns)
