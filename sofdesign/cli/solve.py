"""``sofdesign solve``: a linear semidefinite program from an SDPA sparse file."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

from sofdesign._base.names import SOLVERS
from sofdesign.cli.arguments import Commands, seconds, whole_number
from sofdesign.cli.output import print_json, print_table
from sofdesign.errors import InputError

FAILURES = {
    "stalled": "the method could get no nearer; if the residuals are small, raise --tolerance",
    "iteration_limit": "stopped at the limit set by --max-iterations",
    "time_limit": "stopped at the limit set by --time-limit",
    "no_feasible_point": "no feasible point was found; the problem may be infeasible",
    "diverged": "the objective kept falling; the problem may be unbounded",
}


def register(commands: Commands) -> None:
    """Add the subcommand and its options."""
    parser = commands.add_parser(
        "solve",
        help="solve a semidefinite program from an SDPA file",
        description="Minimise c'x subject to x1 F1 + ... + xm Fm - F0 positive semidefinite.",
        epilog="Exit status: 0 converged, 1 no solution found, 2 bad input.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="an SDPA sparse file (.dat-s or .dat-s.gz)")
    add(
        "--method",
        choices=("auto", *SOLVERS),
        default="auto",
        metavar="METHOD",
        help=f"one of {', '.join(SOLVERS)} (default: interior-point, then others if it fails)",
    )
    add(
        "--tolerance",
        type=_tolerance,
        default=1e-6,
        help="the bound on the KKT residuals (default: 1e-6)",
    )
    add(
        "--max-iterations",
        type=whole_number(0),
        metavar="N",
        help="the limit on iterations (default: 500 for each method)",
    )
    add("--time-limit", type=seconds, metavar="SECONDS", help="stop after this long")
    add("--json", action="store_true", help="print the result, with x, as one JSON object")
    add("--verbose", action="store_true", help="log the iterations on standard error")


def run(arguments: argparse.Namespace) -> int:
    """Read the file, solve it and print the result."""
    import solvers
    from sofdesign._base.threads import blas_threads

    method = None if arguments.method == "auto" else arguments.method
    try:
        problem = solvers.read_sdpa(arguments.file.expanduser())
    except solvers.SDPAError as error:
        raise InputError(str(error)) from error
    with blas_threads(max(*problem.block_sizes, problem.size // 10)):
        result = solvers.solve(
            problem,
            method=method,
            tolerance=arguments.tolerance,
            max_iterations=arguments.max_iterations,
            time_limit=arguments.time_limit,
            verbose=arguments.verbose,
        )

    solved = result.status == solvers.Status.CONVERGED
    fields = {
        "status": result.status.value,
        "value": result.objective if solved else None,
        "method": ", ".join(attempt.method for attempt in result.runs),
        "primal_objective": result.objective,
        "dual_objective": -problem.at(0 * result.x).X.inner(result.Z),
        **result.residuals._asdict(),
        "iterations": result.iterations,
        "seconds": round(result.seconds, 3),
    }
    if arguments.json:
        print_json(fields | {"x": result.x.tolist()})
    else:
        print_table(
            [(name.replace("_", " "), _shown(name, value)) for name, value in fields.items()]
        )
    if solved:
        return 0
    if result.status == solvers.Status.INTERRUPTED:
        arguments.json = False  # the one object is out
        raise KeyboardInterrupt
    violated = f" ({result.violated})" if result.violated else ""
    print(f"sofdesign: {FAILURES.get(result.status, result.status)}{violated}", file=sys.stderr)
    return 1


def _shown(name: str, value: object) -> str:
    if not isinstance(value, float):
        return "none" if value is None else str(value)
    return f"{value:.8g}" if name.endswith(("value", "objective")) else f"{value:.3g}"


def _tolerance(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, not {text!r}")
    return value
