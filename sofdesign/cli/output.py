"""Output that the subcommands share."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sofdesign._base.atomic_write import plain, write_file
from sofdesign._base.tables import aligned
from sofdesign.cli.arguments import file_ending_in
from sofdesign.cli.plants import plain_warnings
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign._base.arrays import Array
    from sofdesign.records.progress import Step
    from sofdesign.system.plant import Plant

FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
JSON_VERSION = 1


def show(text: object, end: str = "\n") -> None:
    """Print and flush. Raise BrokenPipeError if the reader has gone, else InputError on failure."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        # Every later flush would fail too, also the one at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"cannot write to standard output: {error.strerror or error}") from error


def tell(message: object) -> None:
    """Print one message on standard error."""
    print(f"sofdesign: {message}", file=sys.stderr)


def print_json(fields: Mapping[str, object]) -> None:
    """Print one JSON object. JSON has no infinity and no NaN, so they become null."""
    show(json.dumps(plain({"version": JSON_VERSION, **fields}), allow_nan=False))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns, those that end in an integer flush right."""
    integers = [number for number, cell in enumerate(rows[-1]) if isinstance(cell, int)]
    show("\n".join(aligned(rows, integers)))


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add --json, --plot and --report."""
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    figure, page = file_ending_in(*FIGURES), file_ending_in(".html", ".htm")
    add("--plot", type=figure, metavar="FILE", help="save an overview (.png, .pdf, .svg)")
    add("--report", type=page, metavar="FILE", help="save a report with margins and plots (.html)")


def check_outputs(arguments: argparse.Namespace, plants: Sequence[Plant]) -> None:
    """Refuse, before any work, an output that cannot be made or would replace a plant."""
    output = getattr(arguments, "output", None)
    if (
        output
        and output.exists()
        and any(map(output.samefile, filter(os.path.isfile, arguments.plants)))
    ):
        raise InputError(f"--output {output} would replace the plant: choose another name")
    if arguments.plot:
        from sofdesign.plots.loops import check_size

        for plant in plants:
            check_size(plant)


def save_overview(
    plant: Plant,
    gain: Array,
    history: Sequence[Step],
    title: str,
    path: Path,
    active: Sequence[float] = (),
) -> None:
    """Write the figure of --plot."""
    from sofdesign.report.figure import overview_image

    with plain_warnings():  # such as that the font lacks a letter of a name
        write_file(path, overview_image(plant, gain, history, title, path.suffix, active=active))
