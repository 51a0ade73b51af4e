"""The best starts that full-order theory gives for each order of a design."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.build import build_task
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.task import Task
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.full_order.starts import riccati_gains, stabilising_gains
from sofdesign.synthesis.merit import Merit
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.search import Candidate
from sofdesign.synthesis.verification import verify
from sofdesign.synthesis.warm import start_at

KEPT = 3  # starts for each order
PLANTS = 3  # of several, so many get controllers of their own
SUFFICIENT = 3e-3  # above the full-order bound, relatively


class TheoreticalStarts:
    """Riccati controllers, their reductions and placed poles, ranked for each order's task.

    Parameters
    ----------
    problems : mapping
        The request and the task of each order.

    Attributes
    ----------
    sufficient : int or None
        The lowest order with an admissible start so near the full-order bound that neither more
        starts nor more states could pay. For ``stabilize`` it is enough to be admissible.
    enough : float
        The objective that such a start reaches.
    """

    def __init__(self, problems: Mapping[int, tuple[Request, Task]]) -> None:
        self.problems, self.sufficient, self.enough = problems, None, math.inf
        self.found: dict[int, list[Candidate]] = {order: [] for order in problems}
        request = problems[top := max(problems)][0]
        objective, plants = request.objective, request.plants[:PLANTS]
        if not top or (request.method != "auto" and objective.norm != "stabilize"):
            return
        static = build_task(request.plants)
        scales = static.u, static.y, static.rate
        if objective.is_norm:
            self.enough = (1 + SUFFICIENT) * objective.lower_bound(request.plants)
            for loop in (LFT.of(objective.channel(plant)) for plant in plants):
                for gains in riccati_gains(loop, *scales, objective.norm == "hinf"):
                    self._add(gains)
                    self.sufficient = self._lowest_order_below(self.enough)
                    if self.sufficient is not None:
                        return
        for loop in static.loops[:PLANTS]:
            orders = [order for order in problems if order]
            self._add(stabilising_gains(loop, *scales, orders, request.min_decay, request.seed))
        if objective.norm == "stabilize" and request.requirements:
            self.sufficient = self._lowest_order_below(math.inf)

    def __getitem__(self, order: int) -> list[Array]:
        """Return the starts θ for an order, best first."""
        if not order:  # so that order 0 gives the same gain whatever the order asked for
            return []
        ranked, kept = sorted(self.found[order], key=lambda c: c.rank), list[Candidate]()
        if order == self.sufficient:
            return [min(ranked, key=lambda c: (c.violation, c.objective)).theta]
        for candidate in ranked:
            if all(abs(candidate.merit - other.merit) > 0.01 for other in kept):
                kept.append(candidate)
        return [candidate.theta for candidate in kept[:KEPT]]

    def _add(self, gains: Iterable[Array]) -> None:
        top = max(self.problems)
        for gain in gains:
            request = self.problems[top][0]
            order = len(gain) - request.plants[0].nu if isinstance(request.form, Pattern) else top
            if order not in self.problems:
                continue
            request, task = self.problems[order]
            with suppress(np.linalg.LinAlgError):
                theta = start_at(request, task, request.form.conformed(gain))
                if math.isfinite((candidate := Merit(task).candidate(theta)).merit):
                    self.found[order].append(candidate)

    def _lowest_order_below(self, level: float) -> int | None:
        for order, (request, task) in self.problems.items():
            best = min(self.found[order], key=lambda c: (c.violation, c.objective), default=None)
            if best and not best.violation and best.objective <= level:
                verified = verify(request, task.gains(best.theta))
                if verified and not verified.unmet and verified.value <= level:
                    return order
        return None
