"""The analysis of a controller in any form, a file included."""

import os
from typing import Any

from sofdesign import analysis
from sofdesign._base.arrays import Array
from sofdesign.system.controller import as_controller
from sofdesign.system.plant import Plant


def analyze(plant: Plant, gain: Any) -> analysis.Analysis:
    """Close the loop u = +F y and analyse it from w to z.

    A sparse plant of more than 600 states stays sparse; see `Analysis.complete` and
    `Analysis.accuracy`.

    Parameters
    ----------
    plant : Plant
    gain : array_like, DesignResult, controller file or python-control system
        F, or [[Ak, Bk], [Ck, Dk]] for a dynamic controller.

    Examples
    --------
    >>> loop = analyze(Plant(A=1, B1=1, B=1, C1=1, C=1), -3)
    >>> loop.stable, loop.abscissa, loop.hinf
    (True, -2.0, 0.5)
    """
    return analysis.analyze(plant, _opened(gain))


def as_stacked_gain(plant: Plant, given: Any, label: str) -> Array:
    """Return a controller in any form as [[Ak, Bk], [Ck, Dk]]; errors call it by the label."""
    return as_controller(plant, _opened(given), label)


def _opened(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        return given
    from sofdesign.io.controllers import load_controller

    return load_controller(given)
