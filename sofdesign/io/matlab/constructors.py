"""``tf``, ``zpk``, ``ss``, ``pid`` and their like, and the properties of what they make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from complib_data.matlab import MatlabError, values
from complib_data.matlab.more_functions import vector
from complib_data.matlab.values import Value, dense, numeric, scalar
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.io.descriptor import explicit
from sofdesign.io.matlab import arithmetic, models
from sofdesign.io.matlab.models import Model, rational, real, realised
from sofdesign.io.matlab.store import MODELS

_INPUT_NAMES = ("inputname", "inputnames", "u", "inname")
_OUTPUT_NAMES = ("outputname", "outputnames", "y", "outname")
LABELS = {*_INPUT_NAMES, *_OUTPUT_NAMES, "statename", "statenames", "stname", "statepath", "name"}
LABELS |= {"inputunit", "outputunit", "stateunit", "inputgroup", "outputgroup", "notes"}
LABELS |= {"userdata", "displayformat"}
DELAYS = {"inputdelay": (1, -1), "outputdelay": (-1, 1), "iodelay": None}
_ALIASES = {"tsam": "ts", "iodelaymatrix": "iodelay", "numerator": "num", "denominator": "den"}


def property_name(name: str) -> str:
    """A property's name in lower case, in one spelling."""
    return _ALIASES.get(name.lower(), name.lower())


def tf(context: Context, *given: Value) -> Model:
    """tf(num, den), tf(num, den, Ts), tf('s'), tf('z', Ts), tf(gain) or tf(model)."""
    if isinstance(given[0], str):
        return _variable(*given)
    data, options = _split(given)
    if len(data) == 1:
        return _converted(context, data[0], options)
    numerators, denominators, *period = data
    pairs = dict(zip(map(str.lower, options[::2]), options[1::2], strict=True))
    ascending = str(pairs.get("variable", "")).endswith("^-1")
    ratios = _grid(context, numerators, denominators)
    if ascending:
        ratios = [[_in_powers_of_z(*ratio) for ratio in row] for row in ratios]
    discrete = str(pairs.get("variable", "s"))[0] in "zq"
    model = Model(rational(ratios), _period(*period) if period else -1.0 if discrete else 0.0)
    return with_properties(context, model, *options)


def filt(context: Context, numerators: Value, denominators: Value, *rest: Value) -> Model:
    """A discrete transfer function in powers of 1/z."""
    return tf(context, numerators, denominators, *rest, "Variable", "z^-1")


def zpk(context: Context, *given: Value) -> Model:
    """zpk(z, p, k), zpk(z, p, k, Ts), zpk('s'), zpk('z', Ts), zpk(gain) or zpk(model)."""
    if isinstance(given[0], str):
        return _variable(*given)
    data, options = _split(given)
    if len(data) == 1:
        return _converted(context, data[0], options)
    zeros, poles, gains, *period = data
    roots = _grid(context, zeros, poles)
    k = numeric(dense(gains)).reshape(len(roots), len(roots[0]))
    ratios = [
        [(k[i, j] * _monic(z), _monic(p)) for j, (z, p) in enumerate(row)]
        for i, row in enumerate(roots)
    ]
    model = Model(rational(ratios), _period(*period) if period else 0.0)
    return with_properties(context, model, *options)


def ss(context: Context, *given: Value) -> Model:
    """ss(A, B, C, D), ss(A, B, C, D, Ts), ss(gain) or ss(model)."""
    data, options = _split(given)
    if len(data) == 1:
        if len(options) == 1 and str(options[0]).lower().startswith(("min", "explicit")):
            return replace(ss(context, data[0]), has_states=False)
        model = models.as_model(context, data[0])
        model = models.in_state_space(context, model) if model.is_proper else model
        return with_properties(context, model, *options)
    A, B, C, D, *period = [*data, np.zeros((0, 0))][: max(len(data), 4)]  # Octave needs no D
    return dss(context, A, B, C, D, np.zeros((0, 0)), *period, *options)


