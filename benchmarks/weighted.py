"""Full-order designs for random mixed-sensitivity problems, against SLICOT's Riccati optimum.

    python benchmarks/weighted.py [--count 200] [--first 0]

The problems are SISO or 2x2, with lags, resonances, integrators, unstable poles and unstable
zeros. Time scales run from 1e-3 to 1e5 rad/s, and weights' poles lie up to 1e6 times away.
"""

import argparse
import statistics
import time

import control
import numpy as np
import scipy.linalg
import slycot

import sofdesign

s = control.tf("s")


def channel(random):
    """Return a SISO plant whose dynamics lie around 1 rad/s."""
    a, b = 10 ** random.uniform(-0.7, 0.7, 2)
    return (
        random.uniform(0.5, 3)
        * [
            1 / (s / a + 1) / (s / b + 1),
            a**2 / (s**2 + 2 * random.uniform(0.02, 0.3) * a * s + a**2),
            1 / s / (s / b + 1),
            1 / (3 * s / a - 1) / (s / b / 3 + 1),
            (1 - s / (5 * a)) / (s / a + 1) / (s / b + 1),
            1 / (s / a + 1),
        ][random.integers(6)]
    )


def problem(seed):
    """Return a plant with a bandwidth near 1 rad/s, and the same in another unit of time."""
    random = np.random.default_rng(seed)
    G = control.ss(channel(random))
    if seed % 4 == 3:
        left, right = np.eye(2) + 0.4 * random.standard_normal((2, 2, 2))
        G = control.append(G, control.ss(channel(random)))
        G = control.ss(G.A, G.B @ right, left @ G.C, 0)
    slow, fast, faster = 10 ** random.uniform(2, 6, 3)
    bandwidth, effort = 10 ** random.uniform(-0.5, 0.3), 10 ** random.uniform(-1.5, -0.5)
    W1 = (s / 2 + bandwidth) / (s + bandwidth / slow)
    W2 = effort * (s / 10 + 1) / (s / fast + 1) if random.random() < 0.5 else effort
    W3 = (s / 5 + 0.5) / (s / faster + 1) if random.random() < 0.5 else None
    plant, unit = sofdesign.mixed_sensitivity(G, W1, W2, W3), 10 ** random.uniform(-3, 5)
    return plant, plant.replace(A=unit * plant.A, B1=unit * plant.B1, B=unit * plant.B)


def riccati_optimum(p):
    """Return the least norm that a controller of SB10FD reaches, by bisection on its level.

    Its Riccati equations exclude integrators, so the plant gets a little noise on its controls.
    """
    B = np.hstack([p.B1, 1e-4 * p.B, p.B])
    D = np.block([[p.D11, 0 * p.D12, p.D12], [p.D21, 0 * p.D22, p.D22]])
    C, low, high, best = np.vstack([p.C1, p.C]), 1e-2, 1e4, np.inf
    while high > 1.0005 * low:
        level = np.sqrt(low * high)
        try:
            K = slycot.sb10fd(p.nx, B.shape[1], len(C), p.nu, p.ny, level, p.A, B, C, D, 1e-14)
            reached = norm(p, np.block([[K[0], K[1]], [K[2], K[3]]]))
        except slycot.exceptions.SlycotError:
            reached = np.inf
        best = min(best, reached)
        low, high = (low, level) if reached < 1.001 * level else (level, high)
    return best


def norm(p, gain, unit=1.0):
    """Return the largest gain of the closed loop on a fine grid, or infinity if it is unstable."""
    k = len(gain) - p.nu
    Ak, Bk, Ck, Dk = gain[:k, :k], gain[:k, k:], gain[k:, :k], gain[k:, k:]
    A = np.block([[p.A + p.B @ Dk @ p.C, p.B @ Ck], [Bk @ p.C, Ak]])
    B, C = (
        np.vstack([p.B1 + p.B @ Dk @ p.D21, Bk @ p.D21]),
        np.c_[p.C1 + p.D12 @ Dk @ p.C, p.D12 @ Ck],
    )
    poles = np.linalg.eigvals(A)
    if poles.real.max() >= 0:
        return np.inf
    A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    w = np.r_[0, unit * np.geomspace(1e-8, 1e9, 350), np.abs(poles.imag)][:, None, None]
    states = np.linalg.solve(1j * w * np.eye(len(A)) - A, (B / scale[:, None])[None])
    response = C * scale @ states + p.D11 + p.D12 @ Dk @ p.D21
    return np.linalg.norm(response, 2, axis=(1, 2)).max()


def trial(seed):
    """Return the norm over SLICOT's and over our lower bound (infinite if refused), and seconds."""
    plain, plant = problem(seed)
    began = time.perf_counter()
    try:
        result = sofdesign.design(plant, order=plant.nx, workers=1)
    except sofdesign.NoControllerError:
        return np.inf, np.inf, time.perf_counter() - began
    seconds = time.perf_counter() - began
    unit = np.abs(plant.A).max() / np.abs(plain.A).max()
    value = max(result.value, norm(plant, result.gain, unit))
    return value / riccati_optimum(plain), value / result.lower_bound(), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    rows = []
    for seed in range(arguments.first, arguments.first + arguments.count):
        rows.append(trial(seed))
        print("{:4} {:9.5f} {:9.5f} {:7.2f} s".format(seed, *rows[-1]), flush=True)
    slicot, own, times = np.transpose(rows)
    print(
        f"of {len(rows)}: refused {np.isinf(slicot).sum()}; within 1 % of SLICOT's optimum "
        f"{np.sum(slicot <= 1.01)}, and of our lower bound {np.sum(own <= 1.01)}; "
        f"median {statistics.median(times):.2f} s, longest {max(times):.1f} s"
    )


if __name__ == "__main__":
    main()
