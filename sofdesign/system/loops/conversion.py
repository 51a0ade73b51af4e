"""Loop models from what users hold."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array, as_matrix, dense
from sofdesign.errors import InputError
from sofdesign.system.loops.delayed import Delayed, with_shift_registers
from sofdesign.system.loops.frequency_data import FrequencyData
from sofdesign.system.loops.model import LoopModel
from sofdesign.system.loops.rational import Rational
from sofdesign.system.plant import Signals
from sofdesign.system.realization import state_space


def as_loop_model(G: Any, label: str = "G") -> LoopModel:
    """Return a python-control ``ss``, ``tf`` or ``frd``, or a number, as a loop model."""
    if isinstance(G, LoopModel):
        return G
    if isinstance(G, Real) and not isinstance(G, bool):
        return Rational([], [], [], [[G]])
    import control

    try:
        if isinstance(G, control.FrequencyResponseData):
            return FrequencyData(G)
        if isinstance(G, control.StateSpace | control.TransferFunction):
            return Rational(*state_space(G), G.dt, Signals(u=G.input_labels, y=G.output_labels))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    hint = "; a generalised plant goes to sofdesign.design" if hasattr(G, "B1") else ""
    raise InputError(
        f"{label} must be a python-control ss, tf or frd, or a delayed one, "
        f"not {type(G).__name__}{hint}"
    )


def delay(G: Any, tau: Any) -> LoopModel:
    """Return G with an exact dead time.

    Parameters
    ----------
    G : control.StateSpace, control.TransferFunction or control.FrequencyResponseData
        It may be delayed already.
    tau : float or array_like
        One delay for all of G, or a matrix with one for each entry. In discrete time each is a
        multiple of `dt`, or a number of samples if `dt` is True.

    Raises
    ------
    InputError
        If G is improper, or a delay is negative.

    Examples
    --------
    >>> import control
    >>> delay(control.tf(1, [10, 1]), 2.5)
    <model of order 1 with a delay of 2.5, one loop>
    """
    model = as_loop_model(G)
    delays = _delays(tau, model)
    if not delays.any():
        return model
    if isinstance(model, FrequencyData):
        data = model.to_dict()
        lag = np.exp(-1j * np.multiply.outer(data["frequencies"], delays))
        values = (np.array(data["real"]) + 1j * np.array(data["imag"])) * lag
        return model_from_dict({**data, "real": values.real, "imag": values.imag})
    if isinstance(model, Delayed):
        return Delayed(model.rational, model.tau + delays)
    assert isinstance(model, Rational)
    if not model.discrete:
        return Delayed(model, delays)
    samples = np.rint(delays / model.dt)
    if (off := np.abs(delays / model.dt - samples) > 1e-9 * samples).any():
        raise InputError(
            f"a delay in discrete time must be a whole number of samples, but {delays[off][0]:g} "
            f"is {delays[off][0] / model.dt:g} times dt = {model.dt:g}"
        )
    return with_shift_registers(model, samples)


def _delays(tau: Any, model: LoopModel) -> Array:
    if np.isscalar(tau) or getattr(tau, "shape", None) == ():
        tau = np.full((model.ny, model.nu), tau)
    delays = dense(as_matrix("tau", tau, model.ny, model.nu, why="a delay for each entry of G"))
    if delays.min() < 0:
        raise InputError(f"a delay cannot be negative, but tau holds {delays.min():g}")
    return delays


def model_from_dict(data: Mapping[str, Any]) -> LoopModel:
    """Return the model that `LoopModel.to_dict` described."""
    try:
        fields = dict(data)
        kind = fields.pop("type")
        if kind == "FrequencyData":
            response = np.array(fields.pop("real")) + 1j * np.array(fields.pop("imag"))
            counts = {key: int(fields[key]) for key in ("unstable_poles", "integrators")}
            return FrequencyData(response, **fields | counts)
        tau = fields.pop("tau") if kind == "Delayed" else 0
        return delay(Rational(**fields), tau)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the description of a model cannot be read: {error}") from None
