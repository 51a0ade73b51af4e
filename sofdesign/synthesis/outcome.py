"""How every design ends: with a result, or with the error that carries the closest one."""

from __future__ import annotations

from collections.abc import Sequence

from sofdesign.analysis import Analysis
from sofdesign.api.result import DesignResult
from sofdesign.records.progress import Stage
from sofdesign.structures.pid import PIDForm
from sofdesign.synthesis import refusals
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified


def conclude(
    request: Request,
    best: Verified,
    *,
    analysis: Analysis,
    stages: Sequence[Stage],
    seconds: float,
    warnings: tuple[str, ...],
    accuracy: float = 0.0,
) -> DesignResult:
    """Return the design, or raise `NoControllerError` if it misses a requirement."""
    result = DesignResult(
        plant=request.plants[best.worst],
        objective=request.objective,
        method=request.method,
        gain=best.gain,
        value=best.value,
        accuracy=accuracy,
        status=best.status,
        analysis=analysis,
        stages=tuple(stages),
        history=best.history,
        seconds=seconds,
        warnings=warnings,
        plants=request.plants,
        values=best.values,
        inputs=request.specification.inputs,
        outputs=request.specification.outputs,
        checks=best.checks,
        pid=request.form.report(best.gain) if isinstance(request.form, PIDForm) else None,
    )
    if best.unmet:
        raise refusals.unmet(request, result)
    return result
