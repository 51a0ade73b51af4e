"""A review in words and tables, for the terminal and for the page."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from sofdesign._base.tables import Table
from sofdesign.analysis.closed_loop import with_accuracy
from sofdesign.analysis.margins import Margin
from sofdesign.report.review import PlantReview, Review, time_base
from sofdesign.report.summary import requirements_table, text_block

VERDICTS = {
    "certified": "stable, and every certificate holds",
    "stable": "stable, but not certified",
    "check_failed": "CHECK FAILED: a saved requirement, value or certificate does not hold",
    "unstable": "UNSTABLE",
}


def as_text(review: Review) -> str:
    """Return the whole review with its columns aligned by spaces."""
    parts = []
    for loop in review.loops:
        title = f"controller of order {loop.order} on {loop.plant!r}"
        parts.append(text_block(title, on_plant(loop, value_rows(loop)), ()))
    parts += [f"optimality: {review.optimality}"] * bool(review.optimality)
    remarks = [f"warning: {note}" for note in review.notes]
    remarks += [f"failed: {fault}" for fault in review.faults]
    return "\n".join([*parts, *remarks, f"verdict: {VERDICTS[review.status]}"])


def on_plant(loop: PlantReview, first: list[tuple[str, str]]) -> list[Table]:
    """Return the tables about one plant, below some first rows."""
    checks = [check for check in loop.checks if not isinstance(check, str)]
    required = [requirements_table(checks)] * bool(checks)
    return [
        Table("", (), first),
        *required,
        comparison(loop),
        margins_table(loop.margins, loop.plant.dt),
        certificates(loop),
    ]


def value_rows(loop: PlantReview) -> list[tuple[str, str]]:
    """Return the objective, and beside it what the file says."""
    rows = [(loop.subject, with_accuracy(loop.value, loop.closed.accuracy(loop.objective)))]
    if loop.own and loop.comparable:
        where = "" if loop.known else ", on another plant"
        rows.append(("saved value", f"{loop.own.value:.6g}{where}"))
    return rows


def plant_rows(loop: PlantReview) -> list[tuple[str, str]]:
    """Return what identifies the plant, and the objective on it."""
    p = loop.plant
    sizes = f"nx = {p.nx}, nw = {p.nw}, nu = {p.nu}, nz = {p.nz}, ny = {p.ny}"
    identity = ("plant", f"{sizes}; {time_base(p.dt)}"), ("fingerprint", loop.fingerprint)
    return [*identity, value_rows(loop)[0]]


def comparison(loop: PlantReview) -> Table:
    """Return the open loop against the closed loop, on the objective's channel."""
    closed = loop.closed.summary()
    opened = loop.open.summary() if loop.open else {}
    rows = [(label, opened.get(label, "-"), text) for label, text in closed.items()]
    return Table("open against closed loop", ("", "open loop", "closed loop"), rows)


def margins_table(margins: Sequence[Margin] | str, dt: float) -> Table:
    """Return the disk margins and, for one loop at a time, the classical ones; or why not."""
    heading = "stability margins"
    if isinstance(margins, str):
        return Table(heading, (), [[margins]])
    unit = "samples" if dt is True else "s"
    head = "loop broken at", "disk", "disk gain", "disk phase", "gain", "phase", "delay"
    return Table(heading, head, [tuple(_margin(margin, unit)) for margin in margins])


def _margin(margin: Margin, unit: str) -> Iterator[str]:
    def span(gains: tuple[float, float]) -> str:
        return f"{gains[0]:.4g} to {gains[1]:.4g}"

    side, signal, disk, classical = margin
    yield f"all {side}s at once" if signal is None else f"{side} {signal}"
    yield from (f"{disk.size:.3g}", span(disk.gains), f"{disk.phase:.1f} deg")
    if classical:
        yield span(classical.gains)
        yield f"{classical.phase:.1f} deg" if classical.phase < math.inf else "inf"
        yield f"{classical.delay:.3g} {unit}" if classical.delay < math.inf else "inf"


def certificates(loop: PlantReview) -> Table:
    """Return each saved claim with the outcome of its check in exact arithmetic."""
    broken = "FAILS" if loop.known else "does not carry over to this plant"
    rows = [
        (proof.subject, str(proof.certificate), "holds" if holds else broken)
        if proof.certificate
        else (proof.subject, f"none: {proof.reason}")
        for proof, holds in loop.verdicts
    ]
    return Table("certificates", (), rows or [("none: the gain was given without certificates",)])
