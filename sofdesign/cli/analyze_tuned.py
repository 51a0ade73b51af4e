"""``sofdesign analyze`` of a tuned controller: its goals, checked again."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from sofdesign.cli.loops import MODEL_OPTIONS, chosen_models, model_options, save_loop_overview
from sofdesign.cli.output import print_json, show, tell
from sofdesign.cli.weights import WEIGHTS
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.records.saved_tuning import SavedTuning

FOR_DESIGNS = ("objective", "inputs", "outputs", "nmeas", "ncon", "drop_feedthrough", *WEIGHTS)


def review_tuned(saved: SavedTuning, arguments: argparse.Namespace) -> int:
    """Review the controller on the named models, or else on those in its file."""
    from sofdesign.report.saved_tuning import TuningReview

    for name in FOR_DESIGNS:
        if getattr(arguments, name):
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to a tuned controller, which is "
                "judged by its saved goals"
            )
    if model_options(arguments) and not arguments.plants:
        raise InputError(f"--{min(model_options(arguments)).replace('_', '-')} needs a MODEL")
    recalled = _recall_options(saved, arguments)
    try:
        review = TuningReview(saved, chosen_models(arguments) if arguments.plants else None)
    except (AttributeError, TypeError, ValueError) as error:
        if isinstance(error, InputError) or not recalled:
            raise
        raise InputError(
            f"{arguments.controller}: the preparation in its settings is damaged"
        ) from None

    if arguments.json:
        claims: dict[str, object] = {"saved_value": saved.value, "same_plant": review.known}
        claims["optimality"] = review.optimality and review.optimality._asdict()
        outcome = {"status": review.status, "value": review.loop.value, **claims}
        remarks = {"failures": review.faults, "warnings": review.notes}
        print_json(outcome | review.loop.fields() | remarks)
        arguments.json = False
        for remark in *review.notes, *review.faults:
            tell(remark)
    else:
        show(review)
    if arguments.plot:
        save_loop_overview(review.loop, arguments.plot)
    if arguments.report:
        from sofdesign.report.tuning_page import write_tuning_report

        write_tuning_report(review, arguments.report, arguments.command)
    return 0 if review.status == "stable" else 1


def _recall_options(saved: SavedTuning, arguments: argparse.Namespace) -> bool:
    """Read the models as the tuning did, if they have the same names; say whether that applies."""
    from sofdesign.records.requirements import with_indices

    recalled = saved.settings.get("preparation")
    if not isinstance(recalled, dict) or recalled.get("models") != arguments.plants:
        return False
    names = [name for name in (*MODEL_OPTIONS, "variable") if getattr(arguments, name) is None]
    if taken := [name for name in names if name in recalled]:
        vars(arguments).update({name: with_indices(recalled[name]) for name in taken})
        options = ", ".join(f"--{name.replace('_', '-')}" for name in taken)
        tell(f"using {options} as saved in {arguments.controller}")
    return bool(taken)
