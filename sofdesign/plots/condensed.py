"""The loops of a large sparse plant, drawn from small models that are fitted to each panel."""

from typing import Any

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray, dense
from sofdesign.analysis import Peak
from sofdesign.analysis.sparse import Unresolved, is_large_and_sparse
from sofdesign.analysis.sparse.adi import gramian_factor
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.plots.loops import MAX_STATES, Loops, with_channels
from sofdesign.reduction.condensing import condensing_bases
from sofdesign.reduction.projection import bare, compressed, projected
from sofdesign.system.plant import Plant


def loops_of(plant: Plant, gain: Any) -> Loops:
    """Return the loops in the form that suits the plant's size."""
    if isinstance(plant, Plant) and is_large_and_sparse(plant):
        try:
            return CondensedLoops(plant, gain)
        except Unresolved:
            if plant.nx > MAX_STATES:
                raise
    return Loops(plant, gain)


class CondensedLoops(Loops):
    """The loops of a model with the plant's largest singular values; poles and γ are its own."""

    def __init__(self, plant: Plant, gain: Any) -> None:
        full = with_channels(plant)
        self._analysis = SparseAnalysis(full, gain)
        self._open = SparseAnalysis(full, np.zeros((plant.nu, plant.ny)))
        bases = condensing_bases(self._analysis, [full], width=4)
        super().__init__(compressed(projected(full, *bases)), gain)
        self.given, self.has_norm = full, plant.nw > 0 and plant.nz > 0
        self._driven: dict[int, Loops] = {}

    def shown_poles(self) -> tuple[str, ComplexArray, ComplexArray]:
        return "Least stable poles", self._open.poles, self._analysis.poles

    def peak(self) -> Peak | None:
        return Peak(self._analysis.hinf, self._analysis.peak_frequency)

    def strongest(self) -> int:
        loop, steps = self._analysis.loop, self._analysis.spectrum.steps
        outputs = np.random.default_rng(0).standard_normal((self.given.nz, 8))
        seen = loop.B.T @ gramian_factor(steps, loop.C.T @ outputs, 1, transposed=True)
        return int(np.linalg.norm(seen, axis=1).argmax())

    def least_stable_mode(self) -> ComplexArray:
        return np.asarray(self._open.loop.scale * self._open.spectrum.vectors[:, 0])

    def driven(self, channel: int) -> tuple[Loops, int]:
        if channel not in self._driven:
            state = dense(self.given.B1[:, [channel]])[:, 0]
            self._driven[channel] = self._following(channel, state)[0]
        return self._driven[channel], 0

    def released(self, state: Array) -> tuple[Loops, Array]:
        return self._following(0, state)

    def _following(self, channel: int, state: Array) -> tuple[Loops, Array]:
        """Return a model with one disturbance and all of z that holds the motion from a state."""
        p, w = self.given, [channel]
        names = p.signals._replace(w=(p.signals.w[channel],))
        single = p.replace(B1=p.B1[:, w], D11=p.D11[:, w], D21=p.D21[:, w], signals=names)
        left, right = condensing_bases(self._analysis, [bare(p)], width=0, extra=[state])
        return Loops(projected(single, left, right), self.gain), left.T @ state
