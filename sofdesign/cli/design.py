"""``sofdesign design``: from a plant to a verified controller."""

from __future__ import annotations

import argparse
import sys
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING

import sofdesign
from sofdesign._base.names import METHODS, OBJECTIVES
from sofdesign.cli.arguments import Commands, file_ending_in, seconds, whole_number
from sofdesign.cli.optimality import add_global_options, check_global_options, save_map
from sofdesign.cli.output import add_outputs, check_outputs, print_json, save_overview, show, tell
from sofdesign.cli.plants import add_plant_arguments, plain_warnings
from sofdesign.cli.requirements import add_requirements, requirements
from sofdesign.cli.weights import add_weights, preparation, prepared_plants
from sofdesign.errors import InputError, NoControllerError

if TYPE_CHECKING:
    from sofdesign import DesignResult, Plant


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "design",
        help="design a controller for a plant",
        usage="%(prog)s PLANT [PLANT ...] [options]",
        description="Design a controller u = K y, by default a static gain, and verify the closed "
        "loop. For several plants, one controller minimises the worst case.",
        epilog="Exit status: 0 success, 1 no controller found, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add_plant_arguments(parser)
    add = parser.add_argument
    add("--objective", choices=OBJECTIVES, help="what to minimise (default: hinf; h2 with --lq)")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        metavar="METHOD",
        help=f"one of {', '.join(METHODS)} (default: auto)",
    )
    add_global_options(parser)
    add("--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)")
    add("--starts", type=whole_number(1), metavar="N", help="number of starting gains")
    add("--time-limit", type=seconds, metavar="SECONDS", help="stop with the best gain so far")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=whole_number(1), metavar="N", help="processes (default: one per core)")
    where("--scheduler", metavar="ADDRESS", help="run the starts on this Dask cluster")
    add(
        "--output",
        type=file_ending_in(".json", ".mat"),
        metavar="FILE",
        help="save the controller with its certificate (.json, or .mat for MATLAB)",
    )
    add_outputs(parser)
    add("--verbose", action="store_true", help="log the iterations on standard error")
    add_requirements(parser)
    add_weights(parser)


def run(arguments: argparse.Namespace) -> int:
    """Design, print the result and write its files."""
    if not arguments.plants:
        raise InputError("a PLANT is required\nSee `sofdesign design --help`.")
    for word in arguments.plants:
        if word.lower() in OBJECTIVES:
            raise InputError(f"{word} is no plant. Did you mean --objective {word.lower()}?")
    arguments.objective = arguments.objective or ("h2" if arguments.lq else "hinf")
    check_global_options(arguments)
    plants = prepared_plants(arguments)
    check_outputs(arguments, plants)
    try:
        result = _design(plants, arguments)
    except NoControllerError as error:
        _show_failure(error, arguments)
        raise

    try:
        _deliver(result, arguments)
    except BaseException:
        tell(f"the gain in full is {result.gain.tolist()}")
        raise
    return 0


def _deliver(result: DesignResult, arguments: argparse.Namespace) -> None:
    """Print the result, then write its files, also if it could not be printed."""
    try:
        result.lower_bound()  # the summary alone would not wait for that of a large plant
        if arguments.json:
            fields, arguments.json = _fields(result), False  # an error is to add no second object
            print_json(fields)
        else:
            show(result)
    except (BrokenPipeError, InputError):
        _write_files(result, arguments)
        raise
    _write_files(result, arguments)


def _design(plants: list[Plant], arguments: argparse.Namespace) -> DesignResult:
    settings = {
        key: getattr(arguments, key) for key in ("method", "gap", "seed", "starts", "time_limit")
    }
    settings |= requirements(arguments, plants[0])
    place: AbstractContextManager[object] = nullcontext()
    workers = arguments.workers
    if arguments.scheduler is not None:
        from sofdesign.parallel import cluster

        # Any count above one sends the work away; the cluster decides how much runs at once.
        place, workers = cluster(arguments.scheduler), 2
    # Standard output is for the result alone.
    with redirect_stdout(sys.stderr), plain_warnings(), place:
        result = sofdesign.design(
            plants, arguments.objective, workers=workers, verbose=arguments.verbose, **settings
        )
    return replace(result, settings={**result.settings, "preparation": preparation(arguments)})


def _write_files(result: DesignResult, arguments: argparse.Namespace) -> None:
    if arguments.output:
        with plain_warnings():
            result.save(arguments.output)
    if arguments.plot:
        title = f"{result.plant.name}: {result.objective} design"
        save_overview(
            result.channel,
            result.gain,
            result.history,
            title,
            arguments.plot,
            result.active_frequencies,
        )
    if arguments.report:
        from sofdesign.report.page import report_design

        report_design(result, arguments.report, arguments.command)
    save_map(result, arguments.map)


def _show_failure(error: NoControllerError, arguments: argparse.Namespace) -> None:
    """Print what the error knows beyond its message."""
    if arguments.json:
        failure = {"status": "no_controller", "value": None, "gain": None, "error": str(error)}
        evidence = {
            "fixed_modes": [[mode.real, mode.imag] for mode in error.modes],
            "abscissa": error.abscissa,
            "certificate": error.certificate and error.certificate.to_dict(),
            "closest": error.closest and _fields(error.closest),
        }
        print_json(failure | evidence)
        arguments.json = False
    elif error.closest:
        print(f"closest {error.closest}", file=sys.stderr)


def _fields(result: DesignResult) -> dict[str, object]:
    from sofdesign.io.controller_format import figures

    return {
        "plant": result.plant.name,
        "objective": result.objective,
        "method": result.method,
        "value": result.value,
        "accuracy": result.accuracy,
        "gain": result.gain,
        "order": result.order,
        "pid": result.pid and result.pid._asdict(),
        "values": result.values,
        "prices": result.prices,
        **figures(result),
        "optimality": result.optimality and result.optimality.figures(),
        "warnings": result.warnings,
    }
