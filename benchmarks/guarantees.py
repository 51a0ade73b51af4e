"""Measure certificates and lower bounds over COMPlib.

certificates  designs a gain for each core plant (at most 12 states), certifies it and tampers
bounds        compares the lower bounds with the best known and the published norms
sharpness     compares them with the optimum of a slightly regularised plant, found in 1024 bits
weighted      does so for random mixed-sensitivity problems, in several units of time

The exit status is 1 if a tampered certificate passes or a bound is too high.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import control
import numpy as np
from flint import arb, arb_mat, ctx

import complib_data
import sofdesign
from sofdesign.guarantees import NoCertificateError, certify, lower_bound, optimum_exceeds
from sofdesign.guarantees.exact import identity, joined, positive_definite, quartered

CORE, SMALL = 12, 60
REGULARISATION = 1e-25


def cases(max_states: int) -> Iterator[tuple[sofdesign.Plant, str, float]]:
    """Each plant and objective that has a best known norm, with that norm."""
    for objective in ("h2", "hinf"):
        for entry in complib_data.catalogue():
            if entry.nx <= max_states and (best := complib_data.best_known(entry.name, objective)):
                yield sofdesign.load_plant(entry.name), objective, best.value


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def times(seconds: list[float]) -> str:
    return f"CPU time: median {1e3 * statistics.median(seconds):.0f} ms, most {max(seconds):.2f} s"


def certificates() -> bool:
    designs, tight, fooled, seconds = 0, 0, 0, []
    for plant, objective, _ in cases(CORE):
        try:
            design = sofdesign.design(plant, objective, starts=1, time_limit=2)
            designs += 1
            certificate, spent = timed(certify, plant, design.gain, objective)
        except (sofdesign.NoControllerError, NoCertificateError) as error:
            print(f"{plant.name} {objective}: {error}")
            continue
        seconds.append(spent)
        if certificate.bound <= 1.001 * design.value and certificate.check(plant, design.gain):
            tight += 1
        else:
            print(f"{plant.name} {objective}: {design.value:.6g}, bound {certificate.bound:.6g}")
        if design.value > 1e-9:
            fooled += replace(certificate, bound=0.999 * design.value).check(plant, design.gain)
        # A changed gain may well meet the bound too; it must fail if it does not.
        for gain in (1.05 * design.gain, 0.95 * design.gain, -design.gain):
            value = getattr(sofdesign.analyze(plant, gain), objective)
            fooled += value > certificate.bound + 1e-9 and certificate.check(plant, gain)
    print(f"{len(seconds)} of {designs} designs certified, {tight} within 0.1 %; {times(seconds)}")
    print(f"tampered certificates that passed: {fooled}")
    return not fooled


def bounds() -> bool:
    too_high, close, seconds = 0, 0, []
    for plant, objective, best in cases(SMALL):
        bound, spent = timed(lower_bound, plant, objective)
        seconds.append(spent)
        close += bound >= 0.99 * best
        if bound > best:
            too_high += 1
            print(f"{plant.name} {objective}: {bound:.6g} is above {best:.6g}")
    print(f"{len(seconds)} bounds, {too_high} above the best known static gain, {close} within 1 %")
    print(times(seconds))
    for entry in complib_data.catalogue():
        for record in complib_data.published(entry.name, "hinf"):
            if record.order == entry.nx:
                bound, spent = timed(lower_bound, sofdesign.load_plant(entry.name))
                print(
                    f"{entry.name:6} published {record.value:<8g} bound {bound:<9.5g}"
                    f"({bound.method}, {spent:.2f} s)"
                )
    for objective in ("h2", "hinf"):
        bound, spent = timed(lower_bound, sofdesign.load_plant("HF2D5"), objective)
        print(f"HF2D5, 4489 states, {objective}: {bound:.5g} in {spent:.2f} s")
    return not too_high


def sharpness(max_states: int = CORE) -> bool:
    count, too_high, sharp = 0, 0, 0
    for plant, objective, _ in cases(max_states):
        p, bound = plant.dense(), lower_bound(plant, objective)
        high = bound > 0 and reachable(p, objective, bound)
        near = reachable(p, objective, max(1.001 * bound, 1e-3))
        count, too_high, sharp = count + 1, too_high + high, sharp + near
        if high or not near:
            print(f"{plant.name} {objective}: {bound:.6g} is {'too high' if high else 'not sharp'}")
    print(f"{count} bounds, {too_high} too high, {sharp} within 0.1 % (or the optimum below 1e-3)")
    return not too_high


def weighted(count: int = 200) -> bool:
    too_high, sharp, seconds, tests = 0, 0, [], []
    for seed in range(count):
        plant = weighted_plant(seed)
        bound, spent = timed(lower_bound, in_unit(plant, (1e-3, 1, 1e5)[seed // 3 % 3]))
        high, near = reachable(plant, "hinf", bound), reachable(plant, "hinf", 1.005 * bound)
        too_high, sharp = too_high + high, sharp + near
        if high or not near:
            print(f"seed {seed}: {bound:.6g} is {'too high' if high else 'not sharp'}")
        if plant.nx <= 10:
            seconds.append(spent)
            tests.append(timed(optimum_exceeds, plant, "hinf", 0.99 * bound)[1])
    print(f"{count} bounds, {too_high} too high, {sharp} within 0.5 %")
    print(f"up to 10 states, lower_bound: {times(seconds)}; optimum_exceeds: {times(tests)}")
    return not too_high


def weighted_plant(seed: int) -> sofdesign.Plant:
    """A mixed-sensitivity problem near 1 rad/s; every third is 2x2, every fourth discrete."""
    rng, s = np.random.default_rng(seed), control.tf("s")

    def size(low: float, high: float) -> float:
        return 10 ** rng.uniform(low, high)

    def model() -> control.StateSpace:
        w = size(-0.5, 1)
        factors = [
            1 / (s / size(-1, 1) + 1),
            w**2 / (s**2 + 2 * size(-2.5, -0.5) * w * s + w**2),
            1 / s,
            1 / (s / size(-1, 0) - 1),
            (1 - s / size(0.3, 1.3)) / (s / size(-1, 1) + 1) ** 2,
        ]
        chosen = rng.integers(len(factors), size=rng.integers(1, 4))
        return control.ss(size(-0.5, 0.5) * math.prod(factors[i] for i in chosen))

    G = model()
    if seed % 3 == 2:
        G = control.append(G, model())
        G = control.ss(G.A, G.B @ rng.normal(size=(2, 2)), rng.normal(size=(2, 2)) @ G.C, 0)
    slow, (fast, faster) = rng.choice([1e-2, 1e-4, 1e-6]), rng.choice([1e2, 1e5, 1e8], 2)
    weights = [
        (0.5 * s + size(-0.5, 0.5)) / (s + slow),
        [None, size(-2, 0), size(-2, 0) * (s + 1) / (s / fast + 1)][rng.integers(3)],
        (s / size(0.5, 1.3) + 0.5) / (s / faster + 1) if rng.integers(4) else None,
    ]
    if seed % 4 == 3:
        G = G.sample(dt := size(-3, -1))
        weights = [W.sample(dt, "tustin") if hasattr(W, "sample") else W for W in weights]
    return sofdesign.mixed_sensitivity(G, *weights)


def in_unit(p: sofdesign.Plant, rate: float) -> sofdesign.Plant:
    """The plant with all its frequencies multiplied by `rate`."""
    if p.discrete:
        return p.replace(dt=p.dt / rate)
    return p.replace(A=rate * p.A, B1=rate * p.B1, B=rate * p.B)


def reachable(p: sofdesign.Plant, objective: str, level: float) -> bool:
    """Whether a controller gets below the level once every state and signal has a tiny weight."""
    with ctx.workprec(1024):
        A, B1, B, C1, C, D11, D12, D21 = map(
            balls, (p.A, p.B1, p.B, p.C1, p.C, p.D11, p.D12, p.D21)
        )
        if p.discrete:  # the bilinear substitution, which keeps the H-infinity norm only
            M = solve(A + identity(p.nx), identity(p.nx))
            D11, D12, D21 = D11 - C1 * M * B1, D12 - C1 * M * B, D21 - C * M * B1
            A, B1, B, C1, C = identity(p.nx) - M * 2, M * B1, M * B, C1 * M * 2, C * M * 2
        gamma = arb(level if objective == "hinf" else 1e100)
        X = riccati(A, B1, B, C1, D11, D12, gamma)
        Y = riccati(*(M.transpose() for M in (A, C1, C, B1, D11, D21)), gamma)
        if X is None or Y is None:
            return False
        if objective == "hinf":
            return bool(positive_definite((solve(Y, identity(p.nx)) * gamma**2 - X).mid()))
        weight = A.transpose() * X + X * A + C1.transpose() * C1
        return (B1.transpose() * X * B1).trace() + (weight * Y).trace() < level**2


def riccati(A, B1, B, C1, D11, D12, gamma: arb) -> arb_mat | None:
    """The stabilising X ≻ 0 of the full-information problem, or None."""
    n, nu, nw = A.nrows(), B.ncols(), B1.ncols()
    tiny = REGULARISATION * np.eye(n + nu)
    C, B = joined([[C1], [balls(tiny[:, :n])]]), joined([[B1, balls(tiny[:n, :n]), B]])
    Dw = joined([[D11, arb_mat(D11.nrows(), n)], [arb_mat(n + nu, nw + n)]])
    Du = joined([[D12], [balls(tiny[:, n:])]])
    left = Dw - Du * solve(Du.transpose() * Du, Du.transpose() * Dw)
    if not positive_definite((identity(nw + n) * gamma**2 - left.transpose() * left).mid()):
        return None
    D = joined([[Dw, Du]])
    R = D.transpose() * D - balls(np.diag([1] * (nw + n) + [0] * nu)) * gamma**2
    K = solve(R, D.transpose() * C)
    A, G, Q = A - B * K, B * solve(R, B.transpose()), C.transpose() * (C - D * K)
    Z, unit = joined([[A, -G], [-Q, -A.transpose()]]).mid(), identity(2 * n)
    for step in range(200):  # Newton's iteration for the sign function, scaled at first
        inverse = solve(Z, unit)
        if math.hypot(*map(float, (Z - inverse).entries())) < 1e-90:
            S11, S12, S21, S22 = quartered(Z + unit)
            L = joined([[S12], [S22]])
            X = -solve(L.transpose() * L, L.transpose() * joined([[S11], [S21]]))
            X = ((X + X.transpose()) / 2).mid()
            return X if positive_definite(X) else None
        c = abs(Z.det().mid()).root(2 * n).mid() if step < 14 else 1
        Z = ((Z / c + inverse * c) / 2).mid()
    return None


def balls(M) -> arb_mat:
    return arb_mat(np.asarray(M, dtype=float).tolist())


def solve(M: arb_mat, right: arb_mat) -> arb_mat:
    return M.solve(right, algorithm="approx")


def main() -> int:
    parts = {part.__name__: part for part in (certificates, bounds, sharpness, weighted)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=parts, help="all of them by default")
    chosen = parser.parse_args().part
    passed = [part() for name, part in parts.items() if chosen in (None, name)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
