"""What the strategies share: the task, the clock, the gains found so far and the log."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.task import Task
from sofdesign.records.progress import Active, Stage, Status, Step
from sofdesign.synthesis.workers import Workers

SAME = 1e-4  # merits this close stand for the same optimum


@dataclass(frozen=True)
class Candidate:
    """A stabilising gain with its figures, see `Merit`, and the descent that led to it."""

    theta: Array
    merit: float
    objective: float
    violation: float
    status: Status = Status.STALLED
    history: tuple[Step, ...] = ()
    #: Whether the finish ended here, and if at a KKT point, the pieces that hold it.
    finished: bool = False
    active: tuple[Active, ...] = ()

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: first meet the bounds, then lower the merit, best with a proof."""
        return self.violation, self.merit - SAME * (self.status == Status.CONVERGED)


@dataclass
class Search:
    """The state of one design. It is whole at every moment, so Ctrl-C loses little."""

    task: Task
    seed: int
    clock: Clock
    #: Gains to start from before any others.
    initial: Sequence[Array] = ()
    workers: int | None = None
    verbose: bool = False
    candidates: list[Candidate] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    iterations: int = 0
    #: The lowest abscissa of any start, in units of the typical rate.
    abscissa: float = math.inf
    #: Whether the time limit has shortened a stage.
    hurried: bool = False
    #: Whether the first start is so near the lower bound that no other is needed.
    near_optimal: bool = False

    @property
    def best(self) -> Candidate:
        return self.ranked()[0]

    def ranked(self) -> list[Candidate]:
        """Return the candidates, best first, and among equals the latest."""
        return sorted(self.candidates, key=lambda candidate: candidate.rank, reverse=True)[::-1]

    @cached_property
    def pool(self) -> Workers:
        return Workers(self.workers, max(loop.nx for loop in self.task.loops))

    def is_cut_by(self, clock: Clock) -> bool:
        """Whether the time of a stage is up, which is then remembered."""
        expired = clock.expired
        self.hurried |= expired
        return expired

    def offer(self, candidate: Candidate) -> None:
        if math.isfinite(candidate.merit):
            self.candidates.append(candidate)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Record the time and the iterations of a stage, and the best objective after it."""
        began, before = self.clock.elapsed, self.iterations
        try:
            yield
        finally:
            value = self.best.objective if self.candidates else math.inf
            stage = Stage(name, value, self.iterations - before, self.clock.elapsed - began)
            self.stages.append(stage)
            if self.verbose:
                print(stage, file=sys.stderr)
