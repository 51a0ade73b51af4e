"""Judging gains by the independent analysis, on the plants as they were given."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sofdesign._base.arrays import Array
from sofdesign.analysis import analyze
from sofdesign.errors import InputError
from sofdesign.goals.specification import Check, channel, objective_value
from sofdesign.records.progress import Status, Step
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Search

AGREEMENT = 1e-5  # between the search's figure and the verified one, relative
GIVEN_AWAY = 5e-3


@dataclass(frozen=True, eq=False)
class Verified:
    """A gain that stabilises every plant, with its objective on each and its checks."""

    gain: Array
    values: tuple[float, ...]
    checks: tuple[Check, ...]
    status: Status = Status.STALLED
    history: tuple[Step, ...] = ()

    @property
    def value(self) -> float:
        return max(self.values)

    @property
    def worst(self) -> int:
        """The position of the plant that has the `value`."""
        return self.values.index(self.value)

    @property
    def unmet(self) -> list[Check]:
        return [check for check in self.checks if not check.met]

    @property
    def rank(self) -> tuple[bool, float, float]:
        """Lower is better: first meet the requirements, or come near, then lower the objective."""
        misses = (abs(c.value - c.limit) / (abs(c.limit) or 1) for c in self.unmet)
        return bool(self.unmet), sum(misses), self.value


def verify(request: Request, gain: Array, checked: bool = True) -> Verified | None:
    """Analyse a gain; return None unless every loop is well-posed, stable and of finite norm."""
    wanted, plants = request.specification, request.plants
    try:
        loops = [analyze(channel(plant, wanted.inputs, wanted.outputs), gain) for plant in plants]
    except InputError:
        return None
    if not all(loop.stable for loop in loops):
        return None
    values = tuple(objective_value(request.objective, loop) for loop in loops)
    if not max(values) < math.inf:
        return None
    checks = (*wanted.checks(plants, gain, loops), *request.form.checks(gain)) if checked else ()
    return Verified(gain, values, checks)


def verify_best(request: Request, search: Search) -> list[Verified]:
    """Verify the candidates, best first, until one is as good as the search took it to be."""
    found = []
    lowest = min((c.objective for c in search.candidates if not c.violation), default=math.inf)
    # However much smaller its gain, a candidate may give away only so much of the objective.
    worst = lowest + GIVEN_AWAY * abs(lowest)
    for candidate in sorted(search.ranked(), key=lambda c: c.objective > worst or c.violation > 0):
        if verified := verify(request, search.task.gains(candidate.theta)):
            found.append(replace(verified, status=candidate.status, history=candidate.history))
            agrees = verified.value <= candidate.objective + AGREEMENT * abs(candidate.objective)
            if agrees and (candidate.violation or not verified.unmet):
                break
    return found