def dss(context: Context, *given: Value) -> Model:
    """dss(A, B, C, D, E) or dss(A, B, C, D, E, Ts), for an invertible E."""
    data, options = _split(given)
    a, b, c, d, e, *period = data
    models.check_states(
        max(values.shape(a)), max(values.shape(c)[0], 1), max(values.shape(b)[1], 1)
    )
    A, B, C, D, E = (real(numeric(dense(part))) for part in (a, b, c, d, e))
    if not A.size and D.size:
        B, C = np.zeros((0, D.shape[1])), np.zeros((len(D), 0))
    n, shape = len(A), (len(C), B.shape[1])
    if D.size <= 1 and not D.any():
        D = np.zeros(shape)
    if (A.shape, len(B), C.shape[1], D.shape) != ((n, n), n, n, shape) or E.shape not in (
        A.shape,
        (0, 0),
    ):
        sizes = ", ".join(
            "{}x{}".format(*part.shape) for part in (A, B, C, D, E)[: 4 + bool(E.size)]
        )
        raise MatlabError(f"matrices of sizes {sizes} do not make a state-space model.")
    context.budget.spend(1_000_000 + 30 * n**3 * bool(E.size))
    try:
        A, B = explicit("E", E, A, B) if E.size else (A, B)
    except InputError as error:
        raise MatlabError(str(error)) from error
    model = Model(realised(A, B, C, D), _period(*period) if period else 0.0, has_states=not E.size)
    return with_properties(context, model, *options)


def pid(context: Context, *given: Value) -> Model:
    """Kp + Ki/s + Kd s/(Tf s + 1); in discrete time with 1/s = Ts/(z − 1)."""
    data, options = _split(given)
    if isinstance(data[0], Model):
        return _converted(context, data[0], options)
    Kp, Ki, Kd, Tf, Ts = [*map(scalar, data), 0.0, 0.0, 0.0, 0.0][: max(5, len(data))]
    if Ts < 0:
        raise MatlabError("`pid` needs a known sample time.")
    s = np.array([1, -1]) / Ts if Ts else np.array([1.0, 0.0])
    model = Model(rational([[(np.array([Kp]), np.ones(1))]]), Ts)
    for term in (np.array([Ki]), s), (Kd * s, np.polyadd(Tf * s, [1.0])):
        model = arithmetic.add(context, model, Model(rational([[term]]), Ts))
    return with_properties(context, replace(model, dt=Ts), *options)


def pidstd(context: Context, *given: Value) -> Model:
    """Kp (1 + 1/(Ti s) + Td s/(Td s/N + 1))."""
    Kp, Ti, Td, N, Ts = [*map(scalar, given), *(np.inf, 0.0, np.inf, 0.0)[len(given) - 1 :]]
    return pid(context, *map(values.normalise, (Kp, Kp / Ti, Kp * Td, Td / N, Ts)))


def makeweight(context: Context, low: Value, crossing: Value, high: Value) -> Model:
    """The first-order weight with these gains at 0 and ∞ that passes through [frequency gain]."""
    frequency, gain = [*vector(crossing), 1.0][:2]
    dc, hf = scalar(low), scalar(high)
    if not min(abs(dc), abs(hf)) < gain < max(abs(dc), abs(hf)):
        raise MatlabError("the gain at the crossing must lie between the two others.")
    pole = frequency * np.sqrt((hf**2 - gain**2) / (gain**2 - dc**2))
    return tf(context, np.array([[hf, dc * pole]]), np.array([[1, pole]]))


def with_properties(context: Context, model: Model, *options: Value) -> Model:
    """Set properties, given as names and values in turn."""
    models.pay(context)
    for name, value in zip(options[::2], options[1::2], strict=True):
        model = with_property(context, model, name, value)
    if model.dt and (model.delay % 1).any():
        raise MatlabError("the delay of a discrete model must be a whole number of samples.")
    return model


