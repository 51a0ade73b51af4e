"""Sampling, approximating delays, and taking the data out of a model."""

from dataclasses import replace
from typing import Any

import control
import numpy as np
import scipy.linalg

from complib_data.matlab import MatlabError, indexing, limits, operators, values
from complib_data.matlab.more_functions import vector
from complib_data.matlab.values import Cell, Value, dense, integer, numeric, scalar
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.matlab import arithmetic, constructors, models
from sofdesign.io.matlab.models import Model, as_ratios, in_state_space, rational, realised
from sofdesign.system.realization import minimal_realization

_METHODS = {"z": "zoh", "f": "foh", "t": "tustin", "b": "tustin", "p": "tustin", "m": "matched"}


def c2d(context: Context, model: Value, period: Value, *rest: Value) -> Value:
    """c2d(model, Ts, method), or the older [Ad, Bd] = c2d(A, B, Ts)."""
    if not isinstance(model, Model):
        n, m = values.shape(period)
        held = c2d(
            context,
            constructors.ss(context, model, period, np.ones((1, n)), np.zeros((1, m))),
            *rest,
        )
        return ssdata(context, held)[:2]
    Ts, (name, *warp) = scalar(period), rest or ["zoh"]
    method = _METHODS.get(name[:1].lower()) if isinstance(name, str) else None
    if model.dt or not 0 < Ts < np.inf or not method or bool(warp) != name.lower().startswith("p"):
        raise MatlabError(
            "`c2d` needs a continuous model, a period, and zoh, foh, tustin, prewarp or matched."
        )
    samples = np.round(model.delay / Ts, 9)
    context.budget.spend(30 * (model.order + sum(model.shape)) ** 3)
    models.pay(context, model)
    if (samples % 1).any():
        if method != "zoh" or not model.is_siso:
            raise MatlabError(
                "a delay that is no whole number of samples is evaluated only for zoh."
            )
        system = _held_late(in_state_space(context, model).system, Ts, samples.item() % 1 * Ts)
    elif method == "matched":
        system = _matched(as_ratios(context, model), Ts)
    elif method == "tustin" and model.is_rational:
        k = scalar(*warp) / np.tan(scalar(*warp) * Ts / 2) if warp else 2 / Ts
        system = _substituted(context, model, [k, -k], [1, 1])
    else:
        S = in_state_space(context, model).system
        if model.order:
            S = S.sample(Ts, method, prewarp_frequency=scalar(*warp) if warp else None)
        system = realised(S.A, S.B, S.C, S.D)
    same_states = model.has_states and method == "zoh" and not (samples % 1).any()
    result = models.with_delay(system, Ts, np.floor(samples))
    return replace(result, has_states=same_states, inputs=model.inputs, outputs=model.outputs)


def _held_late(S: Any, Ts: float, late: float) -> Any:
    """Zero-order hold with an input delay below one period (Åström and Wittenmark, section 2.3)."""
    n = S.nstates
    generator = np.block([[S.A, S.B], [np.zeros((1, n + 1))]])
    before, after = scipy.linalg.expm(generator * late), scipy.linalg.expm(generator * (Ts - late))
    A = np.vstack([after[:n, :n] @ before[:n], np.zeros((1, n + 1))])
    return realised(A, after[:, n:], np.hstack([S.C, S.D]), np.zeros((1, 1)))


def _matched(model: Model, Ts: float) -> Any:
    """Map poles and zeros by z = exp(s Ts), and all zeros at infinity but one to −1."""
    [[(numerator, denominator)]] = model.ratios
    if not (numerator[-1] and denominator[-1] and model.is_proper):
        raise MatlabError(
            "`matched` is evaluated only for a proper model with a finite, nonzero DC gain."
        )
    infinite = -np.ones(max(len(denominator) - len(numerator) - 1, 0))
    zeros, poles = (
        np.r_[np.exp(np.roots(numerator) * Ts), infinite],
        np.exp(np.roots(denominator) * Ts),
    )
    gain = numerator[-1] / denominator[-1] * (np.prod(1 - poles) / np.prod(1 - zeros)).real
    return rational([[(gain * np.atleast_1d(np.poly(zeros)), np.atleast_1d(np.poly(poles)))]])


def _substituted(context: Context, model: Model, top: Any, bottom: Any) -> Any:
    """Put top/bottom, both of the first degree, for the variable of a rational model."""
    context.budget.spend(model.shape[0] * model.shape[1] * 1_000_000 * (model.order + 1))

    def expanded(polynomial: Array, degree: int) -> Array:
        padded = np.pad(polynomial, (degree + 1 - len(polynomial), 0))
        total, factor = padded[:1], np.ones(1)
        for coefficient in padded[1:]:  # Horner's rule
            factor = np.convolve(factor, bottom)
            total = np.convolve(total, top) + coefficient * factor
        return total

    def entry(numerator: Array, denominator: Array) -> models.Ratio:
        degree = max(len(numerator), len(denominator)) - 1
        n, d = expanded(numerator, degree), expanded(denominator, degree)
        lead = d[np.flatnonzero(d)[0]]
        return n / lead, d / lead

    return rational([[entry(*ratio) for ratio in row] for row in model.ratios])


