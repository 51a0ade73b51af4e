"""Random programs give what NumPy gives, with exact derivatives, or else they refuse or warn."""

import warnings

import numpy as np
import pytest
from scipy import linalg

import solvers
from solvers import Expression, Model, ModelError, ModelWarning, Variable
from solvers.modelling.lowering import normal_form
from solvers.modelling.tape import Tape
from tests.solvers.problems import differences


def either(ours, theirs):
    return lambda *a: (ours if any(isinstance(e, Expression) for e in a) else theirs)(*a)


def gram_matrix(a):
    return np.outer(a, a.conj()) + np.eye(np.prod(np.shape(a), dtype=int))


def moduli(a):
    return (a * a.conj()).real + 0.5


def rows(a):
    return np.arange(len(a))[::-1]


UNARY = {
    "negative": lambda a: -a,
    "scaled": lambda a: 2 * a / 3 - 1,
    "transpose": lambda a: a.T,
    "conjugate": lambda a: np.conj(a),
    "real": lambda a: np.real(a),
    "imaginary": lambda a: a.imag,
    "square": lambda a: a**2,
    "cube": lambda a: a**3,
    "zeroth power": lambda a: a**0,
    "root": lambda a: moduli(a) ** 1.5,
    "reciprocal": lambda a: 1 / moduli(a),
    "exp": lambda a: np.exp(a / 9),
    "log": lambda a: np.log(moduli(a)),
    "sqrt": lambda a: np.sqrt(moduli(a)),
    "sin": lambda a: np.sin(a / 9),
    "cos": lambda a: np.cos(a / 9),
    "sum": lambda a: a.sum(),
    "sum of rows": lambda a: np.sum(a, axis=0),
    "sum of columns": lambda a: a.sum(-1, keepdims=True),
    "mean": lambda a: np.mean(a, axis=0),
    "product": lambda a: np.prod(a),
    "differences": lambda a: np.diff(a),
    "python's sum": lambda a: sum(a),
    "ravel": lambda a: a.ravel("F"),
    "reshape": lambda a: np.reshape(a, (-1, 3)),
    "row": lambda a: a[1],
    "rows": lambda a: a[1:],
    "repeated rows": lambda a: a[[0, 0, -1]],
    "column": lambda a: a[:, 0],
    "entry": lambda a: a[0, -1],
    "two lists": lambda a: a[[0, 1], [1, 0]],
    "block": lambda a: a[np.ix_(rows(a), [0, 0])],
    "mask": lambda a: a[np.tri(3, k=-1) > 0],
    "as a column": lambda a: a[:, None],
    "as a row": lambda a: a[None, :],
    "trace": lambda a: np.trace(a),
    "diag": lambda a: np.diag(a),
    "triangle": lambda a: np.triu(a, 1),
    "norm": lambda a: np.linalg.norm(a + 1),
    "matrix power": lambda a: np.linalg.matrix_power(a, 3),
    "inverse": lambda a: np.linalg.inv(a + 20 * np.eye(len(a))),
    "squares": either(solvers.sum_squares, lambda a: np.sum(abs(a) ** 2)),
    "log det": lambda a: either(solvers.log_det, lambda m: np.linalg.slogdet(m)[1])(gram_matrix(a)),
}
BINARY = {
    "plus": lambda a, b: a + b,
    "minus": lambda a, b: a - b,
    "times": lambda a, b: a * b,
    "over": lambda a, b: a / moduli(b),
    "matmul": lambda a, b: a @ b,
    "dot": np.dot,
    "vdot": np.vdot,
    "outer": np.outer,
    "kron": np.kron,
    "hstack": lambda a, b: np.hstack([a, b]),
    "vstack": lambda a, b: np.vstack([a, b]),
    "stack": lambda a, b: np.stack([a, b], axis=-1),
    "concatenate": lambda a, b: np.concatenate([a, b]),
    "column_stack": lambda a, b: np.column_stack([a, b]),
    "np.block": lambda a, b: np.block([[a, b], [b, a]]),
    "block_diag": either(solvers.block_diag, linalg.block_diag),
}
OPERATIONS = UNARY | BINARY


def operands(generator, complex_too):
    """Return pairs of an operand and its value in NumPy: variables first, then constants."""
    variables = [Variable(), Variable(3), Variable(3, 3), Variable(2, 3), Variable(3, 1)]
    variables += [Variable(3, symmetric=True), Variable(3, 3, basis=generator.random((9, 2)))]
    if complex_too:
        variables += [Variable(3, hermitian=True), Variable(3, complex=True)]
    values = {v: v.unpack(generator.uniform(-1, 1, v.size)) for v in variables}
    pool = [(v, value.squeeze()[()] if v.is_vector else value) for v, value in values.items()]
    for shape in [(3,), (3, 3), (1, 3), (3, 1)]:
        constant = generator.standard_normal(shape) * (1 + 0.5j if complex_too else 1)
        pool.append((constant, constant))
    return values, pool


