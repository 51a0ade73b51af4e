"""Argument parsing that the subcommands share."""

from __future__ import annotations

import argparse
import difflib
import math
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import sofdesign
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.records.saved import SavedController

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    """A parser that raises InputError, and suggests the option that was meant."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation would change its meaning whenever an option is added.
        super().__init__(allow_abbrev=False, **options)
        # Without this, a gain such as -2e3 or -1,2 would be taken for an option.
        self._negative_number_matcher = re.compile(r"-(\.?\d|[Ii]nf\b)")

    def error(self, message: str) -> NoReturn:
        if unknown := re.match(r"unrecognized arguments: .*?(--[\w-]+)", message):
            for option in difflib.get_close_matches(
                unknown[1], self._option_string_actions, 1, 0.7
            ):
                message += f". Did you mean {option}?"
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
    """The argument type of matrices: ``[1 *; 3 4]``, a text file of such rows, or a saved gain."""
    from sofdesign.io.controllers import VARIABLE_FILES
    from sofdesign.io.formats import read_file
    from sofdesign.io.gains import parse_rows, read_rows
    from sofdesign.io.limits import MAX_TEXT_BYTES

    path = Path(os.path.expanduser(text))  # noqa: PTH111 (never raises)
    with _expecting_matrix(text):
        if not os.path.isfile(path):  # noqa: PTH113 (never raises)
            rows = parse_rows(text)
        elif path.suffix.lower() in (".json", *VARIABLE_FILES):
            rows = sofdesign.load_controller(path).gain.tolist()
        else:
            rows = read_file(path, read_rows, MAX_TEXT_BYTES)
    return rows if len(rows) > 1 else rows[0] if len(rows[0]) > 1 else rows[0][0]


def controller(text: str) -> SavedController:
    """The argument type of controllers: any file that holds one, or a typed gain."""
    from sofdesign.io.gains import gain_among, parse_rows

    with _expecting_matrix(text):
        if os.path.exists(os.path.expanduser(text)):  # noqa: PTH110, PTH111 (never raise)
            return sofdesign.load_controller(text)
        return gain_among({"the gain": parse_rows(text)})


@contextmanager
def _expecting_matrix(text: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if os.path.exists(os.path.expanduser(text)):  # noqa: PTH110, PTH111 (never raise)
            raise argparse.ArgumentTypeError(str(error)) from error
        raise argparse.ArgumentTypeError(
            f'expected a matrix such as "[1 2; 3 4]", or a file that holds one, but {text!r:.200} '
            f"is no file and no matrix ({error})"
        ) from error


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


def file_ending_in(*suffixes: str) -> Callable[[str], Path]:
    """The argument type of files to be written, whose suffix gives the format."""

    def parse(text: str) -> Path:
        path = output_file(text)
        if path.suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{path} must end in one of {', '.join(suffixes)}")
        return path

    return parse


def command_line(argv: Sequence[str]) -> str:
    """Return the command as it would be typed into this system's shell."""
    line = (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["sofdesign", *argv])
    return line.encode(errors="surrogateescape").decode(errors="replace")  # for a UTF-8 page
