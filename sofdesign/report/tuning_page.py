"""The report on a tuned loop: one HTML page that needs no other file."""

import base64
import io
import os
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from sofdesign._base.atomic_write import write_file
from sofdesign._base.tables import Table
from sofdesign.io.tuning_format import describe
from sofdesign.plots import loop_overview
from sofdesign.records.tuning import TuningRecord
from sofdesign.report.html import render
from sofdesign.report.loop_review import LoopReview
from sofdesign.report.page import page_path
from sofdesign.report.saved_tuning import VERDICTS, TuningReview
from sofdesign.report.tuning import search_rows


def report_tuning(result: TuningRecord, path: str | os.PathLike[str], command: str = "") -> None:
    """Write the page of a result of `tune`."""
    path = page_path(path)
    write_tuning_report(TuningReview(describe(result), result.plants), path, command, result)


def write_tuning_report(
    review: TuningReview, path: Path, command: str, result: TuningRecord | None = None
) -> None:
    """Write the page of a review, with the outcome of the search if the result is at hand."""
    outcome = [review.loop.goals_table(result.prices if result else ())]
    page = render(
        "tuning.html",
        title=f"Controller for {review.loop.subject}",
        review=review,
        verdict=VERDICTS[review.status],
        warnings=dict.fromkeys([*review.notes, *review.saved.warnings]),
        outcome=[*outcome, Table("search", (), search_rows(result))] if result else outcome,
        controller=review.controller_tables(),
        loop=review.loop_tables(),
        image=base64.b64encode(loop_image(review.loop, ".png", dpi=110)).decode(),
        no_image="",
        command=command,
        version=version("sofdesign"),
    )
    write_file(path, page.encode(errors="replace"))


def loop_image(review: LoopReview, suffix: str, dpi: int = 150) -> bytes:
    """Draw the overview of a loop in the format of a suffix such as ``.png``."""
    goals, buffer = (review.minimize, review.subject_to), io.BytesIO()
    # A figure that pyplot does not know needs no display.
    figure = loop_overview(review.plants, review.controller, *goals, figure=Figure())
    figure.savefig(buffer, format=suffix[1:].lower(), dpi=dpi)
    return buffer.getvalue()