def is_column(a):
    return isinstance(a, Expression) and a.shape[0] > 1 and a.is_vector


def attempt(name, arguments):
    """Return the result and NumPy's, or None where either of the two refuses."""
    ours, theirs = zip(*arguments, strict=True)
    if not any(isinstance(a, Expression) for a in ours):
        return None
    # A vector has the shape (n, 1), which shows when it is transposed or meets another column.
    columns = name in ("plus", "minus", "times", "over") and 2 in map(np.ndim, theirs)
    if (columns and np.shape(ours[0]) == np.shape(ours[1])) or name == "transpose":
        theirs = [value.reshape(a.shape) if is_column(a) else value for a, value in arguments]
    try:
        expected = OPERATIONS[name](*theirs)
    except (ValueError, IndexError, TypeError):
        return None
    with warnings.catch_warnings(action="error", category=ModelWarning):
        try:
            result = OPERATIONS[name](*ours)
        except (ModelError, ModelWarning, IndexError):
            return None
    return result, expected


def assert_same(result, expected, values):
    value = result.value(values)
    if np.size(expected) > 1:
        assert result.is_vector == (np.ndim(expected) < 2), result
        assert len(result) == len(expected), result
        assert result.is_vector or value.shape == expected.shape, result
    np.testing.assert_allclose(value.ravel(), np.ravel(expected), 1e-9, 1e-9, err_msg=repr(result))


def assert_exact_derivatives(result, values, generator):
    ends = np.cumsum([v.size for v in values])
    layout = {v.unknowns: slice(end - v.size, end) for v, end in zip(values, ends, strict=True)}
    x = np.concatenate([v.pack(value) for v, value in values.items()])
    tape, W = Tape(result, layout), generator.standard_normal((*result.shape, 2)) @ [1, 1j]
    direction = np.zeros(len(x))
    direction[tape.unknowns] = generator.standard_normal(len(tape.unknowns))

    def gradient(x):
        return tape.gradients(tape.values(x), W[None])[0]

    def check(actual, function):
        expected = differences(lambda step: function(x + step * direction), np.zeros(1))[0]
        tolerance = 1e-6 * max(1, np.abs(expected).max(), np.abs(function(x)).max())
        np.testing.assert_allclose(actual, expected, atol=tolerance, err_msg=repr(result))

    hessian = np.zeros((len(x), len(x)))
    tape.add_curvature(x, W, hessian)
    check(np.tensordot(direction[tape.unknowns], tape.derivatives(x), 1), tape.value)
    check(gradient(x) @ direction[tape.unknowns], lambda x: (W * tape.value(x)).sum().real)
    check((hessian @ direction)[tape.unknowns], gradient)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_on_each_kind_of_operand(name):
    generator = np.random.default_rng(0)
    values, pool = operands(generator, complex_too=True)
    matrix, value = pool[2]
    pool += [(matrix[0], value[0]), (matrix @ matrix, value @ value)]
    choices = [[a] for a in pool] if name in UNARY else [[a, b] for a in pool for b in pool]
    accepted = [pair for arguments in choices if (pair := attempt(name, arguments))]
    assert accepted or name == "two lists"
    for result, expected in accepted:
        assert_same(result, expected, values)
    for result, _ in accepted[:: 1 + len(accepted) // 6]:
        if result.degree:
            assert_exact_derivatives(result, values, generator)


@pytest.mark.parametrize("seed", range(6))
def test_random_programs(seed):
    generator = np.random.default_rng(seed)
    values, pool = operands(generator, complex_too=seed % 3 == 0)
    while len(pool) < 50:
        name = generator.choice(list(generator.choice([UNARY, BINARY])))
        picks = generator.integers(len(pool), size=1 if name in UNARY else 2)
        pair = attempt(name, [pool[k] for k in picks])
        if pair is None or np.size(pair[1]) > 20 or np.abs(pair[1]).max() > 15:
            continue
        result, expected = pair
        assert_same(result, expected, values)
        scalar = result.is_vector and np.size(expected) == 1
        pool.append((result, np.ravel(expected)[0] if scalar else expected))
        if result.degree:
            assert_exact_derivatives(result, values, generator)
        if result.degree and normal_form(result):
            assert_normal_form(result, values)


def assert_normal_form(e, values):
    zero = np.zeros((e.shape[0], e.shape[0]))
    symmetric = solvers.bmat([[zero, e], [e.T, 0]])
    model = Model(None, symmetric >> 0)
    x = model.pack({v: values[v] for v in model.unpack(np.zeros(model.size))})
    np.testing.assert_allclose(model.at(x).X.stacks[0][0], symmetric.value(values), atol=1e-9)
