"""The report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofdesign._base.atomic_write import write_file
from sofdesign.errors import InputError
from sofdesign.goals.proofs import largest_bound
from sofdesign.goals.specification import NORMS
from sofdesign.io.controller_format import describe
from sofdesign.records.saved import SavedController
from sofdesign.report import summary, tables
from sofdesign.report.figure import overview_image
from sofdesign.report.review import Goal, Loop, Review
from sofdesign.report.summary import Table

if TYPE_CHECKING:
    from sofdesign.api.result import DesignResult

WIDEST_GAIN = 40
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1.2rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem } h3 { font-size: 1rem; margin: 1.3rem 0 0.3rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #c9d1da }
div { overflow-x: auto } img { width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { text-align: left; vertical-align: top; padding: 0.2rem 1.6rem 0.2rem 0;
         border-bottom: 1px solid #e8ecf0; unicode-bidi: isolate }
pre { background: #f3f5f7; padding: 0.8rem; white-space: pre-wrap }
.certified, .stable, .unstable, .check_failed, .warning { padding: 0.5rem 0.8rem }
.certified { background: #e3f4e7 } .stable, .warning { background: #fdf3d7 }
.unstable, .check_failed { background: #fbe1df } .note { color: #566270; font-size: 0.9rem }
"""
ON_SIGN = (
    "There is no minus sign in u = +K y; in a mixed-sensitivity design it lies in the measured "
    "error e = r − G u. A controller file has these numbers at full precision."
)
ON_MARGINS = (
    "Gains are factors on the signal. Gain, phase and delay margins allow one change at a time, in "
    "one loop with the others closed; a disk margin allows gain and phase to change together."
)
ON_CERTIFICATES = (
    "A certificate is a Lyapunov matrix, checked for this page in exact and ball arithmetic. It "
    "holds for the gain at full precision, and says nothing of modelling error."
)


def report_design(result: DesignResult, path: str | os.PathLike[str], command: str = "") -> None:
    """Write the page of a design. Without a command, it shows the call in Python."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} must end in one of .html, .htm")
    review = Review(result.plants, describe(result), Goal())
    write_report(review, path, command or _python_call(result, review.saved), result)


def write_report(
    review: Review, path: Path, command: str, result: DesignResult | None = None
) -> None:
    """Write the page of a review, with more detail if the design itself is at hand."""
    names = [loop.name for loop in review.loops]
    title = "Controller for " + (", ".join(names) if len(names) < 4 else f"{len(names)} plants")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", title),
        f"<style>{STYLE}</style>\n</head>\n<body>",
        _tag("h1", title),
        *_outcome(review, result),
        *_controller(review.worst),
        *(line for loop in review.loops for line in _loop(loop)),
        _tag("p", f"{ON_MARGINS} {ON_CERTIFICATES}", "note"),
        *_plots(review.worst, result),
        *([_tag("h2", "To reproduce"), _tag("pre", command)] if command else []),
        _tag("p", f"Made by sofdesign {version('sofdesign')}.", "note"),
        "</body>\n</html>\n",
    ]
    write_file(path, "\n".join(lines).encode(errors="replace"))


def _outcome(review: Review, result: DesignResult | None) -> Iterator[str]:
    worst, several = review.worst, len(review.loops) > 1
    yield _tag("p", f"Closed loop: {tables.VERDICTS[review.status]}.", review.status)
    yield from (_tag("p", f"Failed: {fault}", "check_failed") for fault in review.faults)
    for warning in (*review.notes, *review.saved.warnings):
        yield _tag("p", f"Warning: {warning}", "warning")
    rows = dict(tables.value_rows(worst)[: 1 if result else None])
    if several:
        rows["worst plant"] = worst.name
    if worst.objective in NORMS:
        channels = [loop.channel for loop in review.loops]
        bound = result.lower_bound() if result else largest_bound(channels, worst.objective)
        constrained = several or bool(review.saved.figures.get("checks"))
        rows |= summary.gap_rows(worst.value, bound, constrained)
    if result:
        rows["search"] = f"{result.status} ({result.method}, {result.seconds:.2f} s)"
    yield _table(Table("", list(rows.items())))
    if result and result.checks:
        yield _table(summary.requirements_table(result))


def _controller(loop: Loop) -> Iterator[str]:
    yield _tag("h2", "Controller")
    if pid := loop.saved.pid:
        yield _table(summary.controller_table(loop.gain, loop.order, pid), headed=True)
    heading, rows = summary.controller_table(loop.gain, loop.order, widest=WIDEST_GAIN)
    if fits := max(loop.gain.shape) <= WIDEST_GAIN:
        names = loop.plant.augmented(loop.order).signals
        rows = [["", *names.y], *([u, *row] for u, row in zip(names.u, rows, strict=True))]
    yield _table(Table(heading, rows), headed=fits)
    yield _tag("p", ON_SIGN, "note")


def _loop(loop: Loop) -> Iterator[str]:
    yield _tag("h2", f"On {loop.name}")
    yield _table(Table("", [*tables.plant_rows(loop), *tables.value_rows(loop)[:1]]))
    yield _table(tables.comparison(loop), headed=True)
    yield _table(tables.margins(loop), headed=not isinstance(loop.margins, str))
    yield _table(tables.certificates(loop))


def _plots(loop: Loop, result: DesignResult | None) -> Iterator[str]:
    yield _tag("h2", "Plots")
    history = result.history if result else ()
    try:
        image = overview_image(loop.channel, loop.gain, history, loop.name, ".png", dpi=110)
    except InputError as error:
        yield _tag("p", f"None: {error}")
    else:
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        yield f'<img alt="Poles, singular values and time responses" src="{source}">'


def _tag(name: str, text: str, kind: str = "") -> str:
    """All text passes through here, so that no name becomes markup."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _table(table: Table, headed: bool = False) -> str:
    heading, rows = table

    def row(cells: Sequence[str], name: str) -> str:
        padded = [*cells, *[""] * (max(map(len, rows)) - len(cells))]
        return f"<tr>{''.join(_tag(name, cell) for cell in padded)}</tr>\n"

    body = "".join(row(cells, "th" if headed and not i else "td") for i, cells in enumerate(rows))
    above = _tag("h3", heading[0].upper() + heading[1:]) if heading else ""
    return f"{above}<div><table>\n{body}</table></div>"


def _python_call(result: DesignResult, saved: SavedController) -> str:
    """Return the call of `design`, if the result knows all that it was given."""
    if not result.settings:
        return ""
    plants = "plants" if len(result.plants) > 1 else "plant"
    keywords = {**saved.settings, "structure": saved.structure["given"]}
    given = _keywords({key: value for key, value in keywords.items() if value != []})
    return f"sofdesign.design({plants}, {result.objective!r}, {given})"


def _keywords(fields: Mapping[str, Any]) -> str:
    def python(value: Any, none: str) -> str:
        if isinstance(value, dict) and "type" in value:
            return f"sofdesign.{value['type']}({_keywords(value | {'type': None})})"
        if isinstance(value, list):
            return f"[{', '.join(python(item, none) for item in value)}]"
        if isinstance(value, dict):
            return f"{{{', '.join(f'{k!r}: {python(v, none)}' for k, v in value.items())}}}"
        return none if value is None else repr(value)

    # Within an array, null marks a free entry or an absent bound, as NaN does.
    nan = "float('nan')"
    return ", ".join(f"{key}={python(v, nan)}" for key, v in fields.items() if v is not None)