def d2c(context: Context, model: Model, method: str = "zoh") -> Model:
    """Undo a zero-order hold, or Tustin's approximation."""
    if not model.dt or model.dt < 0 or method.lower()[:1] not in "ztb":
        raise MatlabError("`d2c` is evaluated for a known sample time, and zoh or tustin.")
    if method.lower()[0] != "z":
        half = model.dt / 2
        system = _substituted(context, as_ratios(context, model), [half, 1], [-half, 1])
        return models.with_delay(system, 0.0, model.delay * model.dt)
    S = in_state_space(context, model).system
    n, m = S.B.shape
    context.budget.spend(20_000_000 + 100 * (n + m) ** 3)
    poles = np.linalg.eigvals(S.A)
    if ((poles.real <= 0) & (poles.imag == 0)).any():
        raise MatlabError("`d2c` is not evaluated for poles on the negative real axis or at zero.")
    held = np.block([[S.A, S.B], [np.zeros((m, n)), np.eye(m)]])
    generator = scipy.linalg.logm(held).real[:n] / model.dt
    system = realised(generator[:, :n], generator[:, n:], S.C, S.D)
    return replace(
        models.with_delay(system, 0.0, model.delay * model.dt), has_states=model.has_states
    )


def pade(context: Context, subject: Value, order: Value = None) -> Value:
    """pade(model, n) approximates its delays; [num, den] = pade(T, n) approximates exp(−T s)."""
    n = 1 if order is None else integer(order)
    models.check_ratios(1, 1, n)

    def approximation(delay: float) -> Model:
        context.budget.spend(limits.WORK_PER_STEP * n)
        return Model(rational([[control.pade(delay, n) if delay and n else (np.ones(1),) * 2]]))

    if not isinstance(subject, Model):
        [[ratio]] = approximation(scalar(subject)).ratios
        return ratio
    if subject.dt:
        raise MatlabError("`pade` takes a continuous model.")
    result, delays = replace(subject, delays={}), subject.delays
    if len(delays) > 1 or ("" in delays and not subject.is_siso and not subject.is_rational):
        raise MatlabError("`pade` is not evaluated for delays in several places.")
    # Each delay is approximated once: at an input, at an output, or in an entry.
    if "inputdelay" in delays:
        lags = arithmetic.append(context, *map(approximation, subject.delay[0]))
        return arithmetic.multiply(context, result, lags)
    if "outputdelay" in delays or subject.is_siso:
        lags = arithmetic.append(context, *map(approximation, subject.delay[:, 0]))
        return arithmetic.multiply(context, lags, result)
    for i, j in np.argwhere(subject.delay):
        at = np.full((1, 1), i + 1.0), np.full((1, 1), j + 1.0)
        entry = arithmetic.select(context, result, *at)
        entry = arithmetic.multiply(context, entry, approximation(subject.delay[i, j]))
        result = arithmetic.with_entry(context, result, entry, *at)
    return result


def minreal(context: Context, model: Model, tolerance: Value = None, _: Value = None) -> Model:
    """Cancel poles against zeros. A tolerance that would change the response is refused."""
    limit = scalar(tolerance) if tolerance is not None and tolerance.size else 0.0
    context.budget.spend(5_000_000 + 100 * model.order**3)
    models.pay(context, model)
    if model.is_rational or (limit > 1e-7 and model.is_siso):
        ratios = as_ratios(context, model).ratios
        context.budget.spend(len(ratios) * len(ratios[0]) * (2_000_000 + 60 * model.order**3))
        system = rational([[_cancelled(*ratio, limit) for ratio in row] for row in ratios])
    elif limit > 1e-5:
        raise MatlabError(
            "`minreal` with so large a tolerance is not evaluated for a state-space model."
        )
    else:
        S = model.system
        context.budget.spend(500_000 * model.order)
        system = realised(*minimal_realization(S.A, S.B, S.C), S.D) if model.order else S
    result = replace(model, system=system)
    return replace(
        result,
        has_states=model.has_states and not result.is_rational and result.order == model.order,
    )


def _cancelled(numerator: Array, denominator: Array, tolerance: float) -> models.Ratio:
    zeros, poles = list(np.roots(numerator)), list(np.roots(denominator))
    for zero in list(zeros):
        nearest = min(poles, key=lambda pole: abs(pole - zero), default=np.inf)
        distance, size = abs(nearest - zero), abs(zero)
        # MATLAB and Octave scale the tolerance differently; between their rules, refuse.
        if distance <= max(1.5e-8 * size, tolerance * min(1, size)):
            zeros.remove(zero)
            poles.remove(nearest)
        elif 1e-4 * size < distance <= tolerance * (1 + size):
            raise MatlabError(
                "a pole and a zero are too near `minreal`'s tolerance to tell its result."
            )
    gain = numerator[0] / denominator[0]
    if len(poles) == len(denominator) - 1:
        return numerator / denominator[0], denominator / denominator[0]
    return gain * np.atleast_1d(np.poly(zeros)).real, np.atleast_1d(np.poly(poles)).real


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
