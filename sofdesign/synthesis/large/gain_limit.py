"""A bound on the gain, for when a model misleads.

A high gain acts on the states that were cut off, and an optimiser is drawn to whatever a model gets
wrong. Holding the gain down often finds a good controller long before a model is large enough.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.build import build_task
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.request import Request

FACTOR = 10.0


class GainLimit:
    """Bounds the free entries of the feedthrough Dk, in the units of the first model."""

    def __init__(self, reduced: Request) -> None:
        self._first, self._radius = reduced, math.inf

    def from_gain(self, gain: Array, reduced: Request) -> Request | None:
        """Return the request with a bound below this gain and below every earlier bound.

        Where the user's own bounds leave no room, they hold. A PID cannot be bounded like this.
        """
        form = reduced.form
        if not isinstance(form, Pattern):
            return None
        task, k = build_task(self._first.plants), form.order
        units = np.full(gain.shape, math.inf)
        units[k:, k:] = np.where(np.isnan(form.fixed[k:, k:]), np.outer(task.u, task.y), math.inf)
        if not (size := np.abs(gain / units).max()):
            return None
        self._radius = min(self._radius, size) / FACTOR
        reach = self._radius * units
        lower = np.where(-reach < form.upper, np.maximum(form.lower, -reach), form.lower)
        upper = np.where(reach > form.lower, np.minimum(form.upper, reach), form.upper)
        return replace(reduced, form=replace(form, lower=lower, upper=upper))
