"""``sofdesign benchmark``: plants × objectives × methods, one row each."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sofdesign._base.names import METHODS, OBJECTIVES
from sofdesign._base.tables import aligned
from sofdesign.benchmark.sets import SETS
from sofdesign.cli.arguments import Commands, seconds, whole_number
from sofdesign.cli.output import show, tell
from sofdesign.cli.plants import add_plant_arguments, plain_warnings
from sofdesign.errors import InputError

if TYPE_CHECKING:
    from sofdesign.benchmark.cases import Case
    from sofdesign.benchmark.journal import Journal
    from sofdesign.benchmark.rows import Row

DEFAULTS: dict[str, Any] = {"sets": ["core"], "objectives": ["hinf"], "methods": ["auto"]}
PRESETS: dict[str, dict[str, Any]] = {
    "survey": {
        "sets": ["survey"],
        "objectives": ["h2"],
        "methods": ["interior-point", "modified-barrier"],
        "starts": 1,
        "drop_feedthrough": True,
    },
}
TIMEOUT = 900


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "benchmark",
        help="design for many plants, and compare with the best known norms",
        description="Run one design for each plant, objective and method. Rows are saved as they "
        "finish, and the same command resumes a run that was stopped.",
        epilog="Exit status: 0 success, 1 a row crashed or hung, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add_plant_arguments(parser)
    add = parser.add_argument
    for name, choices in ("set", SETS), ("objective", OBJECTIVES), ("method", METHODS):
        add(
            f"--{name}",
            dest=f"{name}s",
            nargs="+",
            action="extend",
            choices=choices,
            metavar=name.upper(),
            help=f"any of {', '.join(choices)} (default: {DEFAULTS[f'{name}s'][0]})",
        )
    add("--preset", choices=PRESETS, help="survey: H2, interior point beside modified barrier")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="random seed (default: 0)")
    add("--starts", type=whole_number(1), metavar="N", help="number of starting gains in each row")
    add("--time-limit", type=seconds, metavar="SECONDS", help="end a row with its best gain so far")
    add(
        "--timeout",
        type=seconds,
        metavar="SECONDS",
        help=f"give up a row that hangs (default: {TIMEOUT}, or twice the time limit plus 60)",
    )
    add("--retry", action="store_true", help="run saved rows again if they crashed or hung")
    add(
        "--output",
        type=_output_folder,
        default="benchmark-results",
        metavar="DIR",
        help="the folder for rows, tables, gains and profiles (default: benchmark-results)",
    )
    add("--rebuild", action="store_true", help="run nothing; write the folder's tables again")
    add("--no-plots", action="store_true", help="draw no performance profiles")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=whole_number(1), metavar="N", help="rows at a time (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run the rows on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    """Run the rows that the folder lacks, then write its reports."""
    from sofdesign.benchmark.cases import plan
    from sofdesign.benchmark.journal import Journal
    from sofdesign.benchmark.rows import ACCIDENTS, Settings

    if arguments.rebuild:
        if arguments.plants or arguments.sets or arguments.preset or arguments.retry:
            raise InputError("--rebuild runs nothing: give it only --output, the folder")
        journal = Journal(arguments.output, None)
        _report(journal, journal.rows, arguments)
        return 0

    _fill_in(arguments)
    settings = Settings(*(getattr(arguments, name) for name in Settings._fields))
    journal = Journal(arguments.output, settings)
    with plain_warnings():
        grid = arguments.plants, arguments.sets, arguments.objectives, arguments.methods
        options = {name: getattr(arguments, name) for name in ("variable", "nmeas", "ncon")}
        cases = plan(*grid, settings, **options)
    if not cases:
        raise InputError("every plant of the set has D11 or D21: add --drop-feedthrough for H2")
    journal.check_plants(case.row for case in cases)

    try:
        _complete(cases, journal, arguments)
    except (KeyboardInterrupt, ConnectionError):
        tell(f"the same command resumes the run; rows saved so far: {len(journal.rows)}")
        raise
    keys = [case.row.key for case in cases]
    _report(journal, keys, arguments)
    if accidents := sum(journal.rows[key].status in ACCIDENTS for key in keys):
        tell(f"{accidents} of {len(keys)} rows crashed or hung; --retry runs them again")
    return int(accidents > 0)


def _report(
    journal: Journal, keys: Iterable[tuple[str, str, str]], arguments: argparse.Namespace
) -> None:
    """Write the reports of all rows, and print the summary of those with these keys."""
    from sofdesign.benchmark.reports import write_reports
    from sofdesign.benchmark.rows import in_order
    from sofdesign.benchmark.tables import summary

    write_reports(
        arguments.output, journal.rows.values(), journal.settings, plots=not arguments.no_plots
    )
    table = summary(in_order(journal.rows[key] for key in keys))
    lines = aligned(table.rows, range(table.labels, table.width))
    show("\n".join(["", *lines, "", f"The results are in {arguments.output}"]))


def _fill_in(arguments: argparse.Namespace) -> None:
    """Take the options that were not given from the preset, or else from the defaults."""
    for name, value in (DEFAULTS | PRESETS.get(arguments.preset, {})).items():
        if not getattr(arguments, name):
            setattr(arguments, name, [] if name == "sets" and arguments.plants else value)
    if arguments.timeout is None:
        arguments.timeout = 2 * arguments.time_limit + 60 if arguments.time_limit else TIMEOUT


def _complete(cases: list[Case], journal: Journal, arguments: argparse.Namespace) -> None:
    """Show the saved rows, then run, save and show the others."""
    from tqdm import tqdm

    from sofdesign.benchmark.runner import run_cases
    from sofdesign.benchmark.terminal import Lines

    lines = Lines([case.row for case in cases])
    saved, pending = [], []
    for case in cases:
        if journal.has(case.row, retry=arguments.retry):
            saved.append(journal.rows[case.row.key])
        else:
            pending.append(case)
    if saved:
        tell(f"resuming: {len(saved)} of {len(cases)} rows are in {journal.path}")
    print(lines.header(), *map(lines.of, saved), sep="\n", flush=True)
    if not pending:
        return

    with tqdm(total=len(cases), initial=len(saved), unit="row", leave=False, disable=None) as bar:

        def finished(row: Row) -> None:
            journal.add(row)
            bar.update()
            with tqdm.external_write_mode():
                print(lines.of(row), flush=True)

        run_cases(
            pending,
            finished,
            timeout=arguments.timeout,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
        )


def _output_folder(text: str) -> Path:
    """Check the folder without making it, so that a run that is refused leaves nothing behind."""
    folder = Path(text).expanduser()
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise argparse.ArgumentTypeError(f"{nearest} is a file; give the name of a folder")
    if not os.access(nearest, os.W_OK):
        raise argparse.ArgumentTypeError(f"no permission to write in {nearest}")
    return folder
