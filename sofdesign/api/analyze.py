"""The analysis of a controller in any form, a file included."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, overload

from sofdesign import analysis
from sofdesign._base.arrays import Array
from sofdesign.analysis.uncertain import WorstAnalysis
from sofdesign.system.controller import as_controller
from sofdesign.system.loops import LoopModel
from sofdesign.system.plant import Plant
from sofdesign.system.uncertain import Uncertain

if TYPE_CHECKING:
    from sofdesign.report.loop_review import LoopReview


@overload
def analyze(plant: Plant, gain: Any) -> analysis.Analysis: ...
@overload
def analyze(plant: Uncertain | LoopModel, gain: Any) -> WorstAnalysis | LoopReview: ...
def analyze(plant: Any, gain: Any) -> analysis.Analysis | WorstAnalysis | LoopReview:
    """Close the loop u = +F y and analyse it from w to z.

    A sparse plant of more than 600 states stays sparse; see `Analysis.complete` and
    `Analysis.accuracy`.

    Parameters
    ----------
    plant : Plant, Uncertain, or a delayed or measured system
        An `Uncertain` of plants gives the worst ``abscissa``, ``h2`` and ``hinf`` that a search
        finds, with their parameters from ``worst(name)``. A model for `tune`, or an `Uncertain` of
        those, is put in the loop u = K (r − y); that gives ``stable``, ``margins``, and for a
        tuned controller the ``value`` and ``checks`` of its goals.
    gain : array_like, DesignResult, controller file or python-control system
        F, or [[Ak, Bk], [Ck, Dk]] for a dynamic controller.

    Examples
    --------
    >>> loop = analyze(Plant(A=1, B1=1, B=1, C1=1, C=1), -3)
    >>> loop.stable, loop.abscissa, loop.hinf
    (True, -2.0, 0.5)
    """
    gain, nominal = _opened(gain), plant.nominal if isinstance(plant, Uncertain) else plant
    if isinstance(nominal, LoopModel):
        return _loop_review(plant, gain)
    if isinstance(plant, Uncertain):
        return WorstAnalysis(plant, as_controller(nominal, gain))
    return analysis.analyze(plant, gain)


def _loop_review(G: Uncertain | LoopModel, given: Any) -> LoopReview:
    from sofdesign.analysis.loops.loop import error_controller
    from sofdesign.records.tuning import TuningRecord
    from sofdesign.report.loop_review import LoopReview

    K = error_controller(given.feedback if isinstance(given, TuningRecord) else given)
    goals = getattr(given, "minimize", ()), getattr(given, "subject_to", ())
    return LoopReview(G if isinstance(G, Uncertain) else [G], K, *goals)


def as_stacked_gain(plant: Plant, given: Any, label: str) -> Array:
    """Return a controller in any form as [[Ak, Bk], [Ck, Dk]]; errors call it by the label."""
    return as_controller(plant, _opened(given), label)


def _opened(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        return given
    from sofdesign.io.controllers import load_controller

    return load_controller(given)
