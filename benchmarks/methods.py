"""Every method on one problem, and the sequential methods' subproblem against Clarabel.

    python benchmarks/methods.py [STATES ...]

The problem is SOF-H2 on the random plants of newton_scaling.py. Times are processor times on one
BLAS thread.
"""

import argparse
import time

import numpy as np
from newton_scaling import random_plant, state
from scipy import sparse
from threadpoolctl import threadpool_limits

from solvers import METHODS, solve
from solvers.result import without_multipliers
from solvers.sequential.subproblem import Subproblem

TOLERANCE = 1e-6


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), 1e3 * (time.process_time() - began)


def our_step(point):
    """Solve (4.1) with G = I to the full tolerance, from a cold start."""
    flat = np.zeros((len(point.x), len(point.x)))
    return Subproblem(without_multipliers(point), flat, TOLERANCE, exact=True).solve(1e4, 1.0).dx


def clarabel_step(point):
    """Solve the same with Clarabel, which takes b − Ax in a cone of scaled upper triangles."""
    import clarabel

    A, b, cones = [], [], []
    for (X,), derivative in zip(point.X.stacks, point.derivatives, strict=True):
        columns, rows = np.tril_indices(len(X))
        scale = np.where(rows == columns, 1, np.sqrt(2))
        A.append(-(scale * derivative.stacked()[:, 0, rows, columns]).T)
        b.append(scale * X[rows, columns])
        cones.append(clarabel.PSDTriangleConeT(len(X)))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    cost = sparse.identity(len(point.x), format="csc"), point.gradient
    constraints = sparse.csc_matrix(np.vstack(A)), np.concatenate(b), cones
    return np.array(clarabel.DefaultSolver(*cost, *constraints, settings).solve().x)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("states", nargs="*", type=int, default=[5, 10])
    for states in parser.parse_args().states:
        model, start = state("H2", random_plant(states))
        print(f"{states} states, {model.size} unknowns")
        for name in METHODS:
            result, ms = timed(solve, model, start, name, tolerance=TOLERANCE, max_iterations=150)
            figures = f"{result.objective:12.7f}{result.iterations:5} iterations{ms:8.0f} ms"
            print(f"  {name:26}{result.status:16}{figures}", flush=True)
        point = model.at(model.pack(start))
        (ours, our_ms), (theirs, their_ms) = timed(our_step, point), timed(clarabel_step, point)
        print(
            f"  one subproblem: {our_ms:.1f} ms, Clarabel {their_ms:.1f} ms; "
            f"the steps differ by {np.abs(ours - theirs).max():.0e}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
