"""A controller with what its file says about it."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.errors import InputError
from sofdesign.system.controller import matched
from sofdesign.system.plant import Plant, Signals
from sofdesign.system.state_space import as_gain

if TYPE_CHECKING:
    import control

    from sofdesign.goals.proofs import Proof
    from sofdesign.structures.pid import PIDGains


class SavedPlant(NamedTuple):
    """A plant of the design. The first of its `proofs` is about the objective, on its channel."""

    name: str
    fingerprint: str
    value: float
    proofs: tuple[Proof, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedController:
    """A controller from a file. NumPy and `analyze` take it for its gain.

    Attributes
    ----------
    gain : ndarray
        F in u = +F y; for a controller with states, [[Ak, Bk], [Ck, Dk]].
    order : int
    dt : float, True or None
        None if the file does not say, as that of a bare gain does not.
    signals : Signals
        The names of ``u`` and ``y``.
    objective : str
    value, accuracy : float
        As in `DesignResult`; the value of a bare gain is NaN.
    plants : tuple
        Each with its ``name``, ``fingerprint``, ``value`` and ``proofs``, which loading does not
        check.
    structure, settings, figures : dict
    warnings : tuple of str
    edited : bool
        Whether the gain, the sample time, a value or a bound has changed since it was saved.
    """

    gain: Array
    order: int = 0
    dt: float | None = None
    signals: Signals = field(default=Signals(), repr=False)
    objective: str = "hinf"
    value: float = math.nan
    accuracy: float = field(default=0.0, repr=False)
    plants: tuple[SavedPlant, ...] = field(default=(), repr=False)
    structure: Mapping[str, Any] = field(default_factory=dict, repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)
    figures: Mapping[str, Any] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    edited: bool = field(default=False, repr=False)

    @property
    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """Ak, Bk, Ck and Dk."""
        F, k = self.gain, self.order
        return F[:k, :k], F[:k, k:], F[k:, :k], F[k:, k:]

    @property
    def pid(self) -> PIDGains | None:
        """``Kp``, ``Ki``, ``Kd``, ``Tf`` and ``loops``, if the file has them and is not edited."""
        from sofdesign.structures.pid import TERMS, PIDGains

        try:
            stored = self.structure["pid"]
            loops = tuple((str(u), str(y)) for u, y in stored["loops"])
            terms = np.array([stored[term] for term in TERMS], float)
            terms.reshape(4, len(loops))  # raises unless each term has one entry per loop
        except (KeyError, TypeError, ValueError):
            return None
        return None if self.edited else PIDGains._make([*terms, loops])

    @property
    def controller(self) -> control.StateSpace:
        """The controller from y to u, with its signal names and `dt`."""
        import control

        inputs, outputs = [*self.signals.y] or None, [*self.signals.u] or None
        return control.ss(*self.blocks, self.dt, inputs=inputs, outputs=outputs)

    def gain_for(self, plant: Plant) -> Array:
        """Return the gain for a plant, with signals matched by name if it has the same names.

        Raises
        ------
        InputError
            If the sizes differ, or the controller has states and only one of the two is discrete.
        """
        if not (self.plants or self.order):  # a bare matrix: its shape gives the order
            is_vector = 1 in self.gain.shape and 1 in (plant.nu, plant.ny)
            return as_gain(plant, self.gain.ravel() if is_vector else self.gain)[0]
        k, (nu, ny) = self.order, self.blocks[3].shape
        if (nu, ny) != (plant.nu, plant.ny):
            raise InputError(
                f"the controller takes {ny} measurements to {nu} controls, "
                f"but the plant has {plant.ny} and {plant.nu}"
            )
        if k and self.dt is not None and bool(self.dt) != plant.discrete:
            raise InputError(
                f"the controller has the sample time {self.dt}, but the plant has {plant.dt}: "
                "convert one of them, as control.c2d does"
            )
        rows = _positions(self.signals.u, plant.signals.u, k)
        return self.gain[np.ix_(rows, _positions(self.signals.y, plant.signals.y, k))]

    def checksum(self) -> str:
        """Digest the gain and what is claimed for it. This shows edits; it is no signature."""
        proofs = [proof for plant in self.plants for proof in plant.proofs]
        bounds = [proof.certificate.bound for proof in proofs if proof.certificate]
        numbers = np.r_[self.gain.ravel(), self.dt or 0, self.value, bounds] + 0.0
        return hashlib.sha256(numbers[np.isfinite(numbers)].astype("<f8").tobytes()).hexdigest()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.gain, dtype=dtype, copy=copy)


def _positions(own: Sequence[str], wanted: Sequence[str], order: int) -> list[int]:
    """Return the controller's states, then its signals as the plant has them; it may name none."""
    return [*range(order), *(order + place for place in matched(own or wanted, wanted))]
