"""``sofdesign analyze``: a controller on a plant, with what its file claims checked again."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofdesign._base.names import OBJECTIVES
from sofdesign.cli.analyze_tuned import review_tuned
from sofdesign.cli.arguments import Commands, controller, signals
from sofdesign.cli.loops import MODEL_OPTIONS, add_model_options
from sofdesign.cli.output import add_outputs, check_outputs, print_json, save_overview
from sofdesign.cli.plants import add_plant_arguments
from sofdesign.cli.weights import WEIGHTS, add_weights, prepared_plants
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.records.saved import SavedController
    from sofdesign.report.review import PlantReview, Review


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "analyze",
        help="check a controller on a plant",
        usage="%(prog)s PLANT [PLANT ...] CONTROLLER [options]",
        description="Close the loop u = +K y, give its norms and margins, and recheck the saved "
        "requirements and certificates. The objective, channel and weights are those of "
        "the file, unless given.",
        epilog="Exit status: 0 stable, 1 unstable or a saved check fails, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add_plant_arguments(parser)
    add = parser.add_argument
    add(
        "controller",
        metavar="CONTROLLER",
        help='a file of `design` or `tune` or with a bare gain, or a gain such as "[1 2; 3 4]"',
    )
    add("--objective", choices=OBJECTIVES, help="what to give as the value (default: hinf)")
    add("--inputs", type=signals, metavar="SIGNALS", help="w of the norms, by name or index")
    add("--outputs", type=signals, metavar="SIGNALS", help="z of the norms, by name or index")
    add_outputs(parser)
    add_weights(parser)
    tuned = parser.add_argument_group(
        "tuned controller",
        "A file of `sofdesign tune` is checked against its saved goals in the loop u = K (r - y). "
        "Each PLANT is then a MODEL as for that command; without one, those in the file are used.",
    )
    add_model_options(tuned.add_argument)


def run(arguments: argparse.Namespace) -> int:
    """Review the controller, print the outcome and write the files."""
    from sofdesign._base.threads import blas_threads
    from sofdesign.records.saved_tuning import SavedTuning
    from sofdesign.report import tables
    from sofdesign.report.review import Overrides, Review

    incomplete = "a PLANT and a CONTROLLER are required\nSee `sofdesign analyze --help`."
    try:
        saved = controller(arguments.controller)
    except argparse.ArgumentTypeError as error:
        reason = f"CONTROLLER, the last argument: {error}"
        if not arguments.plants and not os.path.isfile(arguments.controller):  # noqa: PTH113
            reason = incomplete
        raise InputError(reason) from error
    if isinstance(saved, SavedTuning):
        check_outputs(arguments, ())
        return review_tuned(saved, arguments)
    if not arguments.plants:
        raise InputError(incomplete)
    for name in MODEL_OPTIONS:
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} applies only to a file of `sofdesign tune`"
            )
    _recall_preparation(saved, arguments)
    plants = prepared_plants(arguments)
    check_outputs(arguments, plants)

    with blas_threads(max(plant.nx for plant in plants)):
        goal = Overrides(arguments.objective, arguments.inputs, arguments.outputs)
        review = Review(plants, saved, goal)
        if arguments.json:
            print_json(_fields(review))
            for remark in *review.notes, *review.faults:
                print(f"sofdesign: {remark}", file=sys.stderr)
        else:
            print(tables.as_text(review))
        arguments.json = False
        worst = review.worst
        if arguments.plot:
            save_overview(worst.channel, worst.gain, (), worst.name, arguments.plot)
        if arguments.report:
            from sofdesign.report.page import write_report

            write_report(review, arguments.report, arguments.command)
    return 0 if review.status in ("certified", "stable") else 1


def _recall_preparation(saved: SavedController, arguments: argparse.Namespace) -> None:
    """Prepare the plant as it was for the design, so that the saved value is comparable."""
    recalled = saved.settings.get("preparation", {})
    if not isinstance(recalled, dict) or not all(
        isinstance(value, str) if name == "variable" else _is_numeric(value)
        for name, value in recalled.items()
    ):
        raise InputError(f"{arguments.controller}: the preparation in its settings is damaged")
    names = ["drop_feedthrough"]
    if not any(getattr(arguments, name) for name in WEIGHTS):
        names += WEIGHTS
    if all(Path(name).suffix or Path(name).is_dir() for name in arguments.plants):
        names += ["variable", "nmeas", "ncon"]
    taken = [name for name in names if recalled.get(name) and not getattr(arguments, name)]
    for name in taken:
        if name in WEIGHTS and not _is_pair(recalled[name], of_lists=name != "lq"):
            raise InputError(f"{arguments.controller}: {name} in its settings is damaged")
        setattr(arguments, name, recalled[name])
    if taken:
        options = ", ".join(f"--{name.replace('_', '-')}" for name in taken)
        print(f"sofdesign: using {options} as saved in {arguments.controller}", file=sys.stderr)


def _is_pair(value: Any, of_lists: bool) -> bool:
    if not (isinstance(value, list) and len(value) == 2):
        return False
    flat = (isinstance(side, list) and {*map(type, side)} == {float} for side in value)
    return not of_lists or (all(flat) and any(value[1]))


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, list) else type(value) in (bool, float)


def _fields(review: Review) -> dict[str, Any]:
    return {
        "status": review.status,
        "objective": review.worst.objective,
        **_loop_fields(review.worst),
        "plants": [*map(_loop_fields, review.loops)],
        "optimality": review.optimality and review.optimality._asdict(),
        "failures": review.faults,
        "warnings": review.notes,
    }


def _loop_fields(loop: PlantReview) -> dict[str, Any]:
    figures = "stable", "abscissa", "h2", "hinf", "peak_frequency"
    margins = [] if isinstance(loop.margins, str) else loop.margins
    return {
        "plant": loop.plant.name,
        "value": loop.value,
        "accuracy": loop.closed.accuracy(loop.objective),
        "saved_value": loop.own.value if loop.own and loop.comparable else None,
        "same_plant": loop.known if loop.own else None,
        **{name: getattr(loop.closed, name) for name in figures},
        "checks": [{**c._asdict(), "met": c.met} for c in loop.checks if not isinstance(c, str)],
        "certificates": [
            {"subject": proof.subject, "bound": proof.certificate.bound, "holds": holds}
            for proof, holds in loop.verdicts
            if proof.certificate
        ],
        "margins": [
            {"side": side, "signal": signal, "disk": disk.size, **(one._asdict() if one else {})}
            for side, signal, disk, one in margins
        ],
    }
