"""Feedback and other interconnections of models."""

import re
from dataclasses import replace

import numpy as np

from complib_data.matlab import MatlabError, values
from complib_data.matlab.more_functions import vector
from complib_data.matlab.values import Value, dense, integer, scalar
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.matlab import models
from sofdesign.io.matlab.arithmetic import add, append, concatenate, multiply
from sofdesign.io.matlab.constructors import signal_names
from sofdesign.io.matlab.models import Model, as_model, in_state_space, realised, without_delay

_NAME = r"[A-Za-z_]\w*(?:\(\d+\))?"
_TERM = re.compile(rf"([-+]?)(?:([\d.]+)\*)?({_NAME})")


def feedback(context: Context, first: Value, second: Value, *rest: Value) -> Model:
    """feedback(G, H), feedback(G, H, sign) or feedback(G, H, inputs, outputs, sign)."""
    G, H = (without_delay(context, as_model(context, part)) for part in (first, second))
    sign = scalar(rest[-1]) if len(rest) % 2 else -1.0
    if abs(sign) != 1 or len(rest) > 3:
        raise MatlabError("the sign of `feedback` must be 1 or -1.")
    dt, (p, m) = models.time_base([G, H]), G.shape
    if len(rest) > 1:
        H = multiply(context, _selector(rest[0], m).T, multiply(context, H, _selector(rest[1], p)))
    if H.shape != (m, p):
        raise MatlabError("the sizes of the two models in `feedback` do not fit.")
    G, H = models.alike(context, G, H)
    if not G.is_siso:
        G, H = in_state_space(context, G), in_state_space(context, H)
    models.check_states(G.order + H.order, p, m)
    return models.with_delay(G.system.feedback(H.system, sign), dt, np.zeros((p, m)))


def series(context: Context, first: Value, second: Value) -> Model:
    """The first model, then the second."""
    return multiply(context, second, first)


def on_polynomials(operation: str, context: Context, *given: Value) -> Value:
    """`feedback`, `series` or `parallel`, also as [num, den] = f(num1, den1, num2, den2)."""
    function = {"feedback": feedback, "series": series, "parallel": add}[operation]
    if any(isinstance(part, Model) for part in given) or len(given) < 4:
        return function(context, *given)
    if context.outputs != 2:
        raise MatlabError(f"this older form of `{operation}` is not evaluated.")
    G, H = (Model(models.rational([[(vector(given[k]), vector(given[k + 1]))]])) for k in (0, 2))
    [[(numerator, denominator)]] = function(context, G, H, *given[4:]).ratios
    return np.pad(numerator, (max(len(denominator) - len(numerator), 0), 0)), denominator


def lft(context: Context, first: Value, second: Value, nu: Value = None, ny: Value = None) -> Model:
    """The Redheffer star product: the last channels of one model meet the first of the other."""
    P, K = (as_model(context, part) for part in (first, second))
    (p, m), (q, r) = P.shape, K.shape
    controls, measured = (min(m, q), min(p, r)) if nu is None else (integer(nu), integer(ny))
    if not (0 <= controls <= min(m, q) and 0 <= measured <= min(p, r)):
        raise MatlabError("the sizes of the two models in `lft` do not fit.")
    both = append(context, P, K)
    Q = np.zeros((m + r, p + q))
    Q[m - controls : m, p : p + controls] = np.eye(controls)
    Q[m : m + measured, p - measured : p] = np.eye(measured)
    inputs = np.delete(np.eye(m + r), np.s_[m - controls : m + measured], axis=1)
    outputs = np.delete(np.eye(p + q), np.s_[p - measured : p + controls], axis=0)
    return _closed(context, both, Q, inputs, outputs)


def augw(context: Context, plant: Value, *weights: Value) -> Model:
    """The mixed-sensitivity plant [W1, −W1 G; 0, W2; 0, W3 G; I, −G]."""
    G = in_state_space(context, as_model(context, plant))
    p, m = G.shape
    w, u = np.eye(p, p + m), np.eye(m, p + m, p)
    # The signals w − G u, u, G u and w − G u, with the states of G once.
    taps = [(w, -np.eye(p)), (u, np.zeros((m, p))), (0 * w, np.eye(p))]
    used = [
        (W, tap)
        for W, tap in zip(weights, taps[: len(weights)], strict=True)
        if 0 not in values.shape(W)
    ]
    used.append((np.eye(p), taps[0]))
    direct, through = (np.vstack([tap[k] for _, tap in used]) for k in (0, 1))
    signals = add(context, direct, multiply(context, through, multiply(context, G, u)))
    filters = [
        append(context, *[W] * len(tap[0])) if values.shape(W) == (1, 1) else W for W, tap in used
    ]
    return multiply(context, append(context, *filters), signals)


