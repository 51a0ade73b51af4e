"""The options that replace a plant's w and z, which a controller file remembers."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import sofdesign
from sofdesign.cli.arguments import matrix, numbers
from sofdesign.cli.plants import chosen_plants
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.system.plant import Plant

WEIGHTS = ("weight_s", "weight_ks", "weight_t", "lq")


def add_weights(parser: argparse.ArgumentParser) -> None:
    """Add the options for mixed sensitivity and for a linear-quadratic cost."""
    group = parser.add_argument_group(
        "weights",
        "These replace the plant's w and z. A WEIGHT is a number, or the coefficients of a "
        'numerator and a denominator: "0.5 1/1 0.01" is (0.5 s + 1)/(s + 0.01).',
    )
    for name, signal in ("s", "S"), ("ks", "KS"), ("t", "T"):
        text = f"mixed sensitivity: the weight on {signal}, for the model from u to y"
        group.add_argument(f"--weight-{name}", type=_weight, metavar="WEIGHT", help=text)
    text = "linear-quadratic cost, whose objective is h2; each a MATRIX or a number"
    group.add_argument("--lq", type=matrix, nargs=2, metavar=("Q", "R"), help=text)


def prepared_plants(arguments: argparse.Namespace) -> list[Plant]:
    """Load the plants that the arguments name, and weigh them."""
    weighted = any(getattr(arguments, name) for name in WEIGHTS)
    return [_weighted(plant, arguments) for plant in chosen_plants(arguments, weighted=weighted)]


def preparation(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that made the plants what they are."""
    names = "variable", "nmeas", "ncon", "drop_feedthrough", *WEIGHTS
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name)}


def _weighted(plant: Plant, arguments: argparse.Namespace) -> Plant:
    """Return the plant with the w and z that the weights ask for, if there are any."""
    weights = arguments.weight_s, arguments.weight_ks, arguments.weight_t
    if arguments.lq and any(weights):
        raise InputError("--lq and the weights of mixed sensitivity exclude each other")
    if arguments.lq:
        lq = sofdesign.lq_plant(plant.A, plant.B, plant.C, *arguments.lq, dt=plant.dt)
        names = lq.signals._replace(u=plant.signals.u, y=plant.signals.y)
        return lq.replace(D22=plant.D22, name=plant.name, signals=names)
    if any(weights):
        import control

        p = plant.dense()
        G = control.ss(p.A, p.B, p.C, p.D22, p.dt, inputs=[*p.signals.u])
        filters = (weight and control.tf(*weight, p.dt) for weight in weights)
        return sofdesign.mixed_sensitivity(G, *filters).replace(name=plant.name)
    return plant


def _weight(text: str) -> list[list[float]]:
    try:
        sides = [
            numbers(side.strip("[ ]")) for side in (text + "/1" * ("/" not in text)).split("/")
        ]
    except argparse.ArgumentTypeError:
        sides = []
    if len(sides) != 2 or not (sides[0] and any(sides[1])):
        raise argparse.ArgumentTypeError(
            f'expected NUMERATOR/DENOMINATOR as coefficients, such as "0.5 1/1 0.01", not {text!r}'
        )
    return sides
