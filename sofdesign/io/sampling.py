"""Whether a set of matrices is continuous or discrete, which the matrices do not say."""

from typing import Any

import numpy as np
import scipy.linalg

from complib_data.matlab.workspace import Call, Origin, Unknown
from sofdesign.errors import InputError
from sofdesign.io.matrix_sets import MatrixSet
from sofdesign.io.spellings import (
    Part,
    bare,
    equal,
    is_array,
    is_sample_time,
    is_scalar,
    is_square,
    role_of,
)
from sofdesign.io.values import SavedObject

_DISCRETE_SUFFIXES = {"d", "dt", "z", "dis", "disc", "discrete", "zoh"}
# Names that mean a sample time only in a formula that discretises.
_STEPS = {"t", "h", "t0", "ta", "tc", "te", "tp", "delta", "deltat", "delt", "step", "timestep"}
# Functions that take a bare A for one kind of time.
_CONTINUOUS = {
    "lqr",
    "lqe",
    "care",
    "icare",
    "lyap",
    "c2d",
    "step",
    "impulse",
    "initial",
    "lsim",
    "bode",
}
_DISCRETE = {
    "dlqr",
    "dlqe",
    "dare",
    "idare",
    "dlyap",
    "dstep",
    "dimpulse",
    "dinitial",
    "dlsim",
    "dbode",
}
_MAX_ORDER = 300  # of the matrices that are compared by their exponentials


def find_sample_time(matrices: MatrixSet, notes: list[str]) -> Part | None:
    """Return the sample time, or None for continuous time. Doubts are added to `notes`.

    In this order: what the script passes to `ss` with this A; what A was computed from; and a
    variable such as `Ts` that has no other use.
    """
    scope, origin = matrices.scope, matrices.origin
    if stated := _stated(origin) if origin else _of_saved_model(matrices):
        return stated
    named = _named(matrices)
    if origin and not (scope.prefix and named) and (derived := _derived(matrices, origin, notes)):
        return derived
    if scope.prefix and not named:
        _refuse_outside(matrices)
    unused = [part for part in named if part.name not in scope.workspace.used]
    if unused:
        period = _agreed(unused)
        return period if _is_period(matrices, period, notes) else None
    A, named = matrices.value_of("A"), [part for part in named if not _is_zero(part.value)]
    is_hinted = _has_discrete_name(matrices) or bool(origin and origin.passed_to & _DISCRETE)
    if is_hinted and len(named) == 1 and _could_be_sampled(A):
        notes.append(f"{named[0].name} is taken for the sample time of {matrices.state_name}")
        return named[0]
    if named:
        notes.append(
            f"{named[0].name} has other uses, so it is not taken for the sample time, and the "
            f"system is continuous. If it is discrete, write sys = ss(A, B, C, D, {named[0].name})"
        )
    elif is_hinted:
        notes.append(
            f"{matrices.state_name} is taken for continuous, since there is no sample time Ts"
        )
    return None


def _named(matrices: MatrixSet) -> list[Part]:
    """The set's own `Ts_lon`, or else `Ts` and `dt`, or else the other spellings."""
    scope = matrices.scope
    own = [
        n + matrices.suffix
        for n in ("Ts", "dt")
        if matrices.suffix and n + matrices.suffix in scope.variables
    ]
    usual = [name for name in scope.sample_times if role_of(name)]
    exact = [name for name in usual if name in ("Ts", "dt")]
    if exact and is_array(matrices.value_of("A")):
        usual = [name for name in usual if name in exact or not is_scalar(scope.variables[name])]
    names = own or usual or scope.sample_times
    return [Part(scope.prefix + name, scope.variables[name]) for name in names]


def _agreed(periods: list[Part]) -> Part:
    first, *others = periods
    for other in others:
        if first.value is not other.value and not equal(first.value, other.value):
            raise InputError(
                f"{first.name} and {other.name} differ, and both could be the plant's dt: "
                "remove or rename one"
            )
    return first


def _is_period(matrices: MatrixSet, period: Part, notes: list[str]) -> bool:
    """Check a sample time that nothing uses against the rest of the file."""
    (name, value), A, origin = period, matrices.value_of("A"), matrices.origin
    state = matrices.scope.prefix + matrices.state_name
    if is_scalar(value) and value.dtype == float and (Ts := float(value.sum())) > 0:
        if sampled := _sampled_version(matrices, Ts):
            notes.append(
                f"{name} is the sample time of {sampled}, so {state} is taken for continuous"
            )
            return False
        grid = _time_grid(matrices, Ts)
        uses = origin.passed_to & _CONTINUOUS if origin else set()
        if (grid or uses) and not _could_be_sampled(A):
            why = f"is the step of {grid}" if grid else f"is not given to `{min(uses)}`"
            notes.append(f"{name} {why}, so it is no sample time, and the system is continuous")
            return False
        is_loose = origin is not None and not matrices.scope.prefix
        # Among names in the usual case, `ts` may well be a settling time.
        is_odd = name == f"{matrices.scope.prefix}ts" and matrices.state_name[0] == "A"
        if grid or uses or is_odd or (is_loose and is_array(A) and not _could_be_sampled(A)):
            notes.append(
                f"{name} is taken for the sample time; rename it if the system is continuous"
            )
    return True


def _stated(origin: Origin) -> Part | None:
    """The sample time with which the script passes this value to `ss` or `dss`."""
    periods = {_period_in(call) for call in origin.calls.values()} - {None}
    if len(periods) > 1:
        raise InputError(
            f"{origin.name} is passed to `ss` with different sample times: name one of those models"
        )
    return _part(f"the sample time of {origin.name}", periods.pop()) if periods else None


