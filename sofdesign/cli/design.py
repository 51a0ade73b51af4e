"""``sofdesign design``: from a plant to a verified controller."""

from __future__ import annotations

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import sofdesign
from sofdesign.choices import METHODS, OBJECTIVES
from sofdesign.cli.arguments import Commands, figure_file, seconds, whole_number
from sofdesign.cli.output import print_json, replacing
from sofdesign.cli.plants import add_plant_arguments, chosen_plant
from sofdesign.cli.requirements import add_requirements, requirements, weighted
from sofdesign.errors import InputError, NoControllerError

if TYPE_CHECKING:
    from sofdesign import DesignResult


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
    add_plant_arguments(parser, several=True)
    add = parser.add_argument
    add("--objective", choices=OBJECTIVES, default="hinf", help="what to minimise (default: hinf)")
    add(
        "--method",
        choices=METHODS,
        default="auto",
        metavar="METHOD",
        help=f"one of {', '.join(METHODS)} (default: auto)",
    )
    add("--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)")
    add("--starts", type=whole_number(1), metavar="N", help="number of starting gains")
    add("--time-limit", type=seconds, metavar="SECONDS", help="stop with the best gain so far")
    add("--workers", type=whole_number(1), metavar="N", help="processes (default: one per core)")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--plot", type=figure_file, metavar="FILE", help="save an overview (.png, .pdf, .svg)")
    add("--verbose", action="store_true", help="log the iterations on standard error")
    add_requirements(parser)


def run(arguments: argparse.Namespace) -> int:
    """Design, print the result and save its figure."""
    if not arguments.plants:
        raise InputError("a PLANT is required\nSee `sofdesign design --help`.")
    each = (argparse.Namespace(**vars(arguments), plant=name) for name in arguments.plants)
    plants = [weighted(chosen_plant(one), arguments) for one in each]
    if arguments.plot:
        from sofdesign.plots.loops import check_size

        for plant in plants:
            check_size(plant)

    try:
        with redirect_stdout(sys.stderr):  # standard output is for the result alone
            result = sofdesign.design(
                plants,
                arguments.objective,
                method=arguments.method,
                seed=arguments.seed,
                starts=arguments.starts,
                time_limit=arguments.time_limit,
                workers=arguments.workers,
                verbose=arguments.verbose,
                **requirements(arguments),
            )
    except NoControllerError as error:
        _show_failure(error, arguments)
        raise

    if arguments.json:
        print_json(_fields(result))
    else:
        print(result)
    # The gain is out by now: a figure that fails must neither lose it nor add a second object.
    arguments.json = False
    if arguments.plot:
        _save_overview(result, arguments.plot)
    return 0


def _show_failure(error: NoControllerError, arguments: argparse.Namespace) -> None:
    """Print what the error knows beyond its message."""
    if arguments.json:
        failure = {"status": "no_controller", "value": None, "gain": None, "error": str(error)}
        evidence = {
            "fixed_modes": [[mode.real, mode.imag] for mode in error.modes],
            "abscissa": error.abscissa,
            "closest": error.closest and _fields(error.closest),
        }
        print_json(failure | evidence)
        arguments.json = False
    elif error.closest:
        print(f"closest {error.closest}", file=sys.stderr)


def _fields(result: DesignResult) -> dict[str, object]:
    import numpy as np

    analysis, pid = result.analysis, result.pid
    return {
        "plant": result.plant.name,
        "objective": result.objective,
        "method": result.method,
        "status": result.status.value,
        "value": result.value,
        "accuracy": result.accuracy,
        "gain": result.gain.tolist(),
        "order": result.order,
        "pid": pid and {key: np.asarray(term).tolist() for key, term in pid._asdict().items()},
        "values": list(result.values),
        "checks": [{**check._asdict(), "met": check.met} for check in result.checks],
        "stable": bool(analysis.stable),
        "abscissa": analysis.abscissa,
        "h2": analysis.h2,
        "hinf": analysis.hinf,
        "peak_frequency": analysis.peak_frequency,
        "iterations": int(result.iterations),
        "seconds": result.seconds,
        "warnings": list(result.warnings),
    }


def _save_overview(result: DesignResult, path: Path) -> None:
    from matplotlib.figure import Figure

    from sofdesign.plots import overview

    title = f"{result.plant.name}: {result.objective} design"
    # A figure that pyplot does not know needs no display.
    figure = overview(result.channel, result.gain, result.history, title, figure=Figure())
    try:
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
