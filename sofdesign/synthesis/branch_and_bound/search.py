"""Branch and bound: a proof at the level that the gap asks for, and lower ones on the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.relaxations import RelaxedStatement
from sofdesign.guarantees.partition import Checker, Partition, Statement
from sofdesign.records.progress import Status
from sofdesign.synthesis.branch_and_bound.frames import frames_around
from sofdesign.synthesis.branch_and_bound.tree import Tree
from sofdesign.synthesis.workers import Workers

#: The sizes of the frames around the zero gain. The best often needs a tenth of the others' boxes.
SCALES = 8.0, 64.0, 1.0, 1024.0
#: Each choice of frames gets this many boxes, and then a share that favours the most promising.
TRIAL = 700
#: The share of the boxes that goes into a lower bound, in case the gap does not close.
FALLBACK_SHARE = 0.12
#: Above this many states, forming the polynomials takes so long that one choice must do.
MANY_STATES = 70


class Incumbent(NamedTuple):
    """The best admissible gain so far."""

    gain: Array
    value: float


class BranchAndBound:
    """The search for a partition whose bound is within a gap of the best gain.

    Parameters
    ----------
    incumbent : Incumbent or None
        Without one, the aim is to prove that no gain is admissible.
    improve : callable
        Runs the local search from a gain, and returns the admissible one that it finds, or None.
    known : float
        A lower bound that is not worth proving.

    Attributes
    ----------
    partition : Partition or None
        The checked proof with the highest bound so far.
    examined : int
    """

    def __init__(
        self,
        statement: Statement,
        incumbent: Incumbent | None,
        improve: Callable[[Array], Incumbent | None],
        gap: float,
        known: float = 0.0,
    ) -> None:
        self.statement, self.incumbent, self.improve = statement, incumbent, improve
        self.gap, self.known, self.examined = gap, known, 0
        self.partition: Partition | None = None
        self._trees: list[Tree] = []
        self._choices: list[tuple[Array, float]] = []
        self._fallback: Tree | None = None
        self._fallback_boxes, self._patience, self._next_start = 0, TRIAL, 0
        #: The lowest value met among gains that need not meet the omitted requirements.
        self._relaxed = math.inf

    @property
    def value(self) -> float:
        return self.incumbent.value if self.incumbent else math.inf

    @property
    def bound(self) -> float:
        return max(self.partition.bound if self.partition else 0.0, self.known)

    @property
    def level(self) -> float:
        """The bound that is aimed at, rounded so that it is within the gap."""
        return (1 - self.gap * (1 - 1e-9)) * min(self.value, self._relaxed)

    def run(self, clock: Clock, workers: Workers, boxes: float, progress: tqdm) -> Status:
        """Search until the gap is closed, or the time or so many boxes are used up."""
        while not (self.partition and self.partition.bound >= self.level):
            if clock.expired or self.examined >= boxes:
                return Status.TIME_LIMIT if clock.expired else Status.ITERATION_LIMIT
            if self.level == 0 or (tree := self._next_tree()) is None:
                return Status.STALLED
            if tree.open:
                before = tree.examined
                value, x = tree.advance(workers)
                self.examined += (count := tree.examined - before)
                self._fallback_boxes += count * (tree is self._fallback)
                progress.update(count)
                self._follow(value, tree.checker.family.gain(x))
            elif partition := tree.proof(clock):
                self.partition, self._fallback = partition, None
            progress.set_postfix_str(self._state(), refresh=False)
        closed = self.partition.bound >= (1 - self.gap) * self.value
        return Status.CONVERGED if closed else Status.STALLED

    def prepare(self) -> None:
        """List the choices of frames, and start the first tree."""
        parameters, requirements = self.statement.parameters, self.statement.requirements
        zero = np.zeros(parameters.size)
        choices = [(zero, scale) for scale in SCALES]
        if self.incumbent:
            choices.insert(3, (parameters.nearest(self.incumbent.gain), SCALES[0]))
        bounded = np.isfinite([parameters.lower, parameters.upper]).all()
        many = max(each.loop.states for each in requirements) > MANY_STATES
        self._choices = choices[:1] if bounded or many else choices
        self._trees, self._fallback = [], None
        self._add_tree()

    def _add_tree(self) -> Tree | None:
        while self._choices:
            with suppress(ZeroDivisionError, np.linalg.LinAlgError):  # an ill-posed centre
                frames = frames_around(self.statement, *self._choices.pop(0))
                checker = Checker(self.statement, frames)
                self._trees.append(Tree(checker, RelaxedStatement(checker), self.level))
                return self._trees[-1]
        return None

    def _next_tree(self) -> Tree | None:
        """Return the tree to work on: mostly the one that leaves the fewest boxes open."""
        for tree in self._trees:
            tree.level = min(tree.level, self.level)
        live = [tree for tree in self._trees if not tree.stuck]
        for tree in live:
            if tree.examined < TRIAL or not tree.open:
                return tree
        leader = min(live or self._trees, key=_open_fraction, default=None)
        if leader is None:
            return None
        if live and _open_fraction(leader) < 0.1 and leader.examined < 3 * TRIAL:
            return leader
        behind = self._fallback_boxes < FALLBACK_SHARE * (self.examined - 2 * TRIAL)
        fallback = self._fallback_tree(leader) if behind or not live else None
        if fallback and live:
            return fallback
        ranked = sorted(live, key=lambda tree: tree.examined * _open_fraction(tree) ** 3)
        return self._add_tree() or fallback or next(iter(ranked), None)

    def _fallback_tree(self, leader: Tree) -> Tree | None:
        """Return a tree halfway from the bound to the level; it aims lower while it stays open."""
        tree = self._fallback
        if self.level == math.inf:
            return None
        if tree is None or tree.stuck:
            level = (self.bound + (tree.level if tree else self.level)) / 2
            tree = self._fallback = Tree(leader.checker, leader.model, level)
        elif tree.open and tree.examined > self._patience:
            tree.level, self._patience = (self.bound + 2 * tree.level) / 3, 2 * tree.examined
        tree.level = min(tree.level, self.level)
        return tree if tree.level > self.bound + self.gap * self.level / 4 else None

    def _follow(self, value: float, gain: Array) -> None:
        """Start the local search from a gain that seems to beat the incumbent."""
        if not value < self.value * (1 - self.gap / 4):
            return
        before = self.value
        if self.examined >= self._next_start:
            found = self.improve(gain) if np.isfinite(gain).all() else None
            if found and found.value < before:
                self.incumbent = found
            if not self.value < before * (1 - self.gap / 8):
                self._next_start = 2 * self.examined
        if self.value < 0.8 * before and self.level > 0:
            self.prepare()
        elif self.statement.omitted:
            self._relaxed = min(self._relaxed, value)

    def _state(self) -> str:
        if not 0 < self.value < math.inf:
            return "no admissible gain yet"
        return f"best {self.value:.6g}, gap {100 * max(1 - self.bound / self.value, 0):.3g} %"


def _open_fraction(tree: Tree) -> float:
    return tree.open / max(tree.examined, 1)
