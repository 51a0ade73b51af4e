"""The plain record of a design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sofdesign._base.arrays import Array
from sofdesign.analysis import Analysis
from sofdesign.analysis.worst_case import WorstCase
from sofdesign.goals.goal import Check, Goal
from sofdesign.goals.norm import Objective
from sofdesign.goals.proofs import Proof
from sofdesign.guarantees import Certificate, LowerBound, NoCertificateError
from sofdesign.guarantees.partition import Optimality
from sofdesign.records.progress import Active, Stage, Status, Step
from sofdesign.structures.pid import PIDGains
from sofdesign.system import state_space
from sofdesign.system.channels import Selection
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignRecord:
    """A stabilising controller, with figures that were computed from it alone.

    Attributes
    ----------
    plant : Plant
        As it was given; of several, the one on which the objective is worst.
    objective, method : str
    gain : ndarray
        F in u = +F y; for a controller with states, [[Ak, Bk], [Ck, Dk]].
    value : float
        The norm of the minimised channel, or the abscissa for ``abscissa`` and ``stabilize``.
    accuracy : float
        The relative error that `value` may have if it is an estimate, as on a large sparse plant;
        otherwise 0.
    status : Status
    analysis : Analysis
        The poles and norms of the closed loop around `plant`, from all of w to all of z.
    stages : tuple of Stage
        What ran, and the best value after each stage.
    history : tuple of Step
        The iterations that led to this gain.
    seconds : float
    warnings : tuple of str
        What an engineer should know before using the gain.
    plants : tuple of Plant
        All that were given.
    values : tuple of float
        The objective on each of the `plants`; `value` is the largest.
    inputs, outputs
        The minimised channel, as it was asked for.
    requirements : tuple
        The goals that had to be met.
    checks : tuple of Check
        Each requirement with its ``name``, ``value``, ``limit`` and whether it is ``met``. All
        are, except in the ``closest`` design of a `NoControllerError`.
    active : tuple of Active
        The frequencies, poles, plants and limits that hold a ``converged`` design of the default
        method, with their multipliers. See also `prices` and `active_frequencies`.
    pid : PIDGains or None
        ``Kp``, ``Ki``, ``Kd`` and ``Tf``, if the structure was a `PID`.
    worst_cases : tuple of WorstCase
        For an `Uncertain`, the ``model`` and ``parameters`` at which the objective does worst, and
        then each of `requirements`. `plants` then holds these and the others that shaped the gain.
    optimality : Optimality or None
        With ``method="global"``: the ``bound`` that no controller of this order and structure
        gets below, the ``gap`` to it, and ``check()``.
    settings : mapping
        What it takes to repeat the design: the keywords of `design`, and from the command line
        how the plant was prepared.
    """

    plant: Plant
    objective: str
    method: str
    gain: Array
    value: float
    status: Status
    analysis: Analysis
    stages: tuple[Stage, ...]
    history: tuple[Step, ...]
    seconds: float
    warnings: tuple[str, ...]
    accuracy: float = 0.0
    plants: tuple[Plant, ...] = ()
    values: tuple[float, ...] = ()
    inputs: Selection = None
    outputs: Selection = None
    requirements: tuple[Goal, ...] = ()
    checks: tuple[Check, ...] = ()
    active: tuple[Active, ...] = ()
    pid: PIDGains | None = None
    worst_cases: tuple[WorstCase, ...] = ()
    optimality: Optimality | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def order(self) -> int:
        """The number of the controller's states."""
        return len(self.gain) - self.plant.nu

    @property
    def channel(self) -> Plant:
        """`plant` with only the disturbances and performance outputs that `value` is about."""
        return self.goal.channel(self.plant)

    @property
    def goal(self) -> Objective:
        """The objective with its channel."""
        return Objective(self.objective, inputs=self.inputs, outputs=self.outputs)

    @property
    def iterations(self) -> int:
        """The number of iterations in all stages and from all starts."""
        return sum(stage.iterations for stage in self.stages)

    @property
    def prices(self) -> dict[str, float]:
        """For each active requirement, the percentage that `value` falls if it is 1 % looser."""
        prices: dict[str, float] = {}
        for each in self.active:
            if not each.is_objective:
                prices[each.name] = prices.get(each.name, 0) + each.multiplier
        return prices

    @property
    def active_frequencies(self) -> tuple[float, ...]:
        """The frequencies that hold the minimised H∞ norm of `plant` at `value`, rising."""
        peaks = (
            each.frequency
            for each in self.active
            if each.is_objective and self.plants[each.plant or 0] is self.plant
        )
        return tuple(sorted(peak for peak in peaks if peak is not None))

    @property
    def controller(self) -> control.StateSpace:
        """The controller from y to u, with the plant's signal names and `dt`."""
        return Controller.of(self.plant, self.gain).to_control()

    @property
    def closed_loop(self) -> control.StateSpace:
        """The closed loop from w to z, with the plant's signal names and `dt`."""
        return state_space.closed_loop(self.plant, self.gain)

    def certify(self, *, drop_feedthrough: bool = False) -> Certificate:
        """Prove stability and a bound just above `value` on every plant, and each hard norm bound.

        Parameters
        ----------
        drop_feedthrough : bool
            Whether to accept an H2 bound that ignores a feedthrough at rounding level.

        Returns
        -------
        Certificate
            That of the objective, for ``check(result.channel, result.gain)``. Its bound holds on
            all `plants`; `proofs` has the other certificates.

        Raises
        ------
        NoCertificateError
            If any of the proofs was not found, with the reason.
        """
        found = []
        for number, proofs in enumerate(self.proofs()):
            for proof in proofs:
                claim = f"the {proof.subject}" + f" of plant {number}" * (len(self.plants) > 1)
                if not (certificate := proof.certificate):
                    raise NoCertificateError(f"no certificate for {claim}: {proof.reason}")
                if certificate.feedthrough and not drop_feedthrough:
                    raise NoCertificateError(
                        f"{claim} is not exactly finite: its feedthrough cancels only to "
                        f"{certificate.feedthrough:.2g}. Pass drop_feedthrough=True for a bound "
                        "on the loop without it"
                    )
                found += [certificate] * (self.plants[number] is self.plant)
        return found[0]

    def proofs(self) -> tuple[tuple[Proof, ...], ...]:
        """For each of `plants`, the proof of the objective and then of each hard norm bound.

        A proof has a ``subject``, a ``certificate`` or else a ``reason``, and
        ``check(plant, gain)``. They are sought once.
        """
        return self._proofs

    def lower_bound(self) -> LowerBound:
        """A value that no controller of any order gets below; of several plants, the largest.

        It is a float whose ``method`` is ``riccati`` if it aims at the full-order optimum.
        """
        return self._lower_bound

    @cached_property
    def _proofs(self) -> tuple[tuple[Proof, ...], ...]:
        controller = Controller.of(self.plant, self.gain)
        first = self.goal.prove(self.plant, controller)
        level = first.certificate.bound if first.certificate else None  # on every plant
        return tuple(
            (
                first if plant is self.plant else self.goal.prove(plant, controller, level),
                *filter(None, (goal.prove(plant, controller) for goal in self.requirements)),
            )
            for plant in self.plants
        )

    @cached_property
    def _lower_bound(self) -> LowerBound:
        return self.goal.lower_bound(self.plants)