def _period_in(call: Call) -> float | Unknown | None:
    count = 4 if call.function == "ss" else 5
    if len(call.constants) < 3:
        return None
    rest = call.constants[count:]
    named = [k + 1 for k, word in enumerate(rest[:-1]) if str(word).lower() in ("ts", "tsam")]
    if not named and (not rest or (isinstance(rest[0], str) and rest[0])):
        return 0.0
    period = rest[named[-1] if named else 0]
    return period if isinstance(period, float | Unknown) else -1.0


def _derived(matrices: MatrixSet, origin: Origin, notes: list[str]) -> Part | None:
    """The sample time that A was computed from, or that of the model that it was taken from."""
    if origin.label:
        return _part("the sample time", origin.label)
    A, scope = matrices.value_of("A"), matrices.scope
    ancestors = origin.ancestors(stop=lambda o: o.label is not None or bool(o.calls) or o.is_object)
    is_exponential = any("expm" in ancestor.names for ancestor in ancestors)
    if is_exponential or _could_be_sampled(A):
        inputs = scope.origin(matrices.name_of("B") or "")
        numbers = [
            o for o in (*ancestors, *(inputs.sources if inputs else ())) if (o.number or 0) > 0
        ]
        for source in numbers:
            if is_sample_time(source.name) or is_sample_time(
                source.name.removesuffix(matrices.suffix)
            ):
                return _part(source.name, source.number)
        for name in (n for ancestor in ancestors for n in sorted(ancestor.names) if "." in n):
            struct, _, key = name.partition(".")
            fields = scope.workspace.variables.get(struct)
            if is_sample_time(key) and isinstance(fields, dict) and key in fields:
                return Part(name, fields[key])
        steps = [source for source in numbers if bare(source.name) in _STEPS]
        is_euler = isinstance(A, np.ndarray) and is_array(A) and (A.diagonal() == 1).all()
        if len(steps) == 1 and (is_exponential or is_euler or _has_discrete_name(matrices)):
            notes.append(
                f"{steps[0].name} is taken for the sample time, since the matrices depend on it"
            )
            return _part(steps[0].name, steps[0].number)
    if is_exponential and not scope.sample_times:
        notes.append(
            f"{matrices.state_name} comes from `expm`, but with no Ts it is taken for continuous"
        )
        return _part("the sample time", 0.0)
    for ancestor in ancestors:
        if ancestor.number is None and ancestor.label is not None:
            return _part("the sample time", ancestor.label)
        stated = None if is_exponential else _stated(ancestor)
        if stated and not (_has_discrete_name(matrices) and _is_zero(stated.value)):
            return stated
    return None


def _of_saved_model(matrices: MatrixSet) -> Part | None:
    """The sample time of a saved `ss` object that has this very A."""
    for name, value in matrices.scope.variables.items():
        properties = value.properties if isinstance(value, SavedObject) else None
        if properties and "a" in properties and equal(properties["a"], matrices.value_of("A")):
            return Part(f"{name}.Ts", properties["Ts"])
    return None


def _sampled_version(matrices: MatrixSet, Ts: float) -> str | None:
    """The variable that holds this A after a zero-order hold, or Euler's or Tustin's rule."""
    A = matrices.value_of("A")
    if not (isinstance(A, np.ndarray) and is_array(A) and is_square(A) and len(A) <= _MAX_ORDER):
        return None
    others = {}
    for name, value in matrices.scope.variables.items():
        other = (value.properties or {}).get("a") if isinstance(value, SavedObject) else value
        if isinstance(other, np.ndarray) and other.shape == A.shape and other is not A:
            others[name] = other
    if not others or not float(np.abs(A).max()) * float(Ts) <= 1e8:
        return None
    identity = np.eye(len(A))
    with np.errstate(all="ignore"):
        tustin = np.linalg.lstsq(identity - A * Ts / 2, identity + A * Ts / 2)[0]
        versions = scipy.linalg.expm(A * Ts), identity + A * Ts, tustin
        for name, other in others.items():
            if any(abs(other - X).max() < 0.01 * abs(X - identity).max() for X in versions):
                return name
    return None


def _time_grid(matrices: MatrixSet, step: float) -> str | None:
    """A saved vector of times with this step: the trace of a simulation."""
    for name, value in matrices.scope.variables.items():
        is_vector = isinstance(value, np.ndarray) and 10 < value.size == max(value.shape)
        if is_vector and np.allclose(np.diff(value.ravel()), step, rtol=1e-6, atol=0):
            return name
    return None


def _refuse_outside(matrices: MatrixSet) -> None:
    workspace = matrices.scope.workspace
    for name, value in workspace.variables.items():
        is_set = (
            value is True
            or isinstance(value, Unknown)
            or (isinstance(value, np.ndarray) and value.any())
        )
        if is_sample_time(name) and is_set and name not in workspace.used:
            raise InputError(
                f"{name} stands outside the struct {matrices.scope.prefix[:-1]}: move it in if it "
                "is the plant's sample time, or else remove it"
            )


def _could_be_sampled(A: Any) -> bool:
    """Sampling moves the poles near 1, whereas most continuous poles have no positive real part."""
    return not is_square(A) or bool((A.diagonal() if is_array(A) else A).sum().real > 0)


def _has_discrete_name(matrices: MatrixSet) -> bool:
    return bare(matrices.suffix) in _DISCRETE_SUFFIXES


def _is_zero(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.any()


def _part(name: str, period: float | Unknown | None) -> Part:
    return Part(name, period if isinstance(period, Unknown) else np.array([[period]], float))
