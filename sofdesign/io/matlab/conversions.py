"""Sample a model, approximate its delays, or cancel its poles."""

from dataclasses import replace
from typing import Any

import control
import numpy as np
import scipy.linalg

from complib_data.matlab import MatlabError, limits, values
from complib_data.matlab.values import Value, integer, scalar
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.matlab import arithmetic, constructors, models
from sofdesign.io.matlab.data import ssdata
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
        if system.nstates == model.order or not models.responds_alike(system, S, model.dt):
            system = S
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
