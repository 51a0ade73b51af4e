"""The outcome of a design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sofdesign import summary, system
from sofdesign.analysis import Analysis
from sofdesign.arrays import Array
from sofdesign.plant import Plant
from sofdesign.progress import Stage, Status, Step
from sofdesign.specifications import Check, Selection, channel
from sofdesign.structures.pid import PIDGains

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure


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
        return system.controller(self.plant, self.gain)

    @property
    def closed_loop(self) -> control.StateSpace:
        """The closed loop from w to z, with the plant's signal names and `dt`."""
        return system.closed_loop(self.plant, self.gain)

    def plot(self) -> Figure:
        """Draw the open against the closed loop, and the convergence, on one figure."""
        from sofdesign.plots import overview

        title = f"{self.plant.name or 'Plant'}: {self.objective} design"
        return overview(self.channel, self.gain, self.history, title)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
