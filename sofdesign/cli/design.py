"""``sofdesign design``: from a plant to a verified gain."""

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
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign import DesignResult


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "design",
        help="design a static gain for a plant",
        description="Design a static gain u = F y and verify the closed loop.",
        epilog="Exit status: 0 success, 1 no controller found, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "plant",
        metavar="PLANT",
        help="a built-in plant (cart-pendulum, quarter-car, two-mass-spring, mass-chain:N, "
        "flexible-beam:N, heat-flow:N), a COMPlib name such as AC3, or a .mat file",
    )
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
    add(
        "--drop-feedthrough",
        action="store_true",
        help="set D11 and D21 to zero, as the literature does for H2",
    )
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--plot", type=figure_file, metavar="FILE", help="save an overview (.png, .pdf, .svg)")
    add("--verbose", action="store_true", help="log the iterations on standard error")


def run(arguments: argparse.Namespace) -> int:
    """Design, print the result and save its figure."""
    from sofdesign.loading import load_plant

    plant = load_plant(arguments.plant)
    if arguments.drop_feedthrough:
        plant = plant.without_feedthrough()
    if arguments.plot:
        from sofdesign.plots.loops import check_size

        check_size(plant)

    with redirect_stdout(sys.stderr):  # standard output is for the result alone
        result = sofdesign.design(
            plant,
            arguments.objective,
            method=arguments.method,
            seed=arguments.seed,
            starts=arguments.starts,
            time_limit=arguments.time_limit,
            verbose=arguments.verbose,
        )

    if arguments.json:
        print_json(_fields(result))
    else:
        print(result)
    # The gain is out by now: a figure that fails must neither lose it nor add a second object.
    arguments.json = False
    if arguments.plot:
        _save_overview(result, arguments.plot)
    return 0


def _fields(result: DesignResult) -> dict[str, object]:
    analysis = result.analysis
    return {
        "plant": result.plant.name,
        "objective": result.objective,
        "method": result.method,
        "status": result.status.value,
        "value": result.value,
        "gain": result.gain.tolist(),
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
    figure = overview(result.plant, result.gain, result.history, title, figure=Figure())
    try:
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
