"""The options of ``--method global``, which ``design`` and ``tune`` share."""

from __future__ import annotations

import argparse
import io
from pathlib import Path
from typing import Any

from sofdesign._base.atomic_write import write_file
from sofdesign.cli.arguments import file_ending_in, number
from sofdesign.cli.output import FIGURES
from sofdesign.errors import InputError


def add_global_options(parser: argparse.ArgumentParser) -> None:
    """Add --gap and --map."""
    parser.add_argument(
        "--gap",
        type=number,
        metavar="FRACTION",
        help="with --method global: how far below the value the bound may be (default: 0.01)",
    )
    parser.add_argument(
        "--map",
        type=file_ending_in(*FIGURES),
        metavar="FILE",
        help="with --method global: plot the objective over one or two free entries",
    )


def check_global_options(arguments: argparse.Namespace) -> None:
    """Refuse them, before any work, for another method."""
    for name in "gap", "map":
        if getattr(arguments, name) is not None and arguments.method != "global":
            raise InputError(f"--{name} needs --method global")


def save_map(result: Any, path: Path | None) -> None:
    """Write the figure of --map, if it is asked for."""
    if path is None:
        return
    from matplotlib.figure import Figure

    from sofdesign.plots import parameter_map

    figure, image = Figure(figsize=(6.0, 4.6), layout="constrained"), io.BytesIO()
    parameter_map(result, figure.add_subplot())
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    write_file(path, image.getvalue())
