"""A design in a few tables, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from sofdesign._base.tables import Table, aligned
from sofdesign.analysis.closed_loop import analyze, with_accuracy
from sofdesign.records.progress import Active, Stage
from sofdesign.system.uncertain import describe_parameters

if TYPE_CHECKING:
    from sofdesign._base.arrays import Array
    from sofdesign.goals.goal import Check
    from sofdesign.guarantees import LowerBound
    from sofdesign.guarantees.partition import Optimality
    from sofdesign.records.design import DesignRecord
    from sofdesign.structures.pid import PIDGains

WIDEST_GAIN = 12  # rows or columns that are still printed
MOST_PLACES = 4
QUICK_STATES = 64  # a lower bound then takes about a second


def as_text(result: DesignRecord) -> str:
    """Return the summary with its columns aligned by spaces."""
    return text_block(title(result), _tables(result), result.warnings)


def as_html(result: DesignRecord) -> str:
    """Return the summary as HTML, with every name escaped."""
    from sofdesign.report.html import render

    tables = _tables(result)
    return render("summary.html", title=title(result), tables=tables, warnings=result.warnings)


def text_block(headline: str, tables: Iterable[Table], warnings: Iterable[str]) -> str:
    """Return indented tables between a headline and warnings."""
    lines = [headline]
    for table in tables:
        lines += [f"  {table.title}"] * bool(table.title)
        lines += [("    " if table.title else "  ") + line for line in aligned(table.rows)]
    return "\n".join(lines + [f"warning: {warning}" for warning in warnings])


def title(result: DesignRecord) -> str:
    """Return what was designed, and for what."""
    count = len(result.plants)
    target = f"the worst of {count} plants" if count > 1 else repr(result.plant)
    return f"{result.objective} design for {target}"


def _tables(result: DesignRecord) -> Iterator[Table]:
    yield Table("", (), _figures(result))
    if len(result.plants) > 1 and not result.worst_cases:
        values = enumerate(result.values)
        yield Table("plants", (), [(_plant_name(result, i), f"{value:.6g}") for i, value in values])
    if result.checks:
        yield requirements_table(result.checks)
    if result.worst_cases:
        pairs = zip((result.goal, *result.requirements), result.worst_cases, strict=True)
        rows = [(goal.describe(), describe_parameters(case.parameters)) for goal, case in pairs]
        yield Table("worst parameters", (), rows)
    if rows := list(_active_rows(result)):
        yield Table("what holds the optimum", (), rows)
    yield controller_table(result.gain, result.order, result.pid)
    if result.stages:
        yield Table("stages, with the best value after each", (), list(_stages(result.stages)))


def requirements_table(checks: Iterable[Check]) -> Table:
    """Return each requirement beside what is achieved."""
    rows = [
        (c.name, f"{c.value:.6g}", f"{c.relation} {c.limit:g}", "met" if c.met else "NOT MET")
        for c in checks
    ]
    return Table("requirements", (), rows)


def _active_rows(result: DesignRecord) -> Iterator[tuple[str, str]]:
    """Yield where the objective and each active requirement are decided, and each price."""
    for (name, is_objective), members in groupby(result.active, lambda each: each[:2]):
        group = sorted(members, key=lambda each: -each.multiplier)
        places = list(dict.fromkeys(filter(None, (_place(result, each) for each in group))))
        text = ", ".join(places[:MOST_PLACES]) + ", ..." * (len(places) > MOST_PLACES)
        if not is_objective:
            price = sum(each.multiplier for each in group)
            text += "; " * bool(text) + f"1 % looser lowers the objective by {price:.2g} %"
        if text:
            yield name, text


def _place(result: DesignRecord, active: Active) -> str:
    words = []
    if active.frequency is not None:
        words.append(f"frequency {active.frequency:.4g}")
    if active.pole is not None:
        swing = f" +- {abs(active.pole.imag):.4g}j" * bool(active.pole.imag)
        words.append(f"pole {active.pole.real:.4g}{swing}")
    if active.plant is not None and len(result.plants) > 1:
        words.append(f"on {_plant_name(result, active.plant)}")
    return " ".join(words)


def _plant_name(result: DesignRecord, number: int) -> str:
    return result.plants[number].name or f"plant {number}"


def _figures(result: DesignRecord) -> list[tuple[str, str]]:
    rows = {
        result.goal.describe(): with_accuracy(result.value, result.accuracy),
        **(_bound_rows(result) if result.goal.is_norm else {}),
        "status": f"{result.status} ({result.method}, {result.seconds:.2f} s)",
    }
    its = "its " * (len(result.plants) > 1)
    if its:
        rows["worst plant"] = _plant_name(result, result.plants.index(result.plant))
    loop = result.analysis
    if result.plant.weight_states and loop.complete:  # their poles are no part of the real loop
        loop = analyze(result.plant.without_weights(), result.gain)
    if result.goal.is_norm:
        rows[its + "abscissa"] = f"{loop.abscissa:.6g}"
    rows[its + "least damping"] = f"{loop.damping.min():.4g}"
    return list(rows.items())


def _bound_rows(result: DesignRecord) -> dict[str, str]:
    if result.optimality:
        return optimality_rows(result.optimality)
    quick = sum(plant.nx**3 for plant in result.plants) <= QUICK_STATES**3
    if not (quick or "_lower_bound" in vars(result)):
        return {"lower bound": "not computed yet: call lower_bound()"}
    try:
        bound = result.lower_bound()
    except Exception as error:  # printing a design must not fail
        return {"lower bound": f"not found ({error})"}
    return gap_rows(result.value, bound, len(result.plants) > 1 or bool(result.checks))


def optimality_rows(optimality: Optimality) -> dict[str, str]:
    """Return the bound of the method ``global``, how it is known, and the gap to it."""
    return {
        "lower bound": f"{optimality.bound:.6g}, {optimality.source()}",
        "gap": f"{100 * optimality.gap:.2f} % of the value",
    }


def gap_rows(value: float, bound: LowerBound, constrained: bool) -> dict[str, str]:
    """Return the lower bound, and what the gap to it means.

    `constrained` says that there are requirements or several plants. The bound ignores those, so
    the design may then be optimal whatever the gap.
    """
    rows = {"lower bound": f"{bound:.6g}, for controllers of any order"}
    if not (0 < bound < math.inf and 0 < value < math.inf):
        return rows
    gap = max(100 * (1 - bound / value), 0)
    if gap < 1:
        meaning = "no controller does much better"
    elif constrained:
        meaning = "inconclusive, as the bound ignores requirements and takes each plant alone"
    elif bound.method != "riccati":
        meaning = "inconclusive, as the bound may be far below the optimum"
    else:
        meaning = "a richer controller could pay"
    return rows | {"gap": f"{gap:.2f} % of the value: {meaning}"}


def controller_table(
    gain: Array, order: int, pid: PIDGains | None = None, widest: int = WIDEST_GAIN
) -> Table:
    """Return the terms of a PID, or else the gain."""
    if pid:
        terms = np.reshape(pid[:4], (4, -1)).T
        rows = [
            [f"{y} to {u}", *(f"{term:.6g}" for term in row)]
            for (u, y), row in zip(pid.loops, terms, strict=True)
        ]
        return Table("PID, for u = K y", ["loop", "Kp", "Ki", "Kd", "Tf"], rows)
    heading = "gain, for u = F y"
    if order:
        heading = f"controller of order {order} as [[Ak, Bk], [Ck, Dk]], for u = K y"
    if max(shape := gain.shape) > widest:
        return Table(heading, (), [[f"{shape[0]}x{shape[1]}: see result.gain, or use --json"]])
    return Table(heading, (), [[f"{entry + 0.0: .6g}" for entry in row] for row in gain])


def _stages(stages: Sequence[Stage]) -> Iterator[tuple[str, ...]]:
    """Yield one row for all starts of a stage, and one for all stages of a lower order."""
    last_order = stages[-1].name.partition(":")[0]

    def family(stage: Stage) -> str:
        order, colon, _ = stage.name.partition(":")
        return order if colon and order != last_order else re.sub(r", start \d+$", "", stage.name)

    before = math.inf
    for name, members in groupby(stages, family):
        group = list(members)
        value, seconds = group[-1].value, sum(stage.seconds for stage in group)
        change = ""
        if math.isfinite(before - value) and before:
            change = f"{100 * (value - before) / abs(before):+.2f} %".replace("-0.00", "+0.00")
        yield name, f"{value:.6g}" if value < math.inf else "none", change, f"{seconds:.2f} s"
        before = value
