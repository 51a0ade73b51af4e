"""Run the methods on the problems with known answers, and print the table by method.

    python -m benchmarks.nsdp [-m METHOD ...] [-k PATTERN] [-u UNIT ...] [-v]

`default` is `solve` with no method named. Each run that is not solved gets a line.
"""

import argparse
import re
import time

from threadpoolctl import threadpool_limits

from benchmarks.nsdp import CASES, UNITS
from solvers import METHODS


def run(method, cases, units, verbose, **options):
    """Return the method's row of the table."""
    began, outcomes = time.process_time(), {unit: [] for unit in units}
    for case in cases:
        for unit in units:
            outcome = case.run(None if method == "default" else method, unit, **options)
            outcomes[unit].append(outcome)
            if verbose or not outcome.solved:
                print(f"{method:25}{case.name:38}{unit:<7g}{outcome}", flush=True)
    every = [outcome for column in outcomes.values() for outcome in column]
    wrong = [outcome.status for outcome in every if outcome.wrong]
    return [
        f"`{method}`",
        *(sum(outcome.solved for outcome in column) for column in outcomes.values()),
        f"{100 * sum(outcome.solved for outcome in every) / len(every):.0f} %",
        wrong.count("converged"),
        len(wrong) - wrong.count("converged"),
        f"{time.process_time() - began:.0f}",
    ]


def main():
    methods = ["default", *METHODS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-m", "--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("-k", "--pattern", default="", help="searched for in family/name")
    parser.add_argument("-u", "--units", nargs="+", type=float, default=UNITS)
    parser.add_argument("-t", "--time-limit", type=float, help="seconds for each run")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the solved runs too")
    given = parser.parse_args()
    cases = [c for c in CASES.values() if re.search(given.pattern, f"{c.family}/{c.name}")]
    if not cases:
        parser.error(f"no problem matches {given.pattern!r}")
    header = ["Method", *(f"Unit {unit:g}" for unit in given.units), "Solved"]
    header += ["Wrong `converged`", "Other wrong status", "CPU seconds"]
    rows = [
        run(method, cases, given.units, given.verbose, time_limit=given.time_limit)
        for method in given.methods
    ]
    print(f"\n{len(cases)} problems\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
