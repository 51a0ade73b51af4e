"""The ``sofdesign`` command.

A subcommand is a module listed in `COMMANDS`. Its ``register(commands)`` adds a parser and sets
``run``, a function from the parsed arguments to the exit status. It imports numerical code only
inside ``run``, which keeps ``--help`` instant, and leaves errors to `main`.
"""

import argparse
import io
import sys
from collections.abc import Sequence
from contextlib import suppress

from sofdesign.cli import analyze, benchmark, complib, design, solve, tune
from sofdesign.cli.arguments import Parser, ShowVersion, command_line
from sofdesign.cli.output import print_json, show, tell
from sofdesign.errors import InputError, NoControllerError

__all__ = ["main"]

COMMANDS = (design, tune, analyze, benchmark, complib, solve)

NO_SOLUTION = 1
BAD_INPUT = 2
# As a shell reports the two signals.
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv
        The arguments after the program's name; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 for success, 1 if no controller was found or it fails its check, 2 for
        bad input, 130 after Ctrl-C and 141 if the reader of the output went away.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name may not fit the code page, and a kill must not lose what has been printed.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    status = 0
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        show("", end="")  # flush
    except BrokenPipeError:
        with suppress(BrokenPipeError):
            show("", end="")
        return BROKEN_PIPE
    except InputError as error:  # standard output cannot be written
        if not status:
            tell(error)
        return status or BAD_INPUT
    return status


def _run(argv: Sequence[str]) -> int:
    # A guess until parsing succeeds. A command clears the flag once it has printed its object.
    arguments = argparse.Namespace(json="--json" in argv)

    def fail(exit_status: int, status: str, message: object) -> int:
        tell(message)
        if getattr(arguments, "json", False):
            print_json({"status": status, "value": None, "gain": None, "error": str(message)})
        return exit_status

    try:
        arguments = _parse(argv)
        arguments.command = command_line(argv)
        return int(arguments.run(arguments))
    except SystemExit as finished:  # --help or --version
        return int(finished.code or 0)
    except BrokenPipeError:
        raise
    except NoControllerError as error:
        return fail(NO_SOLUTION, "no_controller", error)
    except MemoryError as error:
        return fail(NO_SOLUTION, "out_of_memory", f"out of memory. {error}")
    except (InputError, OSError) as error:
        return fail(BAD_INPUT, "bad_input", error)
    except KeyboardInterrupt:
        return fail(INTERRUPTED, "interrupted", "interrupted")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        prog="sofdesign",
        description="Static output feedback design in H2 and H-infinity.",
        epilog="Try: sofdesign design cart-pendulum --plot pendulum.png",
    )
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    if not argv or argv[0] not in commands.choices:
        return parser.parse_args(argv)
    # Asked directly, a command's parser can point to its own options and help.
    chosen = commands.choices[argv[0]]
    if argv[0] in ("design", "tune", "analyze"):  # options may stand between their files
        return chosen.parse_intermixed_args(argv[1:])
    return chosen.parse_args(argv[1:])
