"""The search for a partition at one level."""

from __future__ import annotations

from collections import deque
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sofdesign._base.arrays import Array
from sofdesign._base.clock import Clock
from sofdesign.formulations.relaxations import RelaxedStatement
from sofdesign.guarantees.partition import Checker, Partition
from sofdesign.guarantees.partition.proof import LEAF, MAX_DEPTH, TERM
from sofdesign.synthesis.branch_and_bound.boxes import Boxes, Examined, box_type, examine
from sofdesign.synthesis.workers import Workers

#: Bytes. With more open boxes than this the deepest go first, which keeps their number down.
OPEN_MEMORY = 40e6
#: Bytes. A tree whose leaves take more than this is given up.
LEAF_MEMORY = 50e6
#: How many batches are examined at a time, whatever the number of workers.
BATCHES = 4
PLACE = ["node", "chart", "index", "depth"]


class Tree:
    """Boxes that cover all charts, each excluded or still open.

    Attributes
    ----------
    level : float
        The value below which no excluded box has an admissible gain. It may be lowered.
    examined, open : int
        Numbers of boxes.
    stuck : bool
        Whether a box cannot be examined or halved any more, or the memory is used up.
    """

    def __init__(self, checker: Checker, model: RelaxedStatement, level: float) -> None:
        self.checker, self.model, self.level = checker, model, level
        self.examined, self.stuck, self._bytes = 0, False, 0
        self._dtype, self._charts = box_type(model), 0 if checker.hopeless else len(model.charts)
        roots = np.zeros(self._charts, self._dtype)
        roots["node"] = roots["chart"] = np.arange(self._charts)
        self._queue, self.open, self._nodes = deque([roots]), self._charts, self._charts
        self._splits = [np.zeros((0, 3), dtype=np.int64)]  # a node, its axis and its first half
        self._place = np.dtype([(name, self._dtype[name]) for name in PLACE])
        self._term = np.dtype([("node", "i8"), ("weight", "f8"), ("of", model.dtype["inequality"])])
        self._leaves, self._terms = [np.zeros(0, self._place)], [np.zeros(0, self._term)]
        self._passed = np.zeros(0, dtype=np.int64)

    def advance(self, workers: Workers) -> tuple[float, Array]:
        """Examine some boxes. Return the lowest admissible value that was met, and its x."""
        batches = [boxes for _ in range(BATCHES) if len(boxes := self._take(self.model.batch))]
        try:
            results = list(workers.map(partial(examine, self.model, level=self.level), batches))
        except np.linalg.LinAlgError:  # other frames may do without such overflow
            self.stuck = True
            return np.inf, self.model.charts[0, 0]
        for result in results:
            self._record(result)
        if self.stuck:  # frees the memory
            self._queue.clear()
            self._leaves, self._terms, self._splits = [], [], []
        best = min(results, key=lambda result: result.value)
        return best.value, best.x

    def _take(self, count: int) -> Boxes:
        deepest = self.open * self._dtype.itemsize > OPEN_MEMORY
        pop, put = (deque.pop, deque.append) if deepest else (deque.popleft, deque.appendleft)
        parts = [np.zeros(0, self._dtype)]
        while self._queue and count:
            part = pop(self._queue)
            parts.append(part[:count])
            if len(part) > count:
                put(self._queue, part[count:])
            count -= len(parts[-1])
        return np.concatenate(parts)

    def _record(self, result: Examined) -> None:
        """Keep the excluded boxes as leaves, and queue the halves of the others."""
        leaves = result.boxes[result.axes < 0]
        used = np.nonzero(leaves["weights"])
        terms = np.zeros(len(used[0]), self._term)
        terms["node"], terms["weight"] = leaves["node"][used[0]], leaves["weights"][used]
        terms["of"] = leaves["rows"]["inequality"][used]
        self._leaves.append(leaves[PLACE].astype(self._place))
        self._terms.append(terms)
        self._halve(result.boxes[result.axes >= 0], result.axes[result.axes >= 0])
        self.examined += len(result.boxes)
        self.open -= len(result.boxes)
        self._bytes += self._leaves[-1].nbytes + terms.nbytes
        self.stuck |= self._bytes > LEAF_MEMORY

    def _halve(self, boxes: Boxes, axes: NDArray[np.int64]) -> None:
        if not self.model.k or boxes["depth"].max(initial=0) >= MAX_DEPTH - 1:
            self.stuck |= bool(len(boxes))
            return
        halves, each = np.repeat(boxes, 2), np.arange(2 * len(boxes))
        halves["node"] = self._nodes + each
        at = each, np.repeat(axes, 2)
        halves["index"][at] = 2 * halves["index"][at] + each % 2
        halves["depth"][at] += 1
        self._splits.append(np.column_stack([boxes["node"], axes, halves["node"][::2]]))
        self._nodes += len(halves)
        self.open += len(halves)
        self._queue.append(halves)

    def proof(self, clock: Clock) -> Partition | None:
        """Return the partition of a tree without open boxes, if it passes the check in time.

        Leaves that only rounding had excluded are opened again.
        """
        partition, nodes = self._partition()
        passed = np.isin(nodes, self._passed)
        for number, leaf in enumerate(partition.leaves(self._charts, self.model.k)):
            if not passed[number]:
                if clock.expired:
                    return None
                passed[number] = self.checker.excludes(leaf, partition.bound)
        self._passed = nodes[passed]
        if passed.all():
            return partition
        leaves, terms = np.concatenate(self._leaves), np.concatenate(self._terms)
        failed = np.isin(leaves["node"], nodes[~passed])
        self._leaves, self._terms = [leaves[~failed]], [terms[np.isin(terms["node"], self._passed)]]
        boxes = np.zeros(failed.sum(), self._dtype)
        boxes[PLACE] = leaves[failed]
        self._halve(boxes, np.argsort(boxes["depth"], axis=1)[:, :1].ravel())
        return None

    def _partition(self) -> tuple[Partition, NDArray[np.int64]]:
        """Return the proof, and the node of each of its leaves."""
        splits, terms = np.concatenate(self._splits), np.concatenate(self._terms)
        codes = LEAF + np.bincount(terms["node"], minlength=self._nodes)
        halves = np.zeros(self._nodes, dtype=np.int64)
        codes[splits[:, 0]], halves[splits[:, 0]] = splits[:, 1:].T
        preorder, stack = [], list(range(self._charts))[::-1]
        while stack:
            preorder.append(node := stack.pop())
            if half := int(halves[node]):
                stack += [half + 1, half]
        order = np.array(preorder, dtype=np.int64)
        terms = terms[np.argsort(np.argsort(order)[terms["node"]], kind="stable")]
        records = np.ascontiguousarray(terms["of"])
        _, first, numbers = np.unique(records.view(f"V{records.itemsize}"), True, True)
        stored = np.zeros(len(terms), TERM)
        stored["inequality"], stored["weight"] = numbers, terms["weight"]
        tree = codes[order].astype(np.uint8)
        partition = Partition(self.level, self.checker.frames, tree, records[first], stored)
        return partition, order[tree >= LEAF]
