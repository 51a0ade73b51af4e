"""The H2 or H∞ norm of a channel, as an objective or under a bound."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

from sofdesign._base.names import NORMS
from sofdesign._base.threads import blas_threads
from sofdesign._base.validation import check_positive
from sofdesign.analysis import Analysis
from sofdesign.errors import InputError
from sofdesign.goals.goal import Check
from sofdesign.goals.plant_goal import PlantGoal
from sofdesign.goals.proofs import Proof, prove
from sofdesign.guarantees import LowerBound, lower_bound
from sofdesign.system.channels import Selection, channel, channel_name
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant


@dataclass(frozen=True)
class Objective(PlantGoal):
    """What `design` minimises: a norm of a channel, or else the abscissa.

    `norm` is one of the names of objectives.
    """

    norm: str
    _: KW_ONLY
    inputs: Selection = None
    outputs: Selection = None

    @property
    def is_norm(self) -> bool:
        return self.norm in NORMS

    def describe(self) -> str:
        return NORMS.get(self.norm, "abscissa") + channel_name(self.inputs, self.outputs)

    def channel(self, plant: Plant) -> Plant:
        return channel(plant, self.inputs, self.outputs)

    def figure(self, loop: Analysis) -> float:
        return float(getattr(loop, self.norm if self.is_norm else "abscissa"))

    def prove(self, plant: Plant, controller: Controller, level: float | None = None) -> Proof:
        """Prove stability, and that the figure is below the level or else just above its value."""
        channel = self.inputs, self.outputs
        return prove(plant, controller.gain, self.norm, channel, self.describe(), level)

    def lower_bound(self, plants: Sequence[Plant]) -> LowerBound:
        """Return a value that no controller of any order gets below on all the plants."""
        with blas_threads(max(plant.nx for plant in plants)):
            return max(lower_bound(self.channel(plant), self.norm) for plant in plants)


@dataclass(frozen=True)
class NormBound(Objective):
    """A hard bound on the norm of one channel of the closed loop, for every plant.

    Parameters
    ----------
    norm : {"h2", "hinf"}
    limit : float
    inputs, outputs : str, int or sequence of them, optional
        The disturbances w and the performance outputs z of the channel, by name or by index from
        0. The name ``e`` also stands for ``e[0]``, ``e[1]``, ... All of them by default.

    Examples
    --------
    >>> print(NormBound("hinf", 2, inputs="noise", outputs="force").name)
    H-infinity norm from noise to force
    """

    norm: str
    limit: float

    def __post_init__(self) -> None:
        if not isinstance(self.norm, str) or self.norm not in NORMS:
            raise InputError(f"unknown norm {self.norm!r} in a bound: choose from h2, hinf")
        check_positive("the limit of a norm", self.limit)

    @property
    def name(self) -> str:
        """The norm and its channel, in words."""
        return self.describe()

    def checks(self, plants: Sequence[Plant], controller: Controller) -> Iterator[Check]:
        worst = max(self.value(plant, controller) for plant in plants)
        yield Check(self.name, worst, "<=", self.limit)

    def prove(self, plant: Plant, controller: Controller, level: float | None = None) -> Proof:
        return super().prove(plant, controller, level or self.limit)
