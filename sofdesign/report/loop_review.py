"""What a controller achieves in a loop u = K (r − y): each goal, the margins and the steps."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from sofdesign._base.tables import Table
from sofdesign.analysis.loops import Loop, close
from sofdesign.analysis.loops.maps import largest_gains
from sofdesign.analysis.loops.margins import Crossovers, loop_margins
from sofdesign.analysis.margins import Margin
from sofdesign.analysis.worst_case import WorstCase, worst_case
from sofdesign.goals.goal import Check
from sofdesign.goals.loop_goal import NOMINAL, LoopGoal
from sofdesign.goals.step import StepShape
from sofdesign.report.summary import text_block
from sofdesign.report.tables import margins_table
from sofdesign.system.controller import Controller
from sofdesign.system.loops import LoopModel
from sofdesign.system.uncertain import Uncertain, describe_parameters

NOT_PROVED = "the worst cases are found by search over the ranges, and are not proved"


class Line(NamedTuple):
    """One demand of a goal on its worst model. A minimised goal has no check."""

    name: str
    value: float
    check: Check | None
    worst: WorstCase
    number: int = 0  # of a required goal


@dataclass(frozen=True, repr=False)
class LoopReview:
    """A controller on its models, with every figure computed from those alone."""

    plants: Sequence[LoopModel] | Uncertain
    controller: Controller
    minimize: Sequence[LoopGoal] = ()
    subject_to: Sequence[LoopGoal] = ()
    labels: Sequence[str] = ()  # for the models of a list, in place of their numbers

    @cached_property
    def nominal(self) -> Loop:
        """The loop with the nominal model."""
        G = self.plants.nominal if isinstance(self.plants, Uncertain) else self.plants[0]
        return close(G, self.controller)

    @property
    def subject(self) -> str:
        """The models, in words."""
        one = re.sub("^model", "a model", self.nominal.G.describe())
        if isinstance(self.plants, Uncertain):
            return f"{one}; {self.plants.describe()}"
        return one if len(self.plants) == 1 else f"{len(self.plants)} models"

    @cached_property
    def lines(self) -> list[Line]:
        """The minimised goals, and then each demand of the required ones."""
        K, lines = self.controller, []
        for goal in self.minimize:
            worst = goal.worst_cases(self.plants, K)[0]
            lines.append(Line(goal.objective(), worst.value, None, worst))
        for number, goal in enumerate(self.subject_to):
            located = goal.located_checks(self.plants, K)
            lines += [Line(check.name, check.value, check, at, number) for check, at in located]
        return lines

    @property
    def value(self) -> float:
        """The largest of the minimised goals; NaN if there is none."""
        return max((line.value for line in self.lines if line.check is None), default=math.nan)

    @cached_property
    def least_stable(self) -> WorstCase:
        """The model with the highest peak of S, which is infinite if its loop is unstable."""

        def peak(model: Any) -> float:
            return sensitivity_peak(close(model, self.controller))

        if isinstance(self.plants, Uncertain):
            return worst_case(peak, self.plants)
        return max((WorstCase(peak(G), G, {}) for G in self.plants), key=lambda case: case.value)

    @property
    def stable(self) -> bool:
        """Whether no model was found whose loop is unstable."""
        cases = self.least_stable, *(line.worst for line in self.lines)
        return all(close(case.model, self.controller).stable for case in cases)

    @property
    def checks(self) -> list[Check]:
        """Each demand of the required goals, on its worst model."""
        return [line.check for line in self.lines if line.check is not None]

    @cached_property
    def warnings(self) -> list[str]:
        """Why frequency data may not suffice to decide stability."""
        models = [self.nominal.G] if isinstance(self.plants, Uncertain) else self.plants
        return [*dict.fromkeys(w for G in models for w in close(G, self.controller).warnings)]

    @cached_property
    def margins(self) -> list[Margin]:
        """Those of the nominal loop; none if it is unstable."""
        return loop_margins(self.nominal) if self.nominal.stable else []

    def place(self, case: WorstCase) -> str:
        """Return words such as "at k=0.5" or "on model 2"; none if there is only one model."""
        if isinstance(self.plants, Uncertain):
            return f"at {describe_parameters(case.parameters or self.plants.nominal_parameters)}"
        number = self.plants.index(case.model)
        return self.labels[number] if self.labels else f"on model {number}" * (len(self.plants) > 1)

    def goals_table(self, prices: Sequence[float] = ()) -> Table:
        """Return one row for each goal, or for each demand of one.

        The price of a required goal stands beside its tightest demand, unless a goal is missed.
        """
        rows, admissible = [], all(check.met for check in self.checks)
        for line in self.lines:
            demand, remarks = ("minimised", ""), [self.place(line.worst)]
            if line.name.endswith(NOMINAL):
                remarks = []
            if (check := line.check) is not None:
                demand = f"{check.relation} {check.limit:g}", "met" if check.met else "NOT MET"
                own = (one for one in self.lines if one.check and one.number == line.number)
                price = prices[line.number] if prices and admissible else 0
                if price >= 0.005 and line is max(own, key=lambda one: one.worst.value):
                    remarks.append(f"1 % looser gains {price:.2g} %")
            rows.append([line.name, f"{line.value:.6g}", *demand, "; ".join(filter(None, remarks))])
        searched = isinstance(self.plants, Uncertain)
        return Table("goals" + f"; {NOT_PROVED}" * searched, (), rows)

    def loop_table(self) -> Table:
        """Return the figures of the nominal loop that an engineer looks at first."""
        several = isinstance(self.plants, Uncertain) or len(self.plants) > 1
        return Table("nominal loop" if several else "loop", (), list(self._loop_rows()))

    def _loop_rows(self) -> Iterator[tuple[str, str]]:
        loop = self.nominal
        if not loop.stable:
            yield "stable", "no"
            return
        time, rate = ("samples", "rad/sample") if loop.G.dt is True else ("s", "rad/s")
        yield "peak of S", f"{sensitivity_peak(loop):.4g}"
        if loop.G.nu == loop.G.ny == 1:
            crossovers = Crossovers(loop)
            gains, phase, _ = crossovers.margins()
            decibels = [f"{20 * math.log10(g):+.1f} dB" for g in gains if 0 < g < math.inf]
            yield "gain margin", " and ".join(decibels) or "infinite"
            if phase < math.inf:
                at = crossovers.gain_frequencies[abs(crossovers.lags).argmin()]
                yield "phase margin", f"{phase:.1f} deg at {at:.4g} {rate}"
        if loop.G.realization:
            overshoot, _, band = StepShape.of(y := loop.step("T"))
            settled = f"settles to 2 % in {y.settling_time(band):.4g} {time}"
            yield "step in r", f"overshoot {100 * overshoot:.1f} %, {settled}"

    def margins_table(self) -> Table:
        """Return the disk margins and the classical margins of the nominal loop."""
        return margins_table(self.margins or "an unstable loop has no margins", self.nominal.G.dt)

    def fields(self) -> dict[str, Any]:
        """Return the goals and the margins as plain data."""
        goals = [
            {
                "name": name,
                "value": value,
                **({"minimised": True} if check is None else {**check._asdict(), "met": check.met}),
                "worst_parameters": worst.parameters or None,
            }
            for name, value, check, worst, _ in self.lines
        ]
        margins = [
            {"side": side, "signal": signal, "disk": disk.size, **(one._asdict() if one else {})}
            for side, signal, disk, one in self.margins
        ]
        return {"stable": self.stable, "goals": goals, "margins": margins}

    def __repr__(self) -> str:
        worst = self.least_stable
        rows = [
            ("stable", "yes" if self.stable else "no"),
            ("peak of S", f"{worst.value:.6g}", self.place(worst)),
        ]
        tables = [Table("", (), rows), *[self.goals_table()] * bool(self.lines), self.loop_table()]
        unsaid = isinstance(self.plants, Uncertain) and not self.lines
        return text_block(
            f"loop with {self.subject}", tables, self.warnings + [NOT_PROVED] * unsaid
        )


def sensitivity_peak(loop: Loop) -> float:
    """Return ‖S‖∞; infinite if the loop is unstable."""
    return loop.remembered("peak of S", lambda: loop.peak(lambda r: largest_gains(r["S"])).value)
