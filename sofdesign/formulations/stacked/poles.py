"""A smooth stand-in for the largest figure of any pole: a soft maximum over all of them."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.gain_space.poles import PoleFigure
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.expansion import loop_curvature, outer
from sofdesign.formulations.stacked.modes import StackedLoop
from solvers.blocks import Indices
from solvers.unconstrained.trust_region import Expansion, StackedFunction


def smoothed_poles(loop: LFT, starts: Array, figure: PoleFigure, p: int) -> StackedFunction:
    """Return log Σ exp(2p figure(s)) / 2p as a function of a stack of gains.

    The sum is symmetric in the poles, so its slope stays finite where two of them meet. The
    Hessian leaves out the curvature of the figure itself.
    """
    stacked = StackedLoop(loop, starts[0])

    def function(F: Array, rows: Indices) -> Expansion:
        modes = stacked(F)
        values, w = (part.reshape(modes.poles.shape) for part in figure(modes.poles.ravel()))
        top = values.max(axis=1, keepdims=True)
        terms = np.exp(2 * p * (values - top))
        shares = terms / terms.sum(axis=1, keepdims=True)
        moves = w[:, :, None, None] * modes.moves
        slopes = moves.real.reshape(*shares.shape, -1)
        gradient, squares = (shares[:, None] @ slopes)[:, 0], (slopes.mT * shares[:, None]) @ slopes
        hessian = loop_curvature(shares[:, :, None, None] * moves, modes.returns)
        hessian += 2 * p * (squares - outer(gradient))
        value = np.where(
            modes.abscissa < 0, top[:, 0] + np.log(terms.sum(axis=1)) / (2 * p), np.inf
        )
        return modes.guarded(Expansion(value, gradient, hessian, outer(gradient)))

    return function
