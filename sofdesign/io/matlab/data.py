"""Take matrices, polynomials and poles out of a model."""

from typing import Any

import numpy as np

from complib_data.matlab import MatlabError, indexing, limits, operators, values
from complib_data.matlab.more_functions import vector
from complib_data.matlab.values import Cell, Value, dense, numeric
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.matlab import arithmetic, constructors, models
from sofdesign.io.matlab.models import Model, as_ratios, in_state_space

# The data of a model. Each labels its results with the sample time.


def _undelayed(context: Context, value: Value) -> Model:
    """Data without the delay would describe another model."""
    model = models.as_model(context, value)
    if model.delay.any():
        raise MatlabError(
            "these data leave out the model's delay. Approximate it first, with `pade`."
        )
    models.pay(context, model)
    context.label = model.dt or 0.0
    return model


def ssdata(context: Context, value: Value) -> tuple[Value, ...]:
    """A, B, C, D and the sample time."""
    model = _undelayed(context, value)
    S = in_state_space(context, model).system
    A, B, C = S.A, S.B, S.C
    if not model.has_states:
        context.arbitrary = True
        if context.alternative:
            T = np.diag(1.5 + np.cos(np.arange(len(A))) / 4) + np.eye(len(A), k=1) / 8
            A, B, C = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T
    return A, B, C, S.D, model.dt or 0.0


def tfdata(context: Context, value: Value, form: Value = "") -> tuple[Value, ...]:
    """Numerators and denominators of equal lengths, and the sample time."""
    model = as_ratios(context, _undelayed(context, value))
    pairs = [_padded(*ratio) for row in model.ratios for ratio in row]
    return *(
        _gathered(model, [pair[k][None] for pair in pairs], form) for k in (0, 1)
    ), model.dt or 0.0


def zpkdata(context: Context, value: Value, form: Value = "") -> tuple[Value, ...]:
    """Zeros, poles, gains and the sample time."""
    model = as_ratios(context, _undelayed(context, value))
    pairs = [ratio for row in model.ratios for ratio in row]
    context.budget.spend(len(pairs) * (1_000_000 + 60 * model.order**3))
    roots = ([context.in_any_order(np.roots(pair[k])[:, None]) for pair in pairs] for k in (0, 1))
    gains = np.reshape([n[0] / d[0] for n, d in pairs], model.shape)
    return *(_gathered(model, part, form) for part in roots), gains, model.dt or 0.0


def _padded(*polynomials: Array) -> list[Array]:
    return [np.pad(p, (max(map(len, polynomials)) - len(p), 0)) for p in polynomials]


def _gathered(model: Model, parts: list[Any], form: Value) -> Value:
    as_vector = isinstance(form, str) and form.lower().startswith("v") and model.is_siso
    return parts[0] if as_vector else Cell(map(values.normalise, parts), model.shape[0])


def get_property(context: Context, model: Model, name: str) -> Value:
    """The value of `model.name`."""
    key = constructors.property_name(name)
    if key == "ts":
        return model.dt or 0.0
    if key in constructors.DELAYS and "" not in model.delays:
        delay = model.delays.get(key, np.zeros(model.shape))
        return {"inputdelay": delay[:1].T, "outputdelay": delay[:, :1]}.get(key, delay)
    for data, keys in (ssdata, "a b c d"), (tfdata, "num den"), (zpkdata, "z p k"):
        if key in keys.split():
            return data(context, model)[keys.split().index(key)]
    raise MatlabError(f"the property `{name}` is not evaluated.")


# The older functions, on plain arrays.


