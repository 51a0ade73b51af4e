"""A whole statement in floating point."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
from flint import ctx

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.relaxations.hinf import HInfinity
from sofdesign.formulations.relaxations.loops import H2, Inverse, Stability
from sofdesign.formulations.relaxations.rows import Rows, floats, row_type
from sofdesign.guarantees.partition import Checker, OpenLoop
from sofdesign.guarantees.partition.inequalities import InvalidInequality, Kind

RELAXATIONS = {"stable": Stability, "hinf": HInfinity, "h2": H2, "inverse": Inverse}
#: Hard limits are raised by this factor, as the check demands a level above them.
SLACK = 1 + 1e-9
#: An H2 norm's feedthrough counts as 0 up to this size.
FEEDTHROUGH = 1e-9


class RelaxedStatement:
    """The inequalities of a checker's statement. It holds only arrays, so workers can share it.

    Attributes
    ----------
    charts : ndarray
        Shaped (charts, monomials, coordinates).
    batch : int
        How many boxes to examine at once.
    fixed_rows : Rows
        Those that depend on no gain and no level.
    """

    def __init__(self, checker: Checker) -> None:
        self.charts, self.k, size = checker.charts.astype(float), checker.k, checker.size
        width = max(2, size, *(2 * sum(quotient.shape) for quotient in checker.quotients))
        self.dtype = row_type(size, width)
        # About 20 MB for the responses of all boxes, or for their Bernstein coefficients.
        responses = max(
            (60 + each.degree) * (each.width + each.degree) for each in checker.quotients
        )
        self.batch = int(np.clip(1e6 / max(responses, 3**self.k * size**2), 1, 256))
        with ctx.workprec(checker.bits):
            self.relaxations = [
                RELAXATIONS[exact.requirement.kind](
                    exact, number, _poles(checker, exact.requirement.loop), self.dtype
                )
                for number, exact in enumerate(checker.inequalities)
            ]
            self.fixed_rows = np.array(list(self._fixed_rows(checker)), self.dtype)

    def cuts(self, x: Array, level: float) -> tuple[Rows, Array]:
        """Return rows for each gain x, and an estimate of its value: infinite if not admissible."""
        rows, values = [np.zeros((len(x), 0), self.dtype)], np.zeros(len(x))
        known: dict[bytes, ComplexArray] = {}
        for each in self.relaxations:
            minimised, limit = each.requirement.minimised, each.requirement.limit or 0
            if minimised and level == np.inf:
                continue
            # A loop's requirements mostly share its roots.
            if (key := each.p.tobytes()) not in known:
                known[key] = each.roots(x)
            cuts = each.cuts(x, level if minimised else SLACK * limit, known[key])
            rows += cuts.rows
            met = np.where(cuts.values <= limit, 0, np.inf)
            values = np.maximum(
                values, np.nan_to_num(cuts.values, nan=np.inf) if minimised else met
            )
        for excess in self.fixed_rows["form"][self.fixed_rows["inequality"]["kind"] == Kind.BOUND]:
            values[np.vecdot(x @ excess.reshape(x.shape[1], -1), x) > 0] = np.inf
        return np.concatenate(rows, axis=1), values

    def _fixed_rows(self, checker: Checker) -> Iterator[Rows]:
        wanted = [(Kind.BOUND, number, 0, 0) for number in range(len(checker.excesses))]
        for number, exact in enumerate(checker.inequalities):
            n = exact.n
            if exact.requirement.kind == "stable":
                # Neighbours, and the ends, at which roots pass through 0 and through infinity.
                pairs = [*combinations(range(n + 1), 2)]
                signs = [(i, j) for i, j in pairs if j - i < 3 or j == n]
                minors = [(i, j) for i, j in pairs if j - i == 2 or j >= n - 2]
                wanted += [(Kind.SIGN, number, *pair) for pair in signs]
                wanted += [(Kind.MINOR, number, *pair) for pair in minors]
            elif exact.requirement.kind == "h2":
                entries = [e for e, fs in enumerate(exact.N) if any(f[-1] != 0 for f in fs)]
                wanted += [(Kind.DIRECT, number, e, sign) for e in entries for sign in (-1, 1)]
        for kind, number, *indices in wanted:
            row = np.zeros((), self.dtype)
            record = row["inequality"]
            record["kind"], record["requirement"], record["vector"][:2] = kind, number, indices
            record["level"] = FEEDTHROUGH * (kind == Kind.DIRECT)
            with suppress(InvalidInequality):  # as when it is beyond the degree, or vanishes
                row["form"] = floats(checker.form(record.tobytes(), record.dtype))
                yield row


def _poles(checker: Checker, loop: OpenLoop) -> ComplexArray:
    """Return the poles at Θ = 0 without the delayed terms, in continuous time."""
    n, K = loop.states, np.array(checker.family.centre.tolist(), dtype=float)
    (nu, ny), M = K.shape, loop.matrix
    closed = K @ np.linalg.lstsq(np.eye(ny) - M[-ny:, -nu:] @ K, M[-ny:, :n])[0]
    poles = np.linalg.eigvals(M[:n, :n] + M[:n, -nu:] @ closed).astype(complex)
    with np.errstate(all="ignore"):
        return (poles - 1) / (poles + 1) if loop.dt else poles
