"""The arguments that name a plant, which the subcommands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sofdesign.cli.arguments import whole_number

if TYPE_CHECKING:
    from sofdesign.system.plant import Plant


def add_plant_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the list ``plants``, and the options that say how to read them."""
    group = parser.add_argument_group("plant")
    add = group.add_argument
    kinds = (
        "a built-in plant (cart-pendulum, quarter-car, two-mass-spring, mass-chain:N, "
        "flexible-beam:N, heat-flow:N), a COMPlib name such as AC3, a .mat, .m, .npz or "
        ".json file, or a folder of matrices"
    )
    add("plants", nargs="*", metavar="PLANT", help=kinds)
    add_variable_argument(group)
    for option, meaning in ("nmeas", "outputs are measured"), ("ncon", "inputs are controls"):
        text = f"for a file of A, B, C and D: the last N {meaning}"
        add(f"--{option}", type=whole_number(1), metavar="N", help=text)
    add(
        "--drop-feedthrough",
        action="store_true",
        help="set D11 and D21 to zero, as the literature does for H2",
    )


def add_variable_argument(group: argparse._ActionsContainer) -> None:
    """Add ``--variable``, which picks one of the systems in a file."""
    text = (
        "which system, if a file holds several: the name of a model or a struct, the suffix of a "
        "set of matrices such as _lon, or A for the set without one"
    )
    group.add_argument("--variable", metavar="NAME", help=text)


def chosen_plants(arguments: argparse.Namespace, *, weighted: bool = False) -> Iterator[Plant]:
    """Load the plants that the arguments name; if `weighted`, their w and z will be replaced."""
    from sofdesign.io.loading import find_plant

    for name in arguments.plants:
        with plain_warnings():
            counts = {"nmeas": arguments.nmeas, "ncon": arguments.ncon}
            plant = find_plant(name, arguments.variable, **counts, weighted=weighted)
        yield plant.without_feedthrough() if arguments.drop_feedthrough else plant


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning as one line on standard error, without Python's file and source line."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"sofdesign: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # some are UserWarnings too
        warnings.showwarning = show
        yield
