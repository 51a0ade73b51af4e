"""The outcome of a design."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sofdesign import system
from sofdesign.analysis import Analysis
from sofdesign.arrays import Array
from sofdesign.plant import Plant
from sofdesign.progress import Stage, Status, Step
from sofdesign.specifications import Check, Selection

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure

LABELS = {
    "h2": "H2 norm",
    "hinf": "H-infinity norm",
    "abscissa": "abscissa",
    "stabilize": "abscissa",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class DesignResult:
    """A stabilising controller, with figures that were computed from it alone.

    Attributes
    ----------
    plant : Plant
    objective, method : str
    gain : ndarray
        F in u = +F y.
    value : float
        The norm of the closed loop, or its abscissa for ``abscissa`` and ``stabilize``.
    status : Status
    analysis : Analysis
        The poles and norms of the closed loop.
    stages : tuple of Stage
        What ran, and the best value after each stage.
    history : tuple of Step
        The iterations that led to this gain.
    seconds : float
    warnings : tuple of str
        What an engineer should know before using the gain.
    """

    plant: Plant
    objective: str
    method: str
    gain: Array
    value: float
    status: Status
    analysis: Analysis = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    history: tuple[Step, ...] = field(repr=False)
    seconds: float
    warnings: tuple[str, ...]
    plants: tuple[Plant, ...] = field(default=(), repr=False)
    values: tuple[float, ...] = field(default=(), repr=False)
    inputs: Selection = field(default=None, repr=False)
    outputs: Selection = field(default=None, repr=False)
    checks: tuple[Check, ...] = field(default=(), repr=False)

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
        return overview(self.plant, self.gain, self.history, title)

    def __str__(self) -> str:
        rows = {
            LABELS[self.objective]: f"{self.value:.6g}",
            "status": f"{self.status} ({self.method}, {self.seconds:.2f} s)",
            "abscissa": f"{self.analysis.abscissa:.6g}",
            "least damping": f"{self.analysis.damping.min():.4g}",
        }
        lines = [f"{self.objective} design for {self.plant!r}"]
        lines += [f"  {label:17}{text}" for label, text in rows.items()]
        lines += [
            "  gain, for u = F y",
            textwrap.indent(np.array2string(self.gain, precision=6), "    "),
        ]
        return "\n".join(lines + [f"warning: {warning}" for warning in self.warnings])
