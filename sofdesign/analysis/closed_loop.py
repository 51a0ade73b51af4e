"""The poles, stability and norms of a closed loop."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign._base.tables import aligned
from sofdesign.analysis.h2 import h2_of_form
from sofdesign.analysis.hinf import Peak, hinf_of_form
from sofdesign.analysis.response import TriangularForm
from sofdesign.analysis.sparse import MOST_DENSE_STATES, Unresolved, is_large_and_sparse
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.errors import InputError
from sofdesign.system.controller import as_controller
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System, close_loop


class Analysis:
    """Stability and norms of a system, each computed when first asked for.

    Attributes
    ----------
    system : System
        The closed loop from w to z.
    dt : float
    complete : bool
        Whether `poles` and `damping` cover every pole. For a large sparse plant they cover the
        least stable ones; `stable` and `abscissa` still speak of all.
    """

    complete = True

    def __init__(self, system: System) -> None:
        self.system, self.dt = system, system.dt

    @cached_property
    def _form(self) -> TriangularForm:
        return TriangularForm(self.system)

    @cached_property
    def poles(self) -> ComplexArray:
        """The poles, least stable first."""
        poles = self._form.poles
        return poles[np.lexsort((-poles.imag, self._form.margins))]

    @property
    def stable(self) -> bool:
        """Whether every pole is in the open left half-plane, or the open unit disc."""
        return self._form.stable

    @property
    def abscissa(self) -> float:
        """The largest real part of a pole; in discrete time, the largest log|z|/dt."""
        if self.dt:
            radius = self.spectral_radius
            return math.log(radius) / self.dt if radius else -math.inf
        return float(self.poles[0].real) + 0.0  # never a negative zero

    @property
    def spectral_radius(self) -> float:
        """The largest modulus of a pole, which decides stability in discrete time."""
        radius = float(np.abs(self.poles).max())
        return max(radius, 1.0) if self.dt and not self.stable else radius

    @property
    def damping(self) -> Array:
        """The damping ratio −Re(s)/|s| of each pole, with s = log(z)/dt in discrete time."""
        s = continuous_equivalent(self.poles, self.dt)
        return np.where(s.real == 0, 0.0, -np.cos(np.angle(s)))

    @cached_property
    def h2(self) -> float:
        """The H2 norm; infinite if the loop is unstable, or continuous with feedthrough."""
        return h2_of_form(self._form)

    @property
    def hinf(self) -> float:
        """The H-infinity norm; infinite if the loop is unstable."""
        return self._peak.value

    @property
    def peak_frequency(self) -> float:
        """Where the gain peaks, in rad/s: possibly infinite, and NaN if the loop is unstable."""
        return self._peak.frequency

    @cached_property
    def _peak(self) -> Peak:
        return hinf_of_form(self._form)

    def accuracy(self, figure: str) -> float:
        """The relative error that the estimate of ``h2`` or ``hinf`` may have.

        It is 0 where the figure is no estimate, but computed to rounding level.
        """
        return 0.0

    def summary(self) -> dict[str, str]:
        """Return the main figures as text, by label."""
        rows = {"stable": "yes" if self.stable else "no", "abscissa": f"{self.abscissa:.6g}"}
        if self.dt:
            rows["spectral radius"] = f"{self.spectral_radius:.6g}"
        rows["least damping"] = f"{self.damping.min():.4g}"
        if not self.complete:
            rows["least damping"] += f" among {len(self.poles)} of the least stable poles"
        rows["H2 norm"] = with_accuracy(self.h2, self.accuracy("h2"))
        rows["H-infinity norm"] = with_accuracy(self.hinf, self.accuracy("hinf"))
        if self.stable:
            unit = "rad/sample" if self.dt is True else "rad/s"
            rows["H-infinity norm"] += f" at {self.peak_frequency:.6g} {unit}"
        return rows

    def __str__(self) -> str:
        return "\n".join(aligned(list(self.summary().items())))

    def __repr__(self) -> str:
        return f"Analysis(stable={self.stable}, abscissa={self.abscissa:.6g})"


def with_accuracy(value: float, accuracy: float) -> str:
    """Return a figure as text that says so if it is an estimate."""
    return f"{value:.6g}" + (f" ± {accuracy * value:.1g} (estimate)" if accuracy else "")


def analyze(plant: Plant, gain: Any) -> Analysis:
    """Close the loop u = +F y and analyse it; `sofdesign.analyze` also takes a file."""
    if not isinstance(plant, Plant):
        kind = type(plant).__name__
        raise InputError(f"the plant must be a sofdesign.Plant, not {kind}: see Plant.from_control")
    if not isinstance(gain, np.ndarray):
        gain = as_controller(plant, gain)
    if is_large_and_sparse(plant):
        return analyze_sparsely(plant, gain)
    return Analysis(close_loop(plant, gain))


def analyze_sparsely(plant: Plant, gain: Array) -> Analysis:
    """Use the sparse methods; where they give up, the dense ones if the size allows."""
    from sofdesign.analysis.sparse.closed_loop import SparseAnalysis

    try:
        return SparseAnalysis(plant, gain)
    except Unresolved:
        if plant.nx > MOST_DENSE_STATES:
            raise
    return Analysis(close_loop(plant, gain))
