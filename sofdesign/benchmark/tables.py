"""The contents of a benchmark's tables, for any output format."""

from __future__ import annotations

import statistics
from collections.abc import Sequence

from sofdesign._base.tables import Table
from sofdesign.benchmark.rows import MARGIN, NEGLIGIBLE, NORMS, Row, Settings, grouped

TITLES = {"h2": "H2", "hinf": "H∞", "abscissa": "Abscissa", "stabilize": "Stabilisation"}
_MARKS = {"beaten": " (+)", "missed": " (-)"}


def figure(value: float | None, digits: int = 5) -> str:
    """Format a number to so many significant digits; None gives an empty string."""
    return "" if value is None else f"{value:.{digits}g}"


def summary(rows: Sequence[Row]) -> Table:
    """Return a table with a line for each objective and method."""
    header = ["objective", "method", "plants", "stabilised", "converged", "matched", "beaten"]
    body = [
        [objective, method, *_counts(group)]
        for objective, part in grouped(rows, "objective").items()
        for method, group in sorted(grouped(part, "method").items())
    ]
    note = (
        f"Matched: at most {MARGIN * 100:g} % above the best known norm, or below {NEGLIGIBLE:g}. "
        f"Beaten: more than {MARGIN * 100:g} % below it."
    )
    releases = sorted(grouped(rows, "release"))
    mixed = [f"The rows were made by releases {', '.join(releases)}."] * (len(releases) > 1)
    times = ["least s", "median s", "most s", "total s"]
    return Table("Summary", header + times, body, labels=2, notes=[note, *mixed])


def _counts(rows: Sequence[Row]) -> list[str]:
    verdicts = [row.verdict for row in rows if row.verdict]
    times = [row.seconds for row in rows]
    return [
        str(len(rows)),
        str(sum(row.value is not None for row in rows)),
        str(sum(row.status == "converged" for row in rows)),
        f"{len(verdicts) - verdicts.count('missed')} of {len(verdicts)}" if verdicts else "",
        str(verdicts.count("beaten")) if verdicts else "",
        *(f"{measure(times):.2f}" for measure in (min, statistics.median, max, sum)),
    ]


def details(rows: Sequence[Row]) -> Table:
    """Return a table with a line for each plant of one objective, the methods side by side."""
    methods = sorted(grouped(rows, "method"))
    sources = list(dict.fromkeys(row.published_source for row in rows if row.published_source))
    mixed = len(grouped(rows, "release")) > 1
    lines = []
    for group in grouped(rows, "plant").values():
        line = _plant_cells(group[0], sources)
        for row in sorted(group, key=lambda row: row.method):
            line |= _result_cells(row, len(methods), mixed)
        lines.append(line)

    # Some plants may lack a method, so the order of the columns comes from a row of each.
    columns = [*_plant_cells(rows[0], sources)]
    for method in methods:
        first = next(row for row in rows if row.method == method)
        columns += _result_cells(first, len(methods), mixed)
    used = [column for column in columns if any(line.get(column) for line in lines)]
    notes = [f"({number}) {source}" for number, source in enumerate(sources, 1)]
    if len(methods) <= 2 and any(row.proved for row in rows):
        notes.insert(0, "(p) Proved for static gains. The other bounds are for any order.")
    if any(row.feedthrough_dropped for row in rows):
        notes.insert(0, "† With D11 and D21 set to zero.")
    if any(row.verdict in _MARKS for row in rows):
        notes.insert(0, "(+) Beats the best known norm. (-) Misses it.")
    return Table(
        f"{TITLES[rows[0].objective]}: {', '.join(methods)}",
        [heading for _, heading in used],
        [[line.get(column, "") for column in used] for line in lines],
        notes=notes,
    )


def _plant_cells(row: Row, sources: list[str]) -> dict[tuple[str, str], str]:
    source = f" ({sources.index(row.published_source) + 1})" if row.published_source else ""
    cells = {
        "plant": row.plant + "†" * row.feedthrough_dropped,
        "nx": str(row.nx),
        "nu×ny": f"{row.nu}×{row.ny}",
        "unknowns": str(row.unknowns),
        "best known": figure(row.best_known),
        "published": figure(row.published) + source,
    }
    return {("", heading): text for heading, text in cells.items()}


def _result_cells(row: Row, methods: int, with_release: bool) -> dict[tuple[str, str], str]:
    """The cells of one method, by method and heading. Beyond two methods only the main ones fit."""
    value = "" if row.value is None else figure(row.value) + _MARKS.get(row.verdict, "")
    heading = row.method if methods > 1 else "norm" if row.objective in NORMS else "value"
    cells = {heading: value or row.status}
    if methods <= 2:
        cells = {
            heading: value,
            "lower bound": figure(row.lower_bound) + " (p)" * row.proved,
            "gap": "" if row.gap is None else f"{100 * row.gap:.1f} %",
            "abscissa": figure(row.abscissa, 2),
            "status": row.status,
            "iterations": figure(row.iterations, 9),
        }
    cells |= {"s": f"{row.seconds:.2f}", "release": row.release if with_release else ""}
    return {(row.method, heading): text for heading, text in cells.items()}


def conditions(rows: Sequence[Row], settings: Settings) -> list[str]:
    """Return a sentence on the settings, and one on each machine that took part."""
    limit = f"{settings.time_limit:g} s" if settings.time_limit else "none"
    known = (row.machine for row in rows if "processor" in row.machine)
    machines = (", ".join(map(" ".join, machine.items())) for machine in known)
    return [
        f"Seed {settings.seed}, starts {settings.starts or 'by default'}, time limit {limit}. "
        "Times are wall-clock seconds of one design on one thread.",
        *(f"Run on: {machine}." for machine in dict.fromkeys(machines)),
    ]
