"""The report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import os
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofdesign._base.atomic_write import write_file
from sofdesign._base.tables import Table
from sofdesign.errors import InputError
from sofdesign.io.controller_format import describe
from sofdesign.records.saved import SavedController
from sofdesign.report import summary, tables
from sofdesign.report.figure import overview_image
from sofdesign.report.html import render
from sofdesign.report.review import Overrides, PlantReview, Review

if TYPE_CHECKING:
    from sofdesign.records.design import DesignRecord

WIDEST_GAIN = 40


def report_design(result: DesignRecord, path: str | os.PathLike[str], command: str = "") -> None:
    """Write the page of a design. Without a command, it shows the call in Python."""
    path = page_path(path)
    review = Review(result.plants, describe(result), Overrides())
    write_report(review, path, command or _python_call(result, review.saved), result)


def page_path(path: str | os.PathLike[str]) -> Path:
    """Return the path of a page, if it has the suffix of one."""
    if (path := Path(path).expanduser()).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} must end in one of .html, .htm")
    return path


def write_report(
    review: Review, path: Path, command: str, result: DesignRecord | None = None
) -> None:
    """Write the page of a review, with more detail if the design itself is at hand."""
    names = [loop.name for loop in review.loops]
    title = "Controller for " + (", ".join(names) if len(names) < 4 else f"{len(names)} plants")
    worst, history = review.worst, result.history if result else ()
    active = result.active_frequencies if result else ()
    image, no_image = b"", ""
    try:
        image = overview_image(worst.channel, worst.gain, history, worst.name, ".png", 110, active)
    except InputError as error:
        no_image = str(error)
    page = render(
        "page.html",
        title=title,
        review=review,
        verdict=tables.VERDICTS[review.status],
        warnings=(*review.notes, *review.saved.warnings),
        outcome=_outcome(review, result),
        controller=_controller(worst),
        plants=[
            (loop.name, tables.on_plant(loop, tables.plant_rows(loop))) for loop in review.loops
        ],
        image=base64.b64encode(image).decode(),
        no_image=no_image,
        command=command,
        version=version("sofdesign"),
    )
    write_file(path, page.encode(errors="replace"))


def _outcome(review: Review, result: DesignRecord | None) -> Iterator[Table]:
    worst, several = review.worst, len(review.loops) > 1
    rows = dict(tables.value_rows(worst)[: 1 if result else None])
    if several:
        rows["worst plant"] = worst.name
    if worst.goal.is_norm:
        plants = [loop.plant for loop in review.loops]
        bound = result.lower_bound() if result else worst.goal.lower_bound(plants)
        constrained = several or bool(review.saved.figures.get("checks"))
        rows |= summary.gap_rows(worst.value, bound, constrained)
    if review.optimality:
        rows["optimality"] = str(review.optimality)
    if result:
        rows["search"] = f"{result.status} ({result.method}, {result.seconds:.2f} s)"
    yield Table("", (), list(rows.items()))
    if result and result.checks:
        yield summary.requirements_table(result.checks)


def _controller(loop: PlantReview) -> Iterator[Table]:
    if pid := loop.saved.pid:
        yield summary.controller_table(loop.gain, loop.order, pid)
    table = summary.controller_table(loop.gain, loop.order, widest=WIDEST_GAIN)
    if max(loop.gain.shape) <= WIDEST_GAIN:
        names = loop.plant.augmented(loop.order).signals
        body = [[u, *row] for u, row in zip(names.u, table.body, strict=True)]
        table = Table(table.title, ["", *names.y], body)
    yield table


def _python_call(result: DesignRecord, saved: SavedController) -> str:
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
