"""How the cost of a Newton step grows with the number of states.

    python benchmarks/newton_scaling.py [STATES ...]

SOF-H2 and SOF-H∞ are stated in the modelling layer on random stable plants with two controls,
measurements, disturbances and performance outputs. Times are the least processor time of
several runs on one BLAS thread.
"""

import argparse
import time
import timeit
import tracemalloc
from functools import partial

import numpy as np
from scipy.linalg import lapack, solve_continuous_lyapunov
from threadpoolctl import threadpool_limits

from solvers import Model, Variable, bmat, solve, trace

CHANNELS = 2
ITERATIONS = 4


def random_plant(states):
    """Return A, B1, B, C1, C and D12, with A stable."""
    normal = np.random.default_rng(states).standard_normal
    A = normal((states, states)) / np.sqrt(states)
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(states)
    B1, B, C1, C = normal((4, states, CHANNELS)) / np.sqrt(states)
    return A, B1, B, C1.T, C.T, np.eye(CHANNELS)


def state(objective, plant):
    """Return the model and an interior start at F = 0."""
    A, B1, B, C1, C, D12 = plant
    F, Q = Variable(CHANNELS, CHANNELS), Variable(len(A), symmetric=True)
    AF, CF, unit = A + B @ F @ C, C1 + D12 @ F @ C, np.eye(CHANNELS)
    Q0 = solve_continuous_lyapunov(A, -B1 @ B1.T - np.eye(len(A)))
    if objective == "H2":
        X = Variable(CHANNELS, symmetric=True)
        lyapunov = AF @ Q + Q @ AF.T + B1 @ B1.T << 0
        model = Model(trace(X), [lyapunov, bmat([[X, CF @ Q], [Q @ CF.T, Q]]) >> 0])
        return model, {Q: Q0, X: C1 @ Q0 @ C1.T + unit}
    gamma = Variable()
    rows = [
        [AF @ Q + Q @ AF.T, Q @ CF.T, B1],
        [CF @ Q, -gamma * unit, 0],
        [B1.T, 0, -gamma * unit],
    ]
    model = Model(gamma, [Q >> 0, bmat(rows) << 0])
    return model, {Q: Q0, gamma: 1 + 2 * np.linalg.norm(C1 @ Q0, 2) ** 2}


def stacked_gram(stacks, X_factor, Z_factor):
    """Return tr(Aᵢ X⁻¹ Aⱼ Z) from ready-made Aᵢ, as the Gram matrix of L⁻¹ Aᵢ R.

    Here X = L Lᵀ and Z = R Rᵀ. The product is symmetric, so BLAS computes only half of it.
    """
    factors = zip(stacks, X_factor.inverse_root.stacks, Z_factor.root.stacks, strict=True)
    scaled = ((left @ A @ right).reshape(len(A), -1) for A, left, right in factors)
    return sum(rows @ rows.T for rows in scaled)


def seconds(task):
    """Return the least processor time of three batches of calls, per call."""
    timer = timeit.Timer(task, timer=time.process_time)
    calls = 1 + int(0.02 / max(timer.timeit(1), 1e-5))
    return min(timer.repeat(3, calls)) / calls


def iteration_seconds(model, start):
    """Return the least processor time of an interior-point iteration, residuals included."""
    stamps = []
    solve(
        model,
        start,
        max_iterations=ITERATIONS if model.size > 200 else 3 * ITERATIONS,
        callback=lambda *_: stamps.append(time.process_time()),
    )
    return np.diff(stamps).min()


def peak_bytes(objective, plant):
    """Return the most memory held while building the model and taking two steps."""
    tracemalloc.start()
    solve(*state(objective, plant), max_iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(objective, states):
    """Print one line of the table, and return the time of the assembly."""
    plant = random_plant(states)
    model, start = state(objective, plant)
    point = model.at(model.pack(start))
    X_factor = point.X.cholesky()
    Z = X_factor.inverse + point.X.identity()
    H = point.add_gram(X_factor.inverse, Z, np.zeros((model.size, model.size)))
    stacked = partial(
        stacked_gram, [d.stacked() for d in point.derivatives], X_factor, Z.cholesky()
    )
    np.testing.assert_allclose(H, stacked(), atol=1e-9 * np.abs(H).max())

    build = seconds(lambda: state(objective, plant))
    cholesky = seconds(lambda: lapack.dpotrf(H.T, lower=True, clean=False))
    assembly = seconds(lambda: point.add_gram(X_factor.inverse, Z, H))
    plain, iteration = seconds(stacked), iteration_seconds(model, start)
    times = (build, assembly, plain, cholesky, iteration)
    print(
        f"{states:6}{model.size:10}",
        *(f"{1e3 * t:10.3f}" for t in times),
        f"{plain / assembly:9.1f}{iteration / cholesky:11.1f}",
        f"{peak_bytes(objective, plant) / 1e6:8.0f}",
    )
    return assembly


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("states", nargs="*", type=int, default=[4, 10, 20, 40, 60])
    sizes = sorted(set(parser.parse_args().states))
    columns = (f"{name:>10}" for name in ("build", "assembly", "stacked", "Cholesky", "iteration"))
    header = " ".join(["states  unknowns", *columns, " speed-up iter/Chol.  peak MB"])
    for objective in ("H2", "H∞"):
        print(f"SOF-{objective}, times in ms\n{header}")
        assembly = [measure(objective, states) for states in sizes]
        if len(sizes) > 1:
            power = np.polyfit(np.log(sizes[-3:]), np.log(assembly[-3:]), 1)[0]
            print(f"From {sizes[-3:][0]} to {sizes[-1]} states assembly grows as nx^{power:.1f}\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
