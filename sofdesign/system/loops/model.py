"""What every model of a loop's plant can tell."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.system.plant import Signals


class Realization(NamedTuple):
    """The system x' = A x + B (u, w), (y, z) = C x + D (u, w) with wₖ(t) = zₖ(t − delays[k]).

    There may be no states, and no delays. Every delay is positive.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    delays: Array


class LoopModel(ABC):
    """A linear system G from the controls u to the measurements y.

    Attributes
    ----------
    nu, ny : int
    dt : float or True
        0 for continuous time.
    signals : Signals
        The names of u and y.
    frequencies : ndarray or None
        The frequencies at which G is known; None if it is known at all of them.
    realization : Realization or None
        None for frequency data.
    unstable_poles : int
        How many poles lie strictly beyond the stability boundary.
    integrators : int
        How many poles lie at s = 0, or at z = 1.
    """

    nu: int
    ny: int
    dt: float
    signals: Signals
    frequencies: Array | None = None
    realization: Realization | None = None
    unstable_poles: int
    integrators: int

    @property
    def discrete(self) -> bool:
        """Whether time is discrete."""
        return self.dt > 0

    @abstractmethod
    def response(self, frequencies: ArrayLike) -> ComplexArray:
        """Return G at s = jω, or at z = exp(jω dt), shaped (frequencies, ny, nu)."""

    @property
    @abstractmethod
    def gain_at_zero(self) -> Array:
        """G(0); or the limit of sᵏ G(s), if G has k integrators in every direction.

        A direction with more integrators than the others gets a very large finite gain. In
        discrete time s stands for (z − 1)/dt.
        """

    @abstractmethod
    def describe(self) -> str:
        """Return the kind and the size of the model, in words."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return plain data, from which `model_from_dict` makes the model again."""

    def fingerprint(self) -> str:
        """Return a digest of the numbers, without the names."""
        numbers = {key: value for key, value in self.to_dict().items() if key != "signals"}
        return hashlib.sha256(json.dumps(numbers, sort_keys=True).encode()).hexdigest()[:16]

    def _size(self) -> str:
        size = "one loop" if self.nu == self.ny == 1 else f"{self.ny} outputs by {self.nu} inputs"
        return size + (f", dt = {self.dt}" if self.discrete else "")

    def __repr__(self) -> str:
        return f"<{self.describe()}>"


def named(signals: Any, nu: int, ny: int) -> Signals:
    """Return the names of u and y, by default u[0], u[1], ... and y[0], y[1], ..."""
    given = Signals(*signals) if signals else Signals()
    u = tuple(given.u) or tuple(f"u[{i}]" for i in range(nu))
    return Signals(u=u, y=tuple(given.y) or tuple(f"y[{i}]" for i in range(ny)))
