"""What to tell the user about a gain, or about the lack of one."""

from __future__ import annotations

import math

import numpy as np

from sofdesign.analysis import Analysis
from sofdesign.arrays import Array
from sofdesign.errors import NoControllerError
from sofdesign.formulations.task import Task
from sofdesign.synthesis.search import Search

HUGE_GAIN = 500.0  # in units of θ
ALMOST_ON_AXIS = 1e-4  # in units of the typical rate


def cautions(task: Task, theta: Array, analysis: Analysis) -> tuple[str, ...]:
    """Return warnings about a huge gain and about a pole that is barely stable."""
    warnings = []
    if (size := np.abs(theta).max(initial=0)) > HUGE_GAIN:
        warnings.append(
            f"the gain is huge, about {size:.0e} times what moves the plant's poles noticeably, so "
            "the loop is sensitive to noise and unmodelled dynamics. Consider a bound on the gain"
        )
    if -analysis.abscissa < ALMOST_ON_AXIS * task.rate:
        warnings.append(
            f"a pole is almost on the stability boundary (abscissa {analysis.abscissa:.3g}), so "
            "the loop settles very slowly. Consider a minimum decay rate"
        )
    return tuple(warnings)


def none_found(search: Search) -> NoControllerError:
    """Return the error for a search that failed, which proves nothing."""
    abscissa = search.abscissa * search.task.rate
    more = "a longer time limit" if search.clock.expired else "another seed"
    reached = f"; the lowest abscissa reached is {abscissa:.4g}" if abscissa < math.inf else ""
    return NoControllerError(
        f"no stabilising gain was found, though one may exist{reached}. "
        f"Try a controller of higher order, more measurements, or {more}",
        abscissa=abscissa if abscissa < math.inf else None,
    )
