"""Time the solvers against Clarabel on a folder of SDPA sparse files.

    python benchmarks/sdplib.py FOLDER [--method NAME] [--problems NAME ...] [--without-clarabel]

If FOLDER holds optima.csv, with the columns problem and optimum, each result is checked against
it: within 1e-4 relative, or no claim of a solution where the optimum is not a number. Times are
processor times on one thread, from data in memory. Both solvers get the same tolerance.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from solvers import METHODS, read_sdpa, solve

TOLERANCE = 1e-6  # the default of `sofdesign solve`
ACCURACY = 1e-4
NOTICEABLE = 0.1  # seconds


def run_ours(problem, method):
    """Return the status, the value if it is claimed to be optimal, and the time."""
    began = time.process_time()
    result = solve(problem, method=method, tolerance=TOLERANCE)
    value = result.objective if result.status == "converged" else None
    return result.status, value, time.process_time() - began


def run_clarabel(problem):
    """Return the same for Clarabel, which takes b − Ax in a cone of scaled upper triangles."""
    import clarabel

    A, b, cones = [], [], []
    for block in problem.blocks:
        k, p, _ = block.constant.shape
        columns, rows = np.tril_indices(p)
        entries = (p * p * np.arange(k)[:, None] + p * rows + columns).ravel()
        scale = np.tile(np.where(rows == columns, 1, np.sqrt(2)), k)
        A.append(-sparse.diags_array(scale) @ block.rows[:, entries].T)
        b.append(scale * block.constant.ravel()[entries])
        cones += [clarabel.NonnegativeConeT(k)] if p == 1 else [clarabel.PSDTriangleConeT(p)] * k
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    n = problem.size
    cost = sparse.csc_matrix((n, n)), problem.at(np.zeros(n)).gradient
    constraints = sparse.csc_matrix(sparse.vstack(A)), np.concatenate(b), cones
    began = time.process_time()
    solution = clarabel.DefaultSolver(*cost, *constraints, settings).solve()
    status = str(solution.status)
    return status, solution.obj_val if "Solved" in status else None, time.process_time() - began


def read_optima(folder):
    if not (folder / "optima.csv").exists():
        return {}
    with (folder / "optima.csv").open(newline="") as file:
        return {row["problem"]: row["optimum"] for row in csv.DictReader(file)}


def is_right(value, optimum):
    try:
        optimum = float(optimum)
    except ValueError:
        return value is None
    return value is not None and abs(optimum - value) <= ACCURACY * abs(optimum)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", choices=METHODS, default="interior-point")
    parser.add_argument("--problems", nargs="+", metavar="NAME")
    parser.add_argument("--without-clarabel", action="store_true")
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.dat-s"))
    paths = [path for path in paths if not arguments.problems or path.stem in arguments.problems]
    if not paths:
        parser.error(f"no such .dat-s files in {arguments.folder}")
    optima = read_optima(arguments.folder)
    runs = {arguments.method: lambda problem: run_ours(problem, arguments.method)}
    if not arguments.without_clarabel:
        runs["Clarabel"] = run_clarabel

    print(f"{'':10}", *(f"{name:52}" for name in runs))
    times, right = np.zeros((len(paths), len(runs))), np.zeros(len(runs), int)
    for i, path in enumerate(paths):
        problem, cells = read_sdpa(path), []
        for j, run in enumerate(runs.values()):
            status, value, times[i, j] = run(problem)
            verdict = ""
            if path.stem in optima:
                verdict = "right" if is_right(value, optima[path.stem]) else "WRONG"
            right[j] += verdict == "right"
            shown = "" if value is None else f"{value:.7g}"
            cells.append(f"{status:23}{shown:>12}{times[i, j]:8.3f} s {verdict:6}")
        print(f"{path.stem:10}", *cells, flush=True)

    known = sum(path.stem in optima for path in paths)
    for name, count, total in zip(runs, right, times.sum(axis=0), strict=True):
        print(f"{name}: {count} of {known} right, {total:.2f} s")
    if len(runs) == 2:
        print(f"time relative to Clarabel: {times[:, 0].sum() / times[:, 1].sum():.3f} in all")
        slow = times[times[:, 1] > NOTICEABLE]
        if len(slow):
            print(
                f"at most {(slow[:, 0] / slow[:, 1]).max():.2f} where it needs over {NOTICEABLE} s"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