def sumblk(context: Context, formula: str, size: Value = None) -> Model:
    """A summing junction such as 'e = r - y', of scalar signals or of vectors of one size."""
    if len(formula) > 1000:
        raise MatlabError("the formula of `sumblk` is too long.")
    result, _, right = "".join(formula.split()).partition("=")
    count = 1 if size is None else integer(size)
    if not (re.fullmatch(_NAME, result) and right and not _TERM.sub("", right) and count > 0):
        raise MatlabError("this formula of `sumblk` is not evaluated.")
    terms = _TERM.findall(right)
    models.check_states(0, count, count * len(terms))
    gains = [float(f"{sign}{factor or 1}") * np.eye(count) for sign, factor, _ in terms]
    inputs = tuple(name for *_, term in terms for name in signal_names(term, count))
    junction = concatenate(context, *gains, axis=1)
    return replace(junction, inputs=inputs, outputs=signal_names(result, count))


def connect(context: Context, *given: Value) -> Model:
    """connect(blocks..., inputs, outputs) by names, or connect(model, table, inputs, outputs)."""
    *blocks, sources, sinks = given
    if not isinstance(sources, str | list):
        model, table = blocks
        p, m = model.shape
        Q = np.zeros((m, p))
        for row in dense(table).astype(int):
            for output in row[1:][row[1:] != 0]:
                Q[row[0] - 1, abs(output) - 1] += np.sign(output)
        return _closed(context, model, Q, _selector(sources, m).T, _selector(sinks, p))
    if not all(isinstance(block, Model) and block.inputs and block.outputs for block in blocks):
        raise MatlabError(
            "`connect` is evaluated only if every signal was named after its block was built."
        )
    inputs = [name for block in blocks for name in block.inputs]
    outputs = [name for block in blocks for name in block.outputs]
    models.check_states(0, len(outputs), len(inputs))
    if len(set(outputs)) < len(outputs):
        raise MatlabError("two outputs in `connect` have one name.")
    w, z = _expanded(sources, inputs), _expanded(sinks, outputs)
    if set(w) & set(outputs):
        raise MatlabError("an input of `connect` that is also a block's output is not evaluated.")
    Q, into, out = (
        np.array(a)[:, None] == np.array(b)
        for a, b in ((inputs, outputs), (inputs, w), (z, outputs))
    )
    closed = _closed(context, append(context, *blocks), Q * 1.0, into * 1.0, out * 1.0)
    return replace(closed, inputs=w, outputs=z)


def _closed(context: Context, model: Model, Q: Array, inputs: Array, outputs: Array) -> Model:
    """Close u = Q y + inputs w, and give z = outputs y."""
    model = in_state_space(context, without_delay(context, model))
    models.pay(context, model, model)
    S = model.system
    loop = np.eye(len(Q)) - Q @ S.D
    if np.linalg.slogdet(loop)[0] == 0:
        raise MatlabError("this interconnection has an algebraic loop without a solution.")
    F, G = np.linalg.solve(loop, Q @ S.C), np.linalg.solve(loop, inputs)  # u = F x + G w
    system = realised(S.A + S.B @ F, S.B @ G, outputs @ (S.C + S.D @ F), outputs @ S.D @ G)
    return Model(system, model.dt)


def _selector(numbers: Value, count: int) -> Array:
    """The rows of the identity with these numbers."""
    index = vector(numbers)
    models.check_states(0, len(index), count)
    if not np.isin(index, np.arange(1, count + 1)).all():
        raise MatlabError("the number of a signal lies outside the model.")
    return np.asarray(index[:, None] == np.arange(1, count + 1), float)


def _expanded(wanted: Value, names: list[str]) -> tuple[str, ...]:
    """The signals that these names mean; `e` means all of e(1), e(2), ..."""
    found: list[str] = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        matches = [
            known for known in dict.fromkeys(names) if name in (known, known.partition("(")[0])
        ]
        if not matches:
            raise MatlabError(f"`connect` finds no signal {name!r:.40}.")
        found += matches
        models.check_states(0, len(found), 1)
    return tuple(found)
