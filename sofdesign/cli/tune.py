"""``sofdesign tune``: from a model or a measured response to a controller that meets goals."""

from __future__ import annotations

import argparse
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sofdesign
from sofdesign.cli.arguments import Commands, file_ending_in, seconds, whole_number
from sofdesign.cli.loops import (
    MODEL_HELP,
    add_goal_options,
    add_model_options,
    chosen_goals,
    chosen_models,
    model_options,
    save_loop_overview,
)
from sofdesign.cli.optimality import add_global_options, check_global_options, save_map
from sofdesign.cli.output import add_outputs, check_outputs, print_json, show, tell
from sofdesign.cli.plants import add_variable_argument, plain_warnings
from sofdesign.cli.requirements import PID_STRUCTURES, add_pid_options, pid
from sofdesign.errors import InputError, NoControllerError

if TYPE_CHECKING:
    from sofdesign.api.tuning_result import TuningResult

SENSITIVITY = 1.4


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "tune",
        help="tune a PI, PID or low-order controller for an ordinary loop",
        usage="%(prog)s MODEL [MODEL ...] [options]",
        description="Tune K in the loop u = K (r - y). Delays and frequency data are exact. With "
        "no goal to minimise, a PI or PID gets the most integral action; with no requirement "
        f"either, the peak of S is at most {SENSITIVITY}. Every goal holds for each model.",
        epilog='Try: sofdesign tune "exp(-s)/(5s + 1)" --controller pid --plot loop.png. '
        "Exit status: 0 success, 1 the goals cannot be met, 2 bad input.",
    )
    parser.set_defaults(run=run)
    group = parser.add_argument_group("model")
    group.add_argument("plants", nargs="*", metavar="MODEL", help=MODEL_HELP)
    add_model_options(group.add_argument)
    add_variable_argument(group)
    add = parser.add_argument_group("controller").add_argument
    add(
        "--controller",
        type=lambda text: text.lower() if text.lower() in PID_STRUCTURES else _order(text),
        default="pi",
        metavar="KIND",
        help="pi, pid, or the order of a free controller (default: pi)",
    )
    add_pid_options(add)
    add_goal_options(parser)
    add = parser.add_argument
    add("--method", choices=("auto", "global"), default="auto", help="global proves a lower bound")
    add_global_options(parser)
    add("--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)")
    add("--starts", type=whole_number(1), metavar="N", help="number of starting controllers")
    add("--time-limit", type=seconds, metavar="SECONDS", help="stop with the best so far")
    add(
        "--output",
        type=file_ending_in(".json", ".mat"),
        metavar="FILE",
        help="save the controller with its goals and models (.json, or .mat for MATLAB)",
    )
    add_outputs(parser)
    add("--verbose", action="store_true", help="log the search on standard error")


def run(arguments: argparse.Namespace) -> int:
    """Tune, print the result and write its files."""
    if not arguments.plants:
        raise InputError("a MODEL is required\nSee `sofdesign tune --help`.")
    check_global_options(arguments)
    check_outputs(arguments, ())
    try:
        result = _tune(arguments)
    except NoControllerError as error:
        if arguments.json:
            failure = {"status": "no_controller", "value": None, "gain": None, "error": str(error)}
            failure["certificate"] = error.certificate and error.certificate.to_dict()
            print_json(failure | {"closest": error.closest and _fields(error.closest)})
            arguments.json = False
        elif error.closest:
            print(f"closest {error.closest}", file=sys.stderr)
        raise

    try:
        try:
            if arguments.json:
                fields, arguments.json = _fields(result), False  # an error adds no second object
                print_json(fields)
            else:
                show(result)
        finally:
            _write_files(result, arguments)
    except BaseException:
        tell(f"the gain in full is {result.gain.tolist()}")
        raise
    return 0


def _tune(arguments: argparse.Namespace) -> TuningResult:
    from sofdesign.goals import Gain, IntegralAction

    G, controller = chosen_models(arguments), arguments.controller
    dt = (G[0] if isinstance(G, list) else G.nominal).dt
    minimize, subject_to = chosen_goals(arguments, dt)
    if controller in PID_STRUCTURES:
        controller = pid(arguments, controller)
        if not minimize:
            minimize, subject_to = [IntegralAction()], subject_to or [Gain("S", SENSITIVITY)]
    elif arguments.loop or arguments.term:
        raise InputError("--loop and --term need --controller pi or --controller pid")
    elif not minimize and not subject_to:
        raise InputError('a free controller needs a goal, such as --minimize "Gain(S, s/(s + 1))"')
    options = "method", "gap", "seed", "starts", "time_limit", "verbose"
    settings = {key: getattr(arguments, key) for key in options}
    with redirect_stdout(sys.stderr), plain_warnings():  # standard output is for the result alone
        result = sofdesign.tune(G, controller, minimize=minimize, subject_to=subject_to, **settings)
    preparation = {"models": arguments.plants, **model_options(arguments)}
    return replace(result, settings={**result.settings, "preparation": preparation})


def _write_files(result: TuningResult, arguments: argparse.Namespace) -> None:
    from sofdesign.report.tuning import review_of

    if arguments.output:
        result.save(arguments.output)
    if arguments.plot:
        save_loop_overview(review_of(result), arguments.plot)
    if arguments.report:
        from sofdesign.report.tuning_page import report_tuning

        report_tuning(result, arguments.report, arguments.command)
    save_map(result, arguments.map)


def _fields(result: TuningResult) -> dict[str, Any]:
    from sofdesign.io.tuning_format import figures
    from sofdesign.report.tuning import review_of

    return {
        "value": result.value,
        "gain": result.gain,
        "order": result.order,
        "dt": result.nominal.dt,
        "pid": result.pid and result.pid._asdict(),
        **figures(result),
        "optimality": result.optimality and result.optimality.figures(),
        **review_of(result).fields(),
        "warnings": result.warnings,
    }


def _order(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected pi, pid or an order such as 2, not {text!r}")
    return int(text)
