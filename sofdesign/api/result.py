"""The outcome of a design."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sofdesign._base.arrays import Array
from sofdesign.analysis import Analysis
from sofdesign.goals.specification import Check, Selection, channel
from sofdesign.records.progress import Stage, Status, Step
from sofdesign.report import summary
from sofdesign.structures.pid import PIDGains
from sofdesign.system import state_space
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure

    from sofdesign.goals.proofs import Proof
    from sofdesign.guarantees import Certificate, LowerBound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignResult:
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
    checks : tuple of Check
        Each requirement with its ``name``, ``value``, ``limit`` and whether it is ``met``. All
        are, except in the ``closest`` design of a `NoControllerError`.
    pid : PIDGains or None
        ``Kp``, ``Ki``, ``Kd`` and ``Tf``, if the structure was a `PID`.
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
    checks: tuple[Check, ...] = ()
    pid: PIDGains | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def order(self) -> int:
        """The number of the controller's states."""
        return len(self.gain) - self.plant.nu

    @property
    def channel(self) -> Plant:
        """`plant` with only the disturbances and performance outputs that `value` is about."""
        return channel(self.plant, self.inputs, self.outputs)

    @property
    def iterations(self) -> int:
        """The number of iterations in all stages and from all starts."""
        return sum(stage.iterations for stage in self.stages)

    @property
    def controller(self) -> control.StateSpace:
        """The controller from y to u, with the plant's signal names and `dt`."""
        return Controller.of(self.plant, self.gain).to_control()

    @property
    def closed_loop(self) -> control.StateSpace:
        """The closed loop from w to z, with the plant's signal names and `dt`."""
        return state_space.closed_loop(self.plant, self.gain)

    def plot(self) -> Figure:
        """Draw the open against the closed loop, and the convergence, on one figure."""
        from sofdesign.plots import overview

        title = f"{self.plant.name or 'Plant'}: {self.objective} design"
        return overview(self.channel, self.gain, self.history, title)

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
        from sofdesign.guarantees import NoCertificateError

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
        from sofdesign.goals.proofs import prove_design

        goal, bounds = (self.objective, self.inputs, self.outputs), self.settings.get("bounds", ())
        return prove_design(self.plants, self.plant, self.gain, goal, bounds)

    @cached_property
    def _lower_bound(self) -> LowerBound:
        from sofdesign.goals.proofs import largest_bound

        channels = [channel(plant, self.inputs, self.outputs) for plant in self.plants]
        return largest_bound(channels, self.objective)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller, its figures and its certificates to a ``.json`` or ``.mat`` file.

        Warns
        -----
        UserWarning
            If a certificate was not found. The file is written all the same, with the reason.

        Raises
        ------
        InputError
            If the file cannot be written. An old one is then left as it was.
        """
        from sofdesign.io.controllers import save_controller

        save_controller(self, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page with the controller, its margins, proofs and plots."""
        from sofdesign.report.page import report_design

        report_design(self, path)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
