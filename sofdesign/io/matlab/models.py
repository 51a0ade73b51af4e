"""MATLAB's ``tf``, ``zpk`` and ``ss`` objects, as python-control systems and their delays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import control
import numpy as np
import scipy.linalg

from complib_data.matlab import MatlabError, limits, values
from complib_data.matlab.values import Object, Value
from complib_data.matlab.workspace import Context
from sofdesign._base.arrays import Array
from sofdesign.io.responses import response, telling_points
from sofdesign.system.realization import companion_form, state_space

Ratio = tuple[Any, Any]  # numerator and denominator

MAX_STATES = 2_000
MAX_DEGREE = 200
MAX_RATIOS = 2_500  # entries of a transfer matrix
MAX_SIGNALS = 2_000  # inputs or outputs

# Rough prices in multiply-adds, as in `limits`.
_WORK_PER_OPERATION = 1_000_000
_WORK_PER_RATIO = 500_000
_WORK_TO_REALISE_RATIO = 5_000_000


@dataclass(frozen=True, eq=False)
class Model(Object):
    """A linear time-invariant model.

    Attributes
    ----------
    system : control.TransferFunction or control.StateSpace
        Without the delays. Its own `dt` is always 0, so that any two can be combined.
    dt : float or None
        0, the sampling period, −1 if that is unknown, or None for a gain that fits any.
    delays : dict
        By the property that holds them, or under "" if arithmetic has mixed those. They add up to
        `delay`, in seconds or in samples.
    has_states : bool
        Whether the state coordinates are those that MATLAB has.
    inputs, outputs : tuple of str
        The names, if they are known.
    """

    system: Any
    dt: float | None = 0.0
    delays: dict[str, Array] = field(default_factory=dict)
    has_states: bool = False
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.system.noutputs, self.system.ninputs

    @property
    def nbytes(self) -> int:
        p, m = self.shape
        if self.is_rational:
            return 2000 + p * m * (400 + 16 * self.order)
        return 2000 + 8 * (self.order + p) * (self.order + m) + 100 * (self.order + p + m)

    @property
    def is_rational(self) -> bool:
        """Whether the model is held as ratios of polynomials."""
        return isinstance(self.system, control.TransferFunction)

    @property
    def is_siso(self) -> bool:
        return self.shape == (1, 1)

    @property
    def ratios(self) -> list[list[Ratio]]:
        """The numerators and denominators of a rational model."""
        rows = zip(self.system.num, self.system.den, strict=True)
        return [list(zip(*row, strict=True)) for row in rows]

    @property
    def order(self) -> int:
        """The number of states, or the highest degree."""
        if not self.is_rational:
            return int(self.system.nstates)
        return max(len(part) for row in self.ratios for ratio in row for part in ratio) - 1

    @property
    def is_proper(self) -> bool:
        return not self.is_rational or all(len(n) <= len(d) for row in self.ratios for n, d in row)

    @property
    def delay(self) -> Array:
        """The whole delay from each input to each output."""
        return sum(self.delays.values(), np.zeros(self.shape))


def rational(ratios: Sequence[Sequence[Ratio]]) -> Any:
    """Make a transfer matrix, within the limits."""
    check_ratios(
        len(ratios), len(ratios[0]), max(len(p) for row in ratios for r in row for p in r) - 1
    )
    numerators, denominators = ([[real(r[k]) for r in row] for row in ratios] for k in (0, 1))
    if not all(denominator.any() for row in denominators for denominator in row):
        raise MatlabError("a denominator is zero.")
    return control.tf(numerators, denominators, 0)


def realised(A: Array, B: Array, C: Array, D: Array) -> Any:
    """Make a state-space system, within the limits."""
    check_states(len(A), *D.shape)
    return control.ss(A, B, C, D, 0)


def real(array: Any) -> Array:
    """Insist on real, finite coefficients."""
    array = np.asarray(array)
    if not np.isfinite(array).all():
        raise MatlabError("the model holds Inf or NaN.")
    if np.iscomplexobj(array) and (abs(array.imag) > 1e-12 * abs(array)).any():
        raise MatlabError("the model has complex coefficients.")
    return np.array(array.real, float)


def check_ratios(rows: int, columns: int, degree: int) -> None:
    """Refuse a transfer matrix that is too large, before it is built."""
    if rows * columns > MAX_RATIOS:
        raise limits.exceeded(f"a {rows}x{columns} transfer matrix", MAX_RATIOS, " entries")
    if degree > MAX_DEGREE:
        raise limits.exceeded("the degree of a transfer function", MAX_DEGREE)


def check_states(states: int, outputs: int, inputs: int) -> None:
    """Refuse a state-space model that is too large, before it is built."""
    if states > MAX_STATES:
        raise limits.exceeded("a model", MAX_STATES, " states")
    if max(outputs, inputs) > MAX_SIGNALS:
        raise limits.exceeded("a model", MAX_SIGNALS, " inputs or outputs")
    if not outputs * inputs:
        raise MatlabError("the model has no input or no output.")


def pay(context: Context, *models: Model) -> None:
    """Pay for an operation on these models."""
    size = sum(model.order + max(model.shape) for model in models if not model.is_rational)
    ratios = sum(model.shape[0] * model.shape[1] for model in models if model.is_rational)
    context.budget.spend(_WORK_PER_OPERATION + _WORK_PER_RATIO * ratios + 2 * size**3)


def as_model(context: Context, value: Value) -> Model:
    """Take a matrix for a static gain."""
    if isinstance(value, Model):
        return value
    D = real(values.numeric(values.dense(value)))
    check_states(0, *D.shape)
    if D.size > MAX_RATIOS:
        return Model(static(D), None)
    context.budget.spend(_WORK_PER_RATIO * D.size // 5)
    return Model(rational([[(np.array([x]), np.ones(1)) for x in row] for row in D]), None)


def static(D: Array) -> Any:
    """Make a state-space system without states."""
    return realised(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)


def time_base(models: Iterable[Model]) -> float | None:
    """The sample time of a combination of models. Static gains adapt to the others."""
    periods = [m.dt for m in models if m.dt is not None and (m.order or m.delay.any())]
    known = [period for period in periods if period != -1]
    if (known and not np.allclose(known, known[0], rtol=1e-10, atol=0)) or {0, -1} <= {*periods}:
        raise MatlabError("models with different sample times cannot be combined.")
    return (known or periods)[0] if periods else None


def in_state_space(context: Context, model: Model) -> Model:
    """The same model with states; a transfer matrix gets a minimal realisation."""
    if not model.is_rational:
        return model
    if not model.is_proper:
        raise MatlabError("an improper model, with more zeros than poles, has no states.")
    if not model.order:
        gains = [[n[0] / d[0] for n, d in row] for row in model.ratios]
        return replace(model, system=static(np.array(gains, float)))
    degrees = [len(d) - 1 for row in model.ratios for _, d in row]
    check_states(sum(degrees), *model.shape)
    work = _WORK_TO_REALISE_RATIO * (len(degrees) + sum(degrees) // 2) + 30 * sum(degrees) ** 3
    context.budget.spend(work)
    system = realised(*state_space(model.system))
    if system.nstates < sum(degrees) and not responds_alike(system, model.system, model.dt):
        system = _entry_by_entry(model)
    return replace(model, system=system)


def _entry_by_entry(model: Model) -> Any:
    """A realisation that cancels nothing."""
    (p, m), ratios = model.shape, [ratio for row in model.ratios for ratio in row]
    a, b, c, d = zip(*(companion_form(*ratio, "an entry") for ratio in ratios), strict=True)
    B = np.vstack([np.outer(column, np.eye(m)[k % m]) for k, column in enumerate(b)])
    C = np.hstack([np.outer(np.eye(p)[k // m], row) for k, row in enumerate(c)])
    return realised(scipy.linalg.block_diag(*a), B, C, np.reshape(d, (p, m)))


def responds_alike(reduced: Any, system: Any, dt: float | None) -> bool:
    """Whether a reduction kept the response. Rank decisions fail on poles many decades apart."""
    if isinstance(system, control.TransferFunction):
        poles = np.concatenate([np.roots(denominator) for row in system.den for denominator in row])
    else:
        poles = np.linalg.eigvals(system.A)
    points = telling_points(poles, discrete=bool(dt))
    found = np.array([response(reduced.A, reduced.B, reduced.C, reduced.D, x) for x in points])
    if isinstance(system, control.TransferFunction):
        wanted = np.moveaxis(system.horner(points), -1, 0)
    else:
        wanted = np.array([response(system.A, system.B, system.C, system.D, x) for x in points])
    noise = 1e-11 * abs(wanted).max(axis=(1, 2), keepdims=True)
    return bool((abs(found - wanted) <= 1e-6 * abs(wanted) + noise).all())


def as_ratios(context: Context, model: Model) -> Model:
    """The same model as ratios of polynomials, each over the characteristic polynomial."""
    if model.is_rational:
        return model
    (p, m), system = model.shape, model.system
    check_ratios(p, m, model.order)
    context.budget.spend(p * m * (4 * _WORK_PER_RATIO + 60 * model.order**3))
    A, B, C, D = system.A, system.B, system.C, system.D
    ratios = [[_ratio(A, B[:, j], C[i], D[i, j]) for j in range(m)] for i in range(p)]
    return replace(model, system=rational(ratios), has_states=False)


def _ratio(A: Array, b: Array, c: Array, d: float) -> Ratio:
    """By det(sI − A + bc) = det(sI − A) (1 + c (sI − A)⁻¹ b)."""
    if not len(A):
        return np.array([d]), np.ones(1)
    denominator = np.poly(A).real
    if not (b.any() and c.any()):
        return d * denominator, denominator
    scale = (np.linalg.norm(A) or 1) / np.linalg.norm(b) / np.linalg.norm(c)
    numerator = (np.poly(A - scale * np.outer(b, c)).real - denominator) / scale
    # Leading coefficients vanish with the Markov parameters; rounding would leave huge zeros.
    vector, bound = b, abs(b)
    for k in range(1, len(numerator)):
        if abs(c @ vector) > 1e-13 * (abs(c) @ bound):
            break
        numerator[k] = 0
        vector, bound = A @ vector, abs(A) @ bound
    return numerator + d * denominator, denominator


def alike(context: Context, *models: Model) -> list[Model]:
    """The models in one form: with states if one has them and all can, or else as ratios."""
    pay(context, *models)
    with_states = not all(m.is_rational for m in models) and all(m.is_proper for m in models)
    return [(in_state_space if with_states else as_ratios)(context, model) for model in models]


def with_delay(system: Any, dt: float | None, delay: Array) -> Model:
    """Make the result of arithmetic."""
    model = Model(system, dt, {"": delay} if delay.any() else {})
    if model.is_rational:
        check_ratios(*model.shape, model.order)
    return model


def without_delay(context: Context, model: Model) -> Model:
    """Turn the delays of a discrete model into poles at zero; refuse those of a continuous one."""
    if not model.delay.any():
        return model
    if not model.dt:
        raise internal_delay()
    delay = model.delay.astype(int)
    check_ratios(*model.shape, int(model.delay.max()))
    ratios = [
        [(n, np.pad(d, (0, delay[i, j]))) for j, (n, d) in enumerate(row)]
        for i, row in enumerate(as_ratios(context, model).ratios)
    ]
    return replace(model, system=rational(ratios), delays={}, has_states=False)


def internal_delay() -> MatlabError:
    """Make the error for a delay that does not lie simply between an input and an output."""
    return MatlabError("this puts a delay inside the model. Approximate it first, with `pade`.")