def tf2ss(context: Context, numerators: Value, denominator: Value) -> tuple[Array, ...]:
    """MATLAB's controller canonical form, with one output for each row of the numerator."""
    den, num = np.trim_zeros(vector(denominator), "f"), numeric(dense(numerators))
    n = len(den) - 1
    models.check_ratios(len(num), 1, max(n, num.shape[1] - 1))
    if num[:, : max(num.shape[1] - n - 1, 0)].any():
        raise MatlabError("the numerator has a higher degree than the denominator.")
    num = np.pad(num, [(0, 0), (n + 1, 0)])[:, -n - 1 :] / den[0]
    A = np.vstack([-den[1:] / den[0], np.eye(n)])[:n]
    return A, np.eye(n, 1), num[:, 1:] + num[:, :1] * A[:1], num[:, :1]


def ss2tf(
    context: Context, A: Value, B: Value, C: Value, D: Value, source: Value = None
) -> tuple[Array, Array]:
    """A row of the numerator for each output, from one input, and the denominator."""
    model = constructors.ss(context, A, B, C, D)
    if source is None and model.shape[1] > 1:
        raise MatlabError("`ss2tf` needs the number of the input.")
    column = arithmetic.select(
        context, model, indexing.ALL, np.ones((1, 1)) if source is None else source
    )
    denominator = np.atleast_1d(np.poly(model.system.A)).real
    return np.array(
        [_padded(n, denominator)[0] for [(n, _)] in as_ratios(context, column).ratios]
    ), denominator


def zp2tf(context: Context, zeros: Value, poles: Value, gain: Value) -> tuple[Array, ...]:
    """The numerator and the denominator of one ratio."""
    [[ratio]] = constructors.zpk(context, zeros, poles, gain).ratios
    return tuple(_padded(*ratio))


def tf2zp(context: Context, numerator: Value, denominator: Value) -> tuple[Value, ...]:
    """The zeros, the poles and the gain of one ratio."""
    label = context.label
    data = zpkdata(context, constructors.tf(context, numerator, denominator), "v")
    context.label = label  # plain coefficients say nothing of time
    return data[:3]


# Analysis, as far as conditions and weights tend to need it.


def pole(context: Context, model: Model) -> Value:
    """The poles of a state-space model, or of a single ratio."""
    context.budget.spend(1_000_000 + 30 * model.order**3)
    model = models.without_delay(context, model) if model.dt else model
    if not model.is_rational:
        return context.in_any_order(np.linalg.eigvals(model.system.A)[:, None])
    [[(_, denominator)]] = model.ratios
    return context.in_any_order(np.roots(denominator)[:, None])


def dcgain(context: Context, model: Model) -> Value:
    """The gain at s = 0 or z = 1, where that is no pole."""
    models.pay(context, model)
    x = 1.0 if model.dt else 0.0
    if model.is_rational:
        parts = np.array(
            [[[np.polyval(p, x) for p in ratio] for ratio in row] for row in model.ratios]
        )
        scales = np.array([[abs(d).max() * x for _, d in row] for row in model.ratios])
        if (abs(parts[..., 1]) > 1e-10 * scales).all():
            return parts[..., 0] / parts[..., 1]
    elif (
        not model.order
        or np.linalg.cond(shifted := x * np.eye(model.order) - model.system.A) < 1e12
    ):
        S = model.system
        return S.D + S.C @ np.linalg.solve(shifted, S.B) if model.order else S.D
    raise MatlabError("`dcgain` is not evaluated at a pole.")


def ctrb(context: Context, A: Value, B: Value = None) -> Value:
    """[B, AB, A²B, ...]."""
    A, B = ssdata(context, A)[:2] if B is None else (operators.square(A), B)
    limits.check_shape(A.shape[0], A.shape[0] * values.shape(B)[1])
    context.budget.spend(4 * limits.WORK_PER_STEP * A.shape[0])
    blocks = [dense(B)]
    for _ in range(A.shape[0] - 1):
        blocks.append(dense(operators.binary("*", A, blocks[-1], context.budget)))
    return np.hstack(blocks)


def obsv(context: Context, A: Value, C: Value = None) -> Value:
    """[C; CA; CA²; ...]."""
    A, C = ssdata(context, A)[:3:2] if C is None else (A, C)
    return ctrb(context, values.matrix(A).T, values.matrix(C).T).T
