"""A linear controller, and the forms in which a user may hand one over."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant, Signals
from sofdesign.system.realization import same_timebase, state_space
from sofdesign.system.state_space import as_gain

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False)
class Controller:
    """The controller u = +K y. NumPy takes it for its gain.

    Attributes
    ----------
    gain : ndarray
        F in u = +F y; for a controller with states, [[Ak, Bk], [Ck, Dk]].
    order : int
        The number of states.
    dt : float, True or None
        None if it is not known.
    signals : Signals
        The names of ``u`` and ``y``, if they are known.
    """

    gain: Array
    order: int = 0
    dt: float | None = None
    signals: Signals = field(default=Signals(), repr=False)

    @classmethod
    def of(cls, plant: Plant, gain: Any) -> Controller:
        """Return the controller that has this gain, and the plant's `dt` and signal names."""
        return cls(*as_gain(plant, gain), plant.dt, plant.signals._replace(w=(), z=()))

    @property
    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """Ak, Bk, Ck and Dk."""
        F, k = self.gain, self.order
        return F[:k, :k], F[:k, k:], F[k:, :k], F[k:, k:]

    def to_control(self) -> control.StateSpace:
        """Return the python-control system from y to u, with its signal names and `dt`."""
        import control

        inputs, outputs = [*self.signals.y] or None, [*self.signals.u] or None
        return control.ss(*self.blocks, self.dt, inputs=inputs, outputs=outputs)

    def gain_for(self, plant: Plant) -> Array:
        """Return the gain for a plant, with signals matched by name if it has the same names.

        Raises
        ------
        InputError
            If the sizes differ, or the controller has states and its sample time does not fit.
        """
        k, (nu, ny) = self.order, self.blocks[3].shape
        if (nu, ny) != (plant.nu, plant.ny):
            raise InputError(
                f"the controller must take {plant.ny} measurements to {plant.nu} controls, "
                f"but takes {ny} to {nu}"
            )
        if k and not self._runs_at(plant.dt):
            raise InputError(
                f"the controller has dt = {self.dt}, but the plant has dt = {plant.dt}: "
                "convert the sample time of one of them, as control.c2d does"
            )
        rows = _positions(self.signals.u, plant.signals.u, k)
        return self.gain[np.ix_(rows, _positions(self.signals.y, plant.signals.y, k))]

    def _runs_at(self, dt: float) -> bool:
        return same_timebase(self.dt, dt)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.gain, dtype=dtype, copy=copy)


def _positions(own: Sequence[str], wanted: Sequence[str], order: int) -> list[int]:
    """Return the states, then the signals: by name if the names are the same, or else in turn."""
    same = sorted(own) == sorted(wanted)
    places = map(own.index, wanted) if same else range(len(wanted))
    return [*range(order), *(order + place for place in places)]


def as_controller(plant: Plant, given: Any, label: str = "the controller") -> Array:
    """Return a gain, a controller, a design or a python-control system as [[Ak, Bk], [Ck, Dk]]."""
    control = sys.modules.get("control")  # whoever holds one of its systems has imported it
    try:
        if hasattr(given, "gain") and hasattr(given, "plant"):  # a design, whose names may differ
            given = Controller(given.gain, given.order, given.plant.dt)
        elif control and isinstance(given, control.InputOutputSystem):
            A, B, C, D = state_space(given)
            names = Signals(u=tuple(given.output_labels), y=tuple(given.input_labels))
            given = Controller(np.block([[A, B], [C, D]]), len(A), given.dt, names)
        return as_gain(plant, given.gain_for(plant) if isinstance(given, Controller) else given)[0]
    except InputError as error:
        message = str(error)
        own = message.startswith("the controller")
        raise InputError(
            message.replace("the controller", label, 1) if own else f"{label}: {message}"
        ) from None
