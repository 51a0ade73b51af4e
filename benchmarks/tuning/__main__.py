"""Tune each case with default options, and judge the controller by brute force.

    python -m benchmarks.tuning [-k PATTERN] [--seed N] [--reference] [-v]

A case is met if its constraints hold to 1e-4 and its value is at most 1 % above the target.
"""

import argparse
import math
import re
import time
import warnings

from threadpoolctl import threadpool_limits

import sofdesign
from benchmarks.tuning import further, judge, literature

CASES = {
    **{f"literature/{name}": case for name, case in literature.CASES.items()},
    **{f"further/{name}": case for name, case in further.CASES.items()},
}


def tuned(case, seed, verbose):
    """Return the controller, or None, with the status."""
    try:
        result = sofdesign.tune(
            case.G(), case.controller, minimize=case.minimize, subject_to=case.subject_to, seed=seed
        )
    except sofdesign.NoControllerError as error:
        if verbose:
            print(error)
        return error.closest and error.closest.controller, "no controller"
    if verbose:
        print(result)
    return result.controller, str(result.status)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-k", "--pattern", default="", help="searched for in family/name")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--reference", action="store_true", help="judge the reference controllers")
    parser.add_argument("-v", "--verbose", action="store_true", help="print each result")
    given = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if re.search(given.pattern, name)}
    if not cases:
        parser.error(f"no case matches {given.pattern!r}")

    print(f"{'case':42}value      target  worst limit  met  {'status':19}CPU s  wall s")
    met = converged = 0
    for name, case in cases.items():
        cpu, wall = time.process_time(), time.perf_counter()
        K, status = (
            (case.reference, "reference")
            if given.reference
            else tuned(case, given.seed, given.verbose)
        )
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        goals, count = [*case.minimize, *case.subject_to], len(case.minimize)
        with warnings.catch_warnings(action="ignore"):
            values = (
                [math.inf] * len(goals) if K is None else judge.values(goals, case.samples(), K)
            )
        value, worst = max(values[:count]), max(values[count:], default=0)
        good = value <= 1.01 * case.target and worst <= 1 + 1e-4 and status != "no controller"
        met, converged = met + good, converged + (status == "converged")
        print(
            f"{name:35}{value:12.6g}{case.target:12.6g}{worst:13.6f}  {'yes' if good else 'NO':5}"
            f"{status:16}{cpu:8.2f}{wall:8.2f}",
            flush=True,
        )
    print(f"{met} of {len(cases)} met, {converged} converged")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
