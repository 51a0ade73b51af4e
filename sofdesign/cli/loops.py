"""The arguments that describe the plant of a loop and its goals, for ``tune`` and ``analyze``."""

from __future__ import annotations

import argparse
import os
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sofdesign
from sofdesign._base.atomic_write import write_file
from sofdesign.cli.arguments import matrix, number, seconds, whole_number
from sofdesign.cli.plants import plain_warnings
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.goals.loop_goal import LoopGoal
    from sofdesign.report.loop_review import LoopReview
    from sofdesign.system.loops import LoopModel
    from sofdesign.system.uncertain import Uncertain

MODEL_HELP = (
    'a transfer function such as "2 exp(-3s)/(10s + 1)" or a matrix "[a, b; c, d]" of them, a '
    "model file (.mat, .m, .npz, .json), or a table of frequency, gain and phase (.csv, .txt)"
)
MODEL_OPTIONS = ("delay", "dt", "range", "units", "unstable_poles", "integrators")


def add_model_options(add: Any) -> None:
    """Add the options that say how to read the models, by a group's ``add_argument``."""
    add("--delay", type=matrix, metavar="TAU", help="a dead time, or a MATRIX with one per entry")
    add(
        "--dt", type=seconds, metavar="PERIOD", help="sample time of a function of z, or of a table"
    )
    add(
        "--range",
        type=_range,
        action="append",
        metavar="NAME=LOW:HIGH",
        help="an uncertain parameter of a typed function, or NAME=LOW:NOMINAL:HIGH; repeatable",
    )
    add("--units", metavar="UNITS", help='of a table whose headings lack them, such as "Hz,dB,deg"')
    add(
        "--unstable-poles",
        type=whole_number(0),
        metavar="N",
        help="of a measured plant (default: 0)",
    )
    add(
        "--integrators",
        type=whole_number(0),
        metavar="N",
        help="of a measured plant (default: by slope)",
    )


def chosen_models(arguments: argparse.Namespace) -> list[LoopModel] | Uncertain:
    """Read the models that the arguments name."""
    kinds = {_kind(name) for name in arguments.plants}
    applies = {"range": {"typed"}, "dt": {"typed", "table"}, "variable": {"file"}}
    applies |= {name: {"table"} for name in ("units", "unstable_poles", "integrators")}
    for name, needed in applies.items():
        if getattr(arguments, name) is not None and not kinds & needed:
            words = {"typed": "a typed function", "table": "a table", "file": "a model file"}
            what = " or ".join(words[kind] for kind in sorted(needed))
            raise InputError(f"--{name.replace('_', '-')} applies only to {what}")
    if not arguments.range:
        return [_model(name, arguments) for name in arguments.plants]
    if len(arguments.plants) > 1:
        raise InputError("--range takes one typed function, not several models")
    for name, _ in arguments.range:
        if not re.search(rf"(?<![^\W\d]){name}\b", arguments.plants[0]):
            raise InputError(f"--range names {name}, which is not in {arguments.plants[0]!r}")
    return sofdesign.Uncertain(
        partial(_model, arguments.plants[0], arguments), **dict(arguments.range)
    )


def model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that made the models what they are."""
    given = {name: getattr(arguments, name) for name in (*MODEL_OPTIONS, "variable")}
    return {name: value for name, value in given.items() if value is not None}


def _kind(name: str) -> str:
    from sofdesign.io.response_table import SUFFIXES

    suffix = Path(name).suffix.lower()
    if suffix in SUFFIXES:
        return "table"
    exists = os.path.exists(os.path.expanduser(name))  # noqa: PTH110, PTH111 (never raise)
    return "file" if exists or re.fullmatch(r"\.(?![sz]$)[a-z]+", suffix) else "typed"


def _model(name: str, arguments: argparse.Namespace, /, **parameters: float) -> LoopModel:
    from sofdesign.cli.expressions import transfer_function

    dt = arguments.dt or 0
    if (kind := _kind(name)) == "typed":
        if re.fullmatch(r"[A-Za-z]{2}[\w:-]*", name) and name not in parameters:
            raise InputError(
                f"{name} is no transfer function and no file; built-in and COMPlib plants are "
                "generalised plants, for `sofdesign design`"
            )
        G = transfer_function(name, dt, **parameters)
    elif kind == "table":
        poles = {
            "unstable_poles": arguments.unstable_poles or 0,
            "integrators": arguments.integrators,
        }
        G = sofdesign.load_frequency_data(name, arguments.units, dt=dt, **poles)
    else:
        with plain_warnings():
            G = sofdesign.load_system(name, arguments.variable, delays=True)
    return sofdesign.delay(G, arguments.delay or 0)


def _range(text: str) -> tuple[str, list[float]]:
    name, _, ends = text.partition("=")
    if not name.isidentifier() or name in ("s", "z", "e", "pi") or ends.count(":") not in (1, 2):
        raise argparse.ArgumentTypeError(
            f"expected NAME=LOW:HIGH, with a name other than s, z, e and pi, not {text!r}"
        )
    return name, [number(end) for end in ends.split(":")]


def add_goal_options(parser: argparse.ArgumentParser) -> None:
    """Add --minimize, --require, and short forms of the common requirements."""
    add = parser.add_argument_group(
        "goals",
        'A GOAL is written as in Python, without quotes inside: "IAE(SG)", "Gain(KS, 10)", '
        '"Gain(T, 5/s, band=(1, inf))". The goals are Gain, IntegralAction, Variance, Margins, '
        "Poles, Step, Impulse, IAE and RobustPerformance.",
    ).add_argument
    add("--minimize", action="append", metavar="GOAL", help="repeat to minimise the largest")
    add("--require", action="append", metavar="GOAL", help="a goal that must be met; repeatable")
    add("--max-sensitivity", type=number, metavar="MS", help="limit on the peak of S")
    add("--gain-margin", type=number, metavar="DB", help="least disk gain margin")
    add("--phase-margin", type=number, metavar="DEGREES", help="least disk phase margin")
    add("--overshoot", type=_fraction, metavar="FRACTION", help="of a step in r: 0.1, or 10%%")
    add("--settling-time", type=number, metavar="TIME", help="of a step in r, to 2 %%")


def chosen_goals(arguments: argparse.Namespace, dt: float) -> tuple[list[LoopGoal], list[LoopGoal]]:
    """Return the goals to minimise, and those to meet."""
    from sofdesign.cli.expressions import goal
    from sofdesign.goals import Gain, Margins, Step

    required = [goal(text, dt) for text in arguments.require or ()]
    if arguments.max_sensitivity is not None:
        required.append(Gain("S", arguments.max_sensitivity))
    if (margins := (arguments.gain_margin, arguments.phase_margin)) != (None, None):
        required.append(Margins(*margins))
    if (step := (arguments.overshoot, arguments.settling_time)) != (None, None):
        required.append(Step("T", *step))
    return [goal(text, dt) for text in arguments.minimize or ()], required


def _fraction(text: str) -> float:
    return number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def save_loop_overview(review: LoopReview, path: Path) -> None:
    """Write the figure of --plot."""
    from sofdesign.report.tuning_page import loop_image

    with plain_warnings():  # such as that the font lacks a letter of a name
        write_file(path, loop_image(review, path.suffix))
