"""Time the solvers against CSDP and Clarabel on a folder of SDPA sparse files.

    python benchmarks/sdplib.py FOLDER [--method NAME] [--problems NAME ...] [--peers NAME ...]

If FOLDER holds optima.csv, with the columns problem and optimum, each result is checked against
it: within 1e-4 relative, or no claim of a solution where the optimum is not a number. All solvers
get the same tolerance and one thread, and each time is the least of a few runs. CSDP is the
program `csdp`, which has to read the file. So every time includes the reading, and the time that
`csdp` takes to start is subtracted. Run this on an idle machine.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from solvers import METHODS, read_sdpa, solve

TOLERANCE = 1e-6  # the default of `sofdesign solve`
ACCURACY = 1e-4
NOTICEABLE = 0.1  # seconds
CSDP_STATUS = {0: "solved", 1: "unbounded", 2: "infeasible", 3: "reduced accuracy"}


def run_ours(path, method):
    """Return the status, the value if it is claimed to be optimal, and the time."""
    began = time.perf_counter()
    result = solve(read_sdpa(path), method=method, tolerance=TOLERANCE)
    value = result.objective if result.status == "converged" else None
    return result.status, value, time.perf_counter() - began


def run_csdp(path):
    """Return the same for CSDP, whose dual is our problem."""

    def timed(*arguments):
        began = time.perf_counter()
        done = subprocess.run(
            ["csdp", *arguments], cwd=folder, env=one_thread, capture_output=True, text=True
        )
        return done, time.perf_counter() - began

    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        settings = (f"{name}={TOLERANCE}\n" for name in ("axtol", "atytol", "objtol"))
        Path(folder, "param.csdp").write_text("".join(settings))
        start_up = min(timed()[1] for _ in range(3))
        done, seconds = timed(str(path.resolve()))
    found = re.search(r"Dual objective value: *(\S+)", done.stdout)
    value = float(found[1]) if found and done.returncode in (0, 3) else None
    status = CSDP_STATUS.get(done.returncode, f"failure {done.returncode}")
    return status, value, max(seconds - start_up, 1e-4)


def run_clarabel(path):
    """Return the same for Clarabel, which takes b − Ax in a cone of scaled upper triangles."""
    import clarabel

    began, problem = time.perf_counter(), read_sdpa(path)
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
    solution = clarabel.DefaultSolver(*cost, *constraints, settings).solve()
    status = str(solution.status)
    return status, solution.obj_val if "Solved" in status else None, time.perf_counter() - began


PEERS = {"CSDP": run_csdp, "Clarabel": run_clarabel}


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
    parser.add_argument("--method", choices=METHODS, help="by default, as `solve` chooses")
    parser.add_argument("--problems", nargs="+", metavar="NAME")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=["CSDP"])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.dat-s"))
    paths = [path for path in paths if not arguments.problems or path.stem in arguments.problems]
    if not paths:
        parser.error(f"no such .dat-s files in {arguments.folder}")
    optima = read_optima(arguments.folder)
    if "CSDP" in arguments.peers and not shutil.which("csdp"):
        parser.error("the program csdp is not installed; Debian has it as coinor-csdp")
    runs = {arguments.method or "default": lambda path: run_ours(path, arguments.method)}
    runs |= {name: PEERS[name] for name in arguments.peers}

    print(f"{'':10}", *(f"{name:52}" for name in runs))
    times, right = np.zeros((len(paths), len(runs))), np.zeros(len(runs), int)
    for i, path in enumerate(paths):
        cells = []
        for j, run in enumerate(runs.values()):
            status, value, times[i, j] = min(
                (run(path) for _ in range(arguments.repeats)), key=lambda r: r[2]
            )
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
    for name, theirs in zip(arguments.peers, times.T[1:], strict=True):
        ratios = times[:, 0] / theirs
        print(
            f"time relative to {name}: {times[:, 0].sum() / theirs.sum():.2f} in all, "
            f"{np.median(ratios):.2f} in the median"
        )
        if (slow := theirs > NOTICEABLE).any():
            print(f"at most {ratios[slow].max():.2f} where it needs over {NOTICEABLE} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
