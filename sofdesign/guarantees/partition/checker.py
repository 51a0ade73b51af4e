"""The check of a partition, in ball arithmetic and without any search."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from sofdesign.guarantees.partition.charts import Frame, blocks_of, joint_charts, squared
from sofdesign.guarantees.partition.inequalities import (
    Inequalities,
    InvalidInequality,
    Kind,
    require,
)
from sofdesign.guarantees.partition.polynomials import ExactFamily, quotients_of
from sofdesign.guarantees.partition.proof import Interval, Leaf, Partition
from sofdesign.guarantees.partition.statement import Statement
from sofdesign.guarantees.partition.transfer import precision_for

MAX_PARAMETERS = 6


def holds(partition: Partition, statement: Statement) -> bool:
    """Whether the partition proves that no admissible gain has a value below its bound."""
    try:
        return all(Checker(statement, partition.frames).verdicts(partition))
    except (ValueError, ZeroDivisionError):  # it does not fit the statement
        return False


class Checker:
    """A statement as exact polynomials, in the coordinates that the frames give.

    Raises
    ------
    ValueError
        If the frames do not fit the statement.
    ZeroDivisionError
        If a loop is ill posed at their centre.
    """

    def __init__(self, statement: Statement, frames: Sequence[Frame]) -> None:
        self.statement, self.frames, self.k = statement, tuple(frames), statement.parameters.size
        if self.k > MAX_PARAMETERS:
            raise ValueError(f"a partition has at most {MAX_PARAMETERS} parameters")
        blocks = blocks_of(statement.parameters)
        self.family = ExactFamily(statement.parameters, blocks, frames)
        self.charts, self.size = joint_charts(blocks), len(self.family.minors)
        with precision_for(max(each.loop.states for each in statement.requirements)):
            self.quotients = quotients_of(statement, self.family)
        self.bits = 128 + 4 * max(quotient.degree for quotient in self.quotients)
        with ctx.workprec(self.bits):
            self.inequalities = [Inequalities(each, self.size) for each in self.quotients]
            self.excesses = [arb_mat([form]) for form in self.family.excesses()]
        self._square = lru_cache(1)(lambda n: arb_mat(squared(self.charts[n]).T.tolist()))
        self.form = lru_cache(100_000 // self.size**2)(self._normalised)
        self._bernstein = lru_cache(500)(_bernstein)

    @property
    def hopeless(self) -> bool:
        """Whether an unstable mode is common to all gains, so that no box is needed."""
        return any(quotient.hopeless for quotient in self.quotients)

    def verdicts(self, partition: Partition) -> Iterator[bool]:
        """Yield whether each leaf is excluded. Raises ValueError unless they cover the charts."""
        if not self.hopeless:
            for leaf in partition.leaves(len(self.charts), self.k):
                yield self.excludes(leaf, partition.bound)

    def excludes(self, leaf: Leaf, bound: float) -> bool:
        """Whether the leaf's weighted sum of inequalities is violated all over its box.

        A polynomial is no less than its least Bernstein coefficient. If none is negative and one
        is positive, it is positive inside the box. That is enough if each inequality holds
        near every admissible gain too, as it does where it is strict or follows from stability.
        """
        with ctx.workprec(self.bits):
            try:
                require(len(leaf.weights) and np.all((leaf.weights > 0) & (leaf.weights < np.inf)))
                opens = [self._admits(each, bound) for each in leaf.inequalities]
                forms = [self.form(each.tobytes(), each.dtype) for each in leaf.inequalities]
            except InvalidInequality:
                return False
            total = arb_mat(1, self.size**2)
            for weight, form in zip(leaf.weights.tolist(), forms, strict=True):
                total += form * weight
            first, second = leaf.box[: self.k // 2], leaf.box[self.k // 2 :]
            monomials = (total * self._square(leaf.chart)).entries()
            table = arb_mat(3 ** len(first), 3 ** len(second), monomials)
            table = self._bernstein(first) * table * self._bernstein(second).transpose()
            zero, entries = arb(0), table.entries()
            doubtful = [entry for entry in entries if not entry > zero]
            if not doubtful:
                return True
            return all(opens) and len(doubtful) < len(entries) and all(c >= 0 for c in doubtful)

    def _admits(self, record: Any, bound: float) -> bool:
        """Require a level that the bound implies; return whether it holds near admissible gains."""
        kind, number, level = int(record["kind"]), int(record["requirement"]), record["level"]
        if kind == Kind.BOUND:
            return True
        require(number < len(self.quotients))
        quotient = self.quotients[number]
        requirement = quotient.requirement
        if requirement.kind != "stable":
            require(0 < level < math.inf)
            if kind != Kind.DIRECT:
                require(level >= bound if requirement.limit is None else level > requirement.limit)
        return quotient.analytic or kind == Kind.INVERSE

    def _normalised(self, data: bytes, dtype: np.dtype[np.void]) -> arb_mat:
        """Return the symmetric Q of an inequality as a row, scaled to a length of about 1."""
        kind, number, level, point, vector = np.frombuffer(data, dtype)[0].tolist()
        require(np.isfinite(vector).all() and len(vector) >= 2)
        if kind == Kind.BOUND:
            require(number < len(self.excesses))
            Q = arb_mat(self.size, 1, [1] + [0] * (self.size - 1)) * self.excesses[number]
        else:
            Q = self.inequalities[number].form(kind, level, point, vector.tolist())
        row = arb_mat(1, self.size**2, (Q + Q.transpose()).entries())
        length = (row * row.transpose())[0, 0].mid().sqrt()
        require(length > 0)
        return row / length


def _bernstein(box: tuple[Interval, ...]) -> arb_mat:
    """Return the matrix that takes monomial coefficients to Bernstein coefficients on the box."""
    rows = [[one := arb(1)]]
    for index, depth in box:
        a, b = (arb((2 * i - 2**depth, -depth)) for i in (index, index + 1))
        factor = [[one, a, a * a], [one, (a + b) / 2, a * b], [one, b, b * b]]
        rows = [[x * y for x in row for y in more] for row in rows for more in factor]
    return arb_mat(rows)