def with_property(context: Context, model: Model, name: str, value: Value) -> Model:
    """The model after `model.name = value`."""
    key = property_name(name)
    if key in _INPUT_NAMES:
        return replace(model, inputs=signal_names(value, model.shape[1]))
    if key in _OUTPUT_NAMES:
        return replace(model, outputs=signal_names(value, model.shape[0]))
    if key in LABELS or key == "variable" or (key, str(value).lower()) == ("timeunit", "seconds"):
        return model
    if key == "ts":
        return replace(model, dt=_period(value))
    if key in DELAYS and "" not in model.delays:
        delay = real(numeric(dense(value)))
        delay = np.broadcast_to(delay.reshape(DELAYS[key] or delay.shape), model.shape)
        if (delay < 0).any():
            raise MatlabError("a delay cannot be negative.")
        delays = model.delays | {key: delay}
        return replace(model, delays={name: d for name, d in delays.items() if d.any()})
    if key in ("a", "b", "c", "d") and model.has_states:
        matrices = {letter: getattr(model.system, letter.upper()) for letter in "abcd"}
        changed = ss(context, *(matrices | {key: value}).values())
        if changed.shape == model.shape:
            return replace(model, system=changed.system)
    raise MatlabError(f"setting the property `{name}` is not evaluated.")


def signal_names(value: Value, count: int) -> tuple[str, ...]:
    """The names of so many signals; one name `e` stands for e(1), e(2), ... None if unusable."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        return ()
    if len(names) == 1 < count:
        return tuple(f"{names[0]}({k + 1})" for k in range(count))
    return tuple(names) if len(names) == count else ()


def _split(given: Sequence[Value]) -> tuple[Sequence[Value], Sequence[Value]]:
    """The data, and the names and values of properties that follow them."""
    count = next((k for k, value in enumerate(given) if isinstance(value, str)), len(given))
    return given[:count], given[count:]


def _variable(name: str, period: Value = None) -> Model:
    if name not in ("s", "p", "z", "q"):
        raise MatlabError(f"{name!r:.20} is not the variable of a transfer function.")
    dt = 0.0 if name in "sp" else -1.0 if period is None else _period(period)
    return Model(rational([[(np.array([1.0, 0.0]), np.ones(1))]]), dt)


def _converted(context: Context, value: Value, options: Sequence[Value]) -> Model:
    """A model with states keeps them, since they are more accurate than polynomials."""
    model = replace(models.as_model(context, value), has_states=False)
    return with_properties(context, model, *options)


def _period(value: Value) -> float:
    dt = -1.0 if values.shape(value) == (0, 0) else scalar(value)
    if not (0 <= dt < np.inf or dt == -1):
        raise MatlabError(f"the sample time must be 0, positive or -1, but is {dt:g}.")
    return dt


def _grid(context: Context, first: Value, second: Value) -> list[list[tuple[Any, Any]]]:
    """Pair two vectors, or two cell arrays of them. The second may be one vector for all."""
    rows, columns = values.shape(first) if isinstance(first, list) else (1, 1)
    left, right = (part if isinstance(part, list) else [part] for part in (first, second))
    right = right * len(left) if len(right) == 1 else right
    if len(left) != len(right) or (
        isinstance(second, list) and len(second) > 1 and values.shape(second) != (rows, columns)
    ):
        raise MatlabError("the two cell arrays differ in size.")
    models.check_ratios(rows, columns, max(max(values.shape(part)) for part in left + right) - 1)
    context.budget.spend(500_000 * len(left))
    pairs = [(vector(a), vector(b)) for a, b in zip(left, right, strict=True)]
    return [pairs[row * columns : (row + 1) * columns] for row in range(rows)]


def _in_powers_of_z(numerator: Array, denominator: Array) -> models.Ratio:
    length = max(len(numerator), len(denominator))
    return np.pad(numerator, (0, length - len(numerator))), np.pad(
        denominator, (0, length - len(denominator))
    )


def _monic(roots: Any) -> Any:
    return np.atleast_1d(np.poly(roots))


def from_saved(context: Context, class_name: str, properties: dict[str, Any]) -> Model:
    """Build a model from the properties that a file holds."""
    data = [properties[name] for name in (*MODELS[class_name].split(), "Ts")]
    if any(part is None for part in data):
        raise MatlabError("some of its properties are missing.")
    names = (name for name in properties if name.endswith(("Delay", "Name")))
    options = [item for name in names for item in (name, properties[name])]
    return {"ss": dss, "tf": tf, "zpk": zpk}[class_name](context, *data, *options)
