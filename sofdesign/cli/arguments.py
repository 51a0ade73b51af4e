"""Argument parsing that the subcommands share."""

import argparse
import json
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from sofdesign.errors import InputError

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    """A parser whose complaints are reported like any other bad input."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation would change its meaning whenever an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


class ShowVersion(argparse.Action):
    """Print the version. Looking it up is slow, so it is done only when asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"sofdesign {version('sofdesign')}")
        parser.exit()


def whole_number(least: int) -> Callable[[str], int]:
    """The argument type of integers from `least` upwards."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number >= {least}, not {text!r}")
        return int(text)

    return parse


def seconds(text: str) -> float:
    """The argument type of positive durations."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")
    return value


def number(text: str) -> float:
    """The argument type of real numbers; what takes them checks their range."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, not {text!r:.60}") from None


def numbers(text: str) -> list[float]:
    """Parse numbers between spaces or commas, with * for NaN."""
    return [math.nan if item == "*" else number(item) for item in text.replace(",", " ").split()]


def matrix(text: str) -> float | list[float] | list[list[float]]:
    """The argument type of matrices: '[1 *; 3 4]', a file of such rows, or the output of --json."""
    try:
        if os.path.isfile(text):  # noqa: PTH113 (never raises)
            text = Path(text).read_text(encoding="utf-8-sig")
        if text.lstrip().startswith("{"):
            text = json.dumps(json.loads(text)["gain"])
        lines = re.split(r"[;\n\]]", text.replace("[", " "))
        rows = [row for line in lines if (row := numbers(line))]
    except (OSError, ValueError, KeyError, argparse.ArgumentTypeError):
        rows = []
    if not rows:
        raise argparse.ArgumentTypeError(
            f"expected a matrix such as '[1 2; 3 4]', or a file that holds one, not {text!r:.60}"
        )
    return rows if len(rows) > 1 else rows[0] if len(rows[0]) > 1 else rows[0][0]


def signals(text: str) -> list[str | int]:
    """The argument type of signal names and indices, with commas between them."""
    items = (item.strip() for item in text.split(","))
    return [int(item) if item.isdecimal() else item for item in items]


def output_file(text: str) -> Path:
    """The argument type of files to be written, so that a bad path costs no computation."""
    path = Path(text).expanduser()
    if path.is_dir():
        raise argparse.ArgumentTypeError(f"{path} is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise argparse.ArgumentTypeError(f"no permission to write {path}")
    return path


def figure_file(text: str) -> Path:
    """The argument type of figures to be written; the suffix gives the format."""
    suffixes = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
    path = output_file(text)
    if path.suffix.lower() not in suffixes:
        raise argparse.ArgumentTypeError(f"{path} must end in one of {', '.join(suffixes)}")
    return path
