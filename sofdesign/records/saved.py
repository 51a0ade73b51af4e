"""A controller with what its file says about it."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant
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
class SavedController(Controller):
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
        return self.to_control()

    def gain_for(self, plant: Plant) -> Array:
        """Return the gain for a plant; the shape of a bare matrix gives its order."""
        if self.plants or self.order:
            return super().gain_for(plant)
        is_vector = 1 in self.gain.shape and 1 in (plant.nu, plant.ny)
        return as_gain(plant, self.gain.ravel() if is_vector else self.gain)[0]

    def _runs_at(self, dt: float) -> bool:
        # A file may be tried at another sample time; its review says so.
        return self.dt is None or bool(self.dt) == bool(dt)

    def checksum(self) -> str:
        """Digest the gain and what is claimed for it. This shows edits; it is no signature."""
        proofs = [proof for plant in self.plants for proof in plant.proofs]
        bounds = [proof.certificate.bound for proof in proofs if proof.certificate]
        numbers = np.r_[self.gain.ravel(), self.dt or 0, self.value, bounds] + 0.0
        return hashlib.sha256(numbers[np.isfinite(numbers)].astype("<f8").tobytes()).hexdigest()
