"""Gain and phase margins that hold together."""

import math
from dataclasses import dataclass

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop
from sofdesign.analysis.loops.margins import disk_margin
from sofdesign.analysis.margins import Disk
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, LoopGoal, at_least
from sofdesign.system.loops import LoopModel


@dataclass(frozen=True, eq=False, repr=False)
class Margins(LoopGoal):
    """The loop stays stable under every factor in a disk that holds the gain and the phase.

    The value is α ‖S − ½‖∞, where α is the larger of 2(g − 1)/(g + 1) and 2 tan(φ/2) for the gain
    factor g and the phase φ. For several loops the norm is μ for independent factors in all of
    them, at the inputs of G or at its outputs, whichever is worse. It is exact for two loops, and
    an upper bound for more.

    Parameters
    ----------
    gain_db, phase_deg : float
        One of them may be left out.
    models : optional
        As for `Gain`.
    """

    gain_db: float | None = None
    phase_deg: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain_db is None and self.phase_deg is None:
            raise InputError("Margins needs gain_db or phase_deg")
        if self.gain_db is not None:
            check_positive("gain_db", self.gain_db)
        if self.phase_deg is not None:
            check_positive("phase_deg", self.phase_deg, below=180)

    def _demands(self) -> list[tuple[str, float, float]]:
        """Return the name, the limit and the size of the disk for each margin that is asked for."""
        gain, phase = self.gain_db or 0, self.phase_deg or 0
        demands = [
            ("disk gain margin in dB", gain, 2 * math.tanh(gain * math.log(10) / 40)),
            ("disk phase margin in degrees", phase, 2 * math.tan(math.radians(phase) / 2)),
        ]
        return [demand for demand in demands if demand[1]]

    @property
    def size(self) -> float:
        """α, the size of the disk that is asked for."""
        return max(size for *_, size in self._demands())

    def _words(self) -> str:
        asked = [(self.gain_db, "dB"), (self.phase_deg, "degrees")]
        return "disk margins >= " + " and ".join(f"{x:g} {unit}" for x, unit in asked if x)

    def validate(self, model: LoopModel) -> None:
        """Every model has margins."""

    def _figures(self, loop: Loop) -> list[Figure]:
        sides = ["input"] if loop.G.nu == loop.G.ny == 1 else ["input", "output"]
        disk: Disk = min(disk_margin(loop, side) for side in sides)
        figures = []
        for name, limit, size in self._demands():
            found = 20 * math.log10(disk.gains[1]) if name.endswith("dB") else disk.phase
            ratio = size / disk.size if disk.size else math.inf
            figures.append(at_least(name, found, limit)._replace(ratio=ratio))
        return figures
