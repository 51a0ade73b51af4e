"""A tuned loop in a few tables, as text for a terminal and as HTML for a notebook."""

import math
from collections.abc import Iterator

from sofdesign._base.tables import Table
from sofdesign.records.tuning import TuningRecord
from sofdesign.report.controllers import controller_tables
from sofdesign.report.loop_review import LoopReview
from sofdesign.report.summary import optimality_rows, requirements_table, text_block


def as_text(result: TuningRecord) -> str:
    """Return the summary with its columns aligned by spaces."""
    review = review_of(result)
    return text_block(_title(review), _tables(result, review), result.warnings)


def as_html(result: TuningRecord) -> str:
    """Return the summary as HTML, with every name escaped."""
    from sofdesign.report.html import render

    review = review_of(result)
    tables = _tables(result, review)
    return render("summary.html", title=_title(review), tables=tables, warnings=result.warnings)


def review_of(result: TuningRecord) -> LoopReview:
    """Return the review of a result on its own models."""
    return LoopReview(result.plants, result.feedback, result.minimize, result.subject_to)


def search_rows(result: TuningRecord) -> list[tuple[str, str]]:
    """Return how the search ended."""
    bound = optimality_rows(result.optimality) if result.optimality else {}
    return [
        *bound.items(),
        ("status", f"{result.status} ({result.method}, {result.seconds:.2f} s)"),
    ]


def _title(review: LoopReview) -> str:
    return f"controller tuned for {review.subject}"


def _tables(result: TuningRecord, review: LoopReview) -> Iterator[Table]:
    yield Table("", (), search_rows(result))
    yield from controller_tables(result.feedback, result.pid, result.blocks)
    yield review.goals_table(result.prices)
    bounds = result.checks[len(review.checks) :]
    if reached := [c for c in bounds if not c.met or math.isclose(c.value, c.limit, rel_tol=1e-3)]:
        yield requirements_table(reached)._replace(
            title="limits of the controller that are reached"
        )
    yield review.loop_table()
