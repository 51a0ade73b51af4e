"""The strength of integral action."""

import math
from dataclasses import dataclass

import numpy as np

from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops import Loop
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import Figure, LoopGoal, at_most
from sofdesign.system.loops import LoopModel

NAME = "inverse integral gain"


@dataclass(frozen=True, eq=False, repr=False)
class IntegralAction(LoopGoal):
    """The value is ‖(G(0) Ki)⁻¹‖ over the limit, so minimising it gives the most integral action.

    Ki is the residue of K at s = 0. The norm is the error that a step in the reference leaves,
    integrated over time. Where G integrates, G(0) stands for the limit of s G(s), or of s² G(s).
    A controller without an integrator has an infinite value.

    Parameters
    ----------
    limit : float, optional
    models : optional
        As for `Gain`.
    """

    limit: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("the limit of IntegralAction", self.limit)

    def _measure(self) -> tuple[str, float]:
        return NAME, self.limit

    def validate(self, model: LoopModel) -> None:
        if not np.linalg.svd(model.gain_at_zero, compute_uv=False)[-1] > 0:
            raise InputError(
                "IntegralAction cannot be met: G has a zero at frequency 0, which would cancel "
                "the integrator"
            )

    def _figures(self, loop: Loop) -> list[Figure]:
        G, Ki = loop.G, loop.K.laurent.coefficient(1)
        gains = np.linalg.svd(G.gain_at_zero @ Ki, compute_uv=False)[: min(G.nu, G.ny)]
        acts = loop.stable and gains[-1] > 1e-15 * gains[0]
        return [at_most(NAME, 1 / gains[-1] if acts else math.inf, self.limit)]
