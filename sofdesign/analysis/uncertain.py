"""Stability and norms of a closed loop, at their worst over the box of an `Uncertain`."""

import math
from functools import cache, partial

from sofdesign._base.arrays import Array
from sofdesign._base.tables import aligned
from sofdesign.analysis.closed_loop import Analysis, analyze
from sofdesign.analysis.worst_case import WorstCase, worst_case
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant
from sofdesign.system.uncertain import Uncertain, describe_parameters

FIGURES = {"abscissa": "abscissa", "h2": "H2 norm", "hinf": "H-infinity norm"}


class WorstAnalysis:
    """The largest abscissa and norms over a box. They are found by search, and are not proved.

    Attributes
    ----------
    nominal : Analysis
    """

    def __init__(self, box: Uncertain, gain: Array) -> None:
        assert isinstance(box.nominal, Plant)
        self._box, self._gain = box, gain
        self._worst = cache(lambda figure: worst_case(partial(figure_on, figure, gain), box))
        self.nominal: Analysis = analyze(box.nominal, gain)

    def worst(self, figure: str) -> WorstCase:
        """Return the ``value``, ``model`` and ``parameters`` for "abscissa", "h2" or "hinf"."""
        if figure not in FIGURES:
            raise InputError(f"unknown figure {figure!r}: choose from {', '.join(FIGURES)}")
        if figure != "abscissa" and not self.stable:
            return self._worst("abscissa")._replace(value=math.inf)
        return self._worst(figure)

    @property
    def stable(self) -> bool:
        """Whether no plant was found whose loop is unstable."""
        return self.abscissa < 0

    @property
    def abscissa(self) -> float:
        """The largest real part of a pole, those of weights aside; log|z|/dt in discrete time."""
        return self.worst("abscissa").value

    @property
    def h2(self) -> float:
        """The largest H2 norm."""
        return self.worst("h2").value

    @property
    def hinf(self) -> float:
        """The largest H-infinity norm."""
        return self.worst("hinf").value

    @property
    def peak_frequency(self) -> float:
        """Where the gain peaks for the plant that has the largest H-infinity norm."""
        return analyze(self.worst("hinf").model, self._gain).peak_frequency

    def __repr__(self) -> str:
        rows = [("stable", "yes" if self.stable else "no", "")]
        for figure, name in FIGURES.items():
            value, _, parameters = self.worst(figure)
            rows.append((name, f"{value:.6g}", f"at {describe_parameters(parameters)}"))
        caution = f"worst cases for {self._box.describe()}: found by search, and not proved"
        return "\n".join([caution, *aligned(rows)])


def figure_on(figure: str, gain: Array, plant: Plant) -> float:
    """Return a figure of `Analysis`; infinite if the loop is ill-posed.

    The abscissa leaves out the weights, whose slow poles would hide how the others move.
    """
    try:
        loop = analyze(plant.without_weights() if figure == "abscissa" else plant, gain)
    except InputError:
        return math.inf
    return float(getattr(loop, figure))
