"""The errors for a search that ended without an admissible controller."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sofdesign.errors import NoControllerError
from sofdesign.goals.norm import NormBound
from sofdesign.records.design import DesignRecord
from sofdesign.records.progress import Status
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Search


def none_found(request: Request, search: Search) -> NoControllerError:
    """Return the error for a search that found no stabilising controller."""
    abscissa = search.abscissa * search.task.rate
    reached = f"; the lowest abscissa reached is {abscissa:.4g}" if abscissa < math.inf else ""
    kind = "stable, stabilising" if request.form.stable and request.form.order else "stabilising"
    more = "a longer time limit" if search.clock.expired else "another seed"
    message = (
        f"no {kind} {'controller' if request.form.order else 'gain'} was found, though one may "
        f"exist{reached}. Try {_either(*_richer(request), 'more measurements', more)}"
    )
    if not search.task.gains.size:
        message = f"the structure leaves nothing to tune, and its loop is not stable{reached}"
    return NoControllerError(message, abscissa=abscissa if abscissa < math.inf else None)


def unmet(request: Request, closest: DesignRecord) -> NoControllerError:
    """Return the error for a stabilising controller that misses a requirement."""
    misses = "; ".join(f"the {check}" for check in closest.checks if not check.met)
    more = "a longer time limit" if closest.status == Status.TIME_LIMIT else "more starts"
    message = (
        f"no controller was found that meets every requirement, though one may exist. In the "
        f"closest design {misses}. Try {_either('a looser limit', *_richer(request), more)}"
    )
    if causes := "; ".join(_impossible_bounds(request, closest)):
        message = (
            f"the requirements are impossible: no controller of any order can meet them, since "
            f"{causes}. In the closest design {misses}. Loosen that limit, or change the plant"
        )
    elif isinstance(request.form, Pattern) and not np.isnan(request.form.fixed).any():
        message = f"the structure fixes every entry, so the requirements cannot be met: {misses}"
    return NoControllerError(message, abscissa=closest.analysis.abscissa, closest=closest)


def _impossible_bounds(request: Request, closest: DesignRecord) -> Iterator[str]:
    """Yield in words each bound on a norm that lies below the full-order optimum."""
    missed = {check.name for check in closest.checks if not check.met}
    for bound in request.required(NormBound):
        if bound.name in missed and (least := bound.lower_bound(request.plants)) > bound.limit:
            yield f"the {bound.name} has the lower bound {least:.6g}, above {bound.limit:g}"


def _richer(request: Request) -> Iterator[str]:
    """Yield the ways to a richer controller. For one plant, more states than it has never help."""
    form, bounds = request.form, request.required(NormBound)
    if not (isinstance(form, Pattern) and np.isnan(form.fixed).all()):
        yield "a structure with more free entries or of higher order"
        return
    alone = len(request.plants) == 1 and not (bounds or form.stable or form.bounded)
    if not (alone and form.order >= request.plants[0].nx):
        yield f"a controller of higher order (order={form.order + 1}, or --order {form.order + 1})"


def _either(*options: str) -> str:
    return f"{', '.join(options[:-1])}, or {options[-1]}"
