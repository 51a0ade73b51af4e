"""The options of ``sofdesign design`` that describe the controller and what it must achieve."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import sofdesign
from sofdesign.cli.arguments import controller, matrix, number, numbers, signals, whole_number
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.system.plant import Plant

PID_STRUCTURES = ("pi", "pid")


def add_requirements(parser: argparse.ArgumentParser) -> None:
    """Add the options for the structure and the specification."""
    add = parser.add_argument_group(
        "controller",
        'A MATRIX is written as "[1 2; 3 4]", or is a text file of such rows, or a controller '
        "file. With states, the gain is [Ak Bk; Ck Dk].",
    ).add_argument
    add("--order", type=whole_number(0), metavar="K", help="number of states (default: 0)")
    add(
        "--structure",
        type=lambda text: text.lower() if text.lower() in PID_STRUCTURES else matrix(text),
        metavar="STRUCTURE",
        help='pi, pid, or a MATRIX with * where an entry is free, such as "[* 0; 0 *]"',
    )
    add("--lower", type=matrix, metavar="MATRIX", help="least value of each entry, or of all")
    add("--upper", type=matrix, metavar="MATRIX", help="greatest value of each entry, or of all")
    add("--max-gain", type=number, metavar="SIZE", help="bound on the largest singular value")
    add(
        "--no-moderate-gain",
        action="store_true",
        help="do not trade up to 0.5 %% of the objective for a gain ten times smaller",
    )
    add("--stable-controller", action="store_true", help="the controller itself must be stable")
    add_pid_options(add)
    add("--initial", type=controller, metavar="CONTROLLER", help="a file or MATRIX to retune")

    add = parser.add_argument_group(
        "specification", "SIGNALS are names, or indices from 0, with commas between them."
    ).add_argument
    add("--inputs", type=signals, metavar="SIGNALS", help="w of the minimised norm (default: all)")
    add("--outputs", type=signals, metavar="SIGNALS", help="z of the minimised norm (default: all)")
    add(
        "--bound",
        type=_bound,
        action="append",
        metavar="NORM:LIMIT[:INPUTS[:OUTPUTS]]",
        help="a hard bound on a channel, as in hinf:2:noise:force or h2:0.5::1,2; repeatable",
    )
    add("--min-decay", type=number, metavar="RATE", help="every pole has Re(s) <= -RATE")
    add("--min-damping", type=number, metavar="RATIO", help="least damping ratio of a pole")
    add("--max-frequency", type=number, metavar="RATE", help="every pole has |s| <= RATE")


def add_pid_options(add: Any) -> None:
    """Add --loop and --term, by a group's ``add_argument``."""
    add(
        "--loop",
        type=_loop,
        action="append",
        metavar="U:Y",
        help="a control and a measurement that a PID pairs; repeat for more loops",
    )
    add(
        "--term",
        type=_term,
        action="append",
        metavar="TERM",
        help="fix or bound Kp, Ki, Kd or Tf of a PID, as in Tf=0.01, Kp=0:10 or Kd=:2; repeatable",
    )


def requirements(arguments: argparse.Namespace, plant: Plant) -> dict[str, Any]:
    """Return the keywords of `sofdesign.design` that these options stand for."""
    bounds = [
        sofdesign.NormBound(norm, limit, inputs=inputs, outputs=outputs)
        for norm, limit, inputs, outputs in arguments.bound or ()
    ]
    keywords = {"structure": _structure(arguments), "bounds": bounds or None}
    for name in "order", "inputs", "outputs", "min_decay", "min_damping", "max_frequency":
        keywords[name] = getattr(arguments, name)
    if arguments.no_moderate_gain:
        keywords["moderate_gain"] = False
    if arguments.initial:
        try:
            keywords["initial"] = arguments.initial.gain_for(plant)
        except InputError as error:
            raise InputError(f"--initial: {error}") from error
    return {name: value for name, value in keywords.items() if value is not None}


def _structure(arguments: argparse.Namespace) -> object:
    options = {name: getattr(arguments, name) for name in ("lower", "upper", "max_gain")}
    options["stable"] = arguments.stable_controller or None
    options = {name: value for name, value in options.items() if value is not None}
    if arguments.structure not in PID_STRUCTURES:
        if arguments.loop or arguments.term:
            raise InputError("--loop and --term need --structure pi or --structure pid")
        if not options:
            return arguments.structure
        return sofdesign.Structure(arguments.structure, **options)
    if options:
        raise InputError(
            "--lower, --upper, --max-gain and --stable-controller do not apply to a PID: "
            "bound its terms, as in --term Kp=0:10"
        )
    return pid(arguments, arguments.structure)


def pid(arguments: argparse.Namespace, kind: str) -> Any:
    """Return the `PID` that --loop and --term describe; `kind` is pi or pid."""
    terms = arguments.term or []
    fixed = {name: values[0] for name, values in terms if len(values) == 1}
    if kind == "pi" and fixed.setdefault("Kd", 0) != 0:
        raise InputError("a PI controller has no Kd: ask for pid")
    limits = {name: values for name, values in terms if len(values) == 2}
    return sofdesign.PID(**fixed, loops=arguments.loop, limits=limits)


def _loop(text: str) -> tuple[str | int, ...]:
    if len(sides := text.split(":")) != 2 or "," in text or not all(sides):
        raise argparse.ArgumentTypeError(f"expected CONTROL:MEASUREMENT, not {text!r}")
    return tuple(signals(side)[0] for side in sides)


def _term(text: str) -> tuple[str, list[list[float] | None]]:
    name, _, values = text.partition("=")
    if name not in ("Kp", "Ki", "Kd", "Tf") or not values or values.count(":") > 1:
        raise argparse.ArgumentTypeError(
            f"expected Kp, Ki, Kd or Tf with =VALUE or =LOWER:UPPER, not {text!r}"
        )
    return name, [numbers(side) or None for side in values.split(":")]


def _bound(text: str) -> tuple[object, ...]:
    if not 1 <= text.count(":") <= 3:
        raise argparse.ArgumentTypeError(f"expected NORM:LIMIT[:INPUTS[:OUTPUTS]], not {text!r}")
    norm, limit, inputs, outputs, *_ = (text + "::").split(":")
    return norm, number(limit), *(signals(side) if side else None for side in (inputs, outputs))
