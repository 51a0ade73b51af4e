"""A review in words and tables, for the terminal and for the page."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sofdesign.analysis import Analysis
from sofdesign.analysis.closed_loop import with_accuracy
from sofdesign.analysis.margins import Margin
from sofdesign.report.review import Loop, Review, time_base
from sofdesign.report.summary import Table, aligned

VERDICTS = {
    "certified": "stable, and every certificate holds",
    "stable": "stable, but not certified",
    "check_failed": "CHECK FAILED: the file claims what is not so",
    "unstable": "UNSTABLE",
}


def as_text(review: Review) -> str:
    """Return the whole review with its columns aligned by spaces."""
    parts = []
    for loop in review.loops:
        tables = Table("", value_rows(loop)), comparison(loop), margins(loop), certificates(loop)
        parts.append(aligned(f"controller of order {loop.order} on {loop.plant!r}", tables, ()))
    remarks = [f"warning: {note}" for note in review.notes]
    remarks += [f"failed: {fault}" for fault in review.faults]
    return "\n".join([*parts, *remarks, f"verdict: {VERDICTS[review.status]}"])


def value_rows(loop: Loop) -> list[tuple[str, str]]:
    """Return the objective, and beside it what the file says."""
    rows = [(loop.subject, with_accuracy(loop.value, loop.closed.accuracy(loop.objective)))]
    if loop.own and loop.comparable:
        where = "" if loop.known else ", on another plant"
        rows.append(("saved value", f"{loop.own.value:.6g}{where}"))
    return rows


def plant_rows(loop: Loop) -> list[tuple[str, str]]:
    """Return what identifies the plant."""
    p = loop.plant
    sizes = f"nx = {p.nx}, nw = {p.nw}, nu = {p.nu}, nz = {p.nz}, ny = {p.ny}"
    return [("plant", f"{sizes}; {time_base(p.dt)}"), ("fingerprint", loop.fingerprint)]


def comparison(loop: Loop) -> Table:
    """Return the open loop against the closed loop, on the objective's channel."""
    closed = _figures(loop.closed)
    opened = _figures(loop.open) if loop.open else {}
    rows = [(label, opened.get(label, "-"), text) for label, text in closed.items()]
    return Table("open against closed loop", [("", "open loop", "closed loop"), *rows])


def _figures(loop: Analysis) -> dict[str, str]:
    rows = {"stable": "yes" if loop.stable else "no", "abscissa": f"{loop.abscissa:.6g}"}
    if loop.dt:
        rows["spectral radius"] = f"{loop.spectral_radius:.6g}"
    label = "least damping" if loop.complete else "least damping of the slow poles"
    rows[label] = f"{loop.damping.min():.4g}"
    rows["H2 norm"] = with_accuracy(loop.h2, loop.accuracy("h2"))
    rows["H-infinity norm"] = with_accuracy(loop.hinf, loop.accuracy("hinf"))
    if loop.stable:
        unit = "rad/sample" if loop.dt is True else "rad/s"
        rows["peak frequency"] = f"{loop.peak_frequency:.4g} {unit}"
    return rows


def margins(loop: Loop) -> Table:
    """Return the disk margins and, for one loop at a time, the classical ones."""
    heading = "stability margins"
    if isinstance(loop.margins, str):
        return Table(heading, [[loop.margins]])
    unit = "samples" if loop.plant.dt is True else "s"
    head = "loop broken at", "disk", "disk gain", "disk phase", "gain", "phase", "delay"
    return Table(heading, [head, *(tuple(_margin(margin, unit)) for margin in loop.margins)])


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


def certificates(loop: Loop) -> Table:
    """Return each saved claim with the outcome of its check in exact arithmetic."""
    broken = "FAILS" if loop.known else "does not carry over to this plant"
    rows = [
        (proof.subject, str(proof.certificate), "holds" if holds else broken)
        if proof.certificate
        else (proof.subject, f"none: {proof.reason}")
        for proof, holds in loop.verdicts
    ]
    return Table("certificates", rows or [("none: a bare gain comes without",)])
