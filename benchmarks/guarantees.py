"""Measure certificates and lower bounds over COMPlib.

certificates  designs a gain for each core plant (at most 12 states), certifies it and tampers
bounds        compares the lower bounds with the best known and the published norms
sharpness     compares them with the optimum of a slightly regularised plant, found in 512 bits

The exit status is 1 if a tampered certificate passes or a bound is too high.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import arb, arb_mat, ctx

import complib_data
import sofdesign
from sofdesign.guarantees import NoCertificateError, certify, lower_bound
from sofdesign.guarantees.exact import identity, joined, positive_definite, quartered

CORE, SMALL = 12, 60
REGULARISATION = 1e-16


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
        with ctx.workprec(512):
            high = bound > 0 and reachable(p, objective, bound)
            near = reachable(p, objective, max(1.001 * bound, 1e-3))
        count, too_high, sharp = count + 1, too_high + high, sharp + near
        if high or not near:
            print(f"{plant.name} {objective}: {bound:.6g} is {'too high' if high else 'not sharp'}")
    print(f"{count} bounds, {too_high} too high, {sharp} within 0.1 % (or the optimum below 1e-3)")
    return not too_high


def reachable(p: sofdesign.Plant, objective: str, level: float) -> bool:
    """Whether a controller gets below the level once every state and signal has a tiny weight."""
    gamma = arb(level if objective == "hinf" else 1e70)
    X = riccati(p.A, p.B1, p.B, p.C1, p.D11, p.D12, gamma)
    Y = riccati(p.A.T, p.C1.T, p.C.T, p.B1.T, p.D11.T, p.D21.T, gamma)
    if X is None or Y is None:
        return False
    if objective == "hinf":
        return bool(positive_definite((solve(Y, identity(p.nx)) * gamma**2 - X).mid()))
    A, B1, C1 = map(balls, (p.A, p.B1, p.C1))
    weight = A.transpose() * X + X * A + C1.transpose() * C1
    return (B1.transpose() * X * B1).trace() + (weight * Y).trace() < level**2


def riccati(A, B1, B, C1, D11, D12, gamma: arb) -> arb_mat | None:
    """The stabilising X ≻ 0 of the full-information problem, or None."""
    (n, nu), nw = B.shape, B1.shape[1]
    tiny = REGULARISATION * np.eye(n + nu)
    C, B = balls(np.vstack([C1, tiny[:, :n]])), balls(np.hstack([B1, tiny[:n, :n], B]))
    Dw, Du = balls(np.pad(D11, ((0, n + nu), (0, n)))), balls(np.vstack([D12, tiny[:, n:]]))
    left = Dw - Du * solve(Du.transpose() * Du, Du.transpose() * Dw)
    if not positive_definite((identity(nw + n) * gamma**2 - left.transpose() * left).mid()):
        return None
    D = joined([[Dw, Du]])
    R = D.transpose() * D - balls(np.diag([1] * (nw + n) + [0] * nu)) * gamma**2
    K = solve(R, D.transpose() * C)
    A, G, Q = balls(A) - B * K, B * solve(R, B.transpose()), C.transpose() * (C - D * K)
    Z, unit = joined([[A, -G], [-Q, -A.transpose()]]).mid(), identity(2 * n)
    for _ in range(300):  # Newton's iteration for the sign function
        inverse = solve(Z, unit)
        if math.hypot(*map(float, (Z - inverse).entries())) < 1e-60:
            S11, S12, S21, S22 = quartered(Z + unit)
            L = joined([[S12], [S22]])
            X = -solve(L.transpose() * L, L.transpose() * joined([[S11], [S21]]))
            X = ((X + X.transpose()) / 2).mid()
            return X if positive_definite(X) else None
        Z = ((Z + inverse) / 2).mid()
    return None


def balls(M) -> arb_mat:
    return arb_mat(np.asarray(M, dtype=float).tolist())


def solve(M: arb_mat, right: arb_mat) -> arb_mat:
    return M.solve(right, algorithm="approx")


def main() -> int:
    parts = {part.__name__: part for part in (certificates, bounds, sharpness)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=parts, help="all of them by default")
    chosen = parser.parse_args().part
    passed = [part() for name, part in parts.items() if chosen in (None, name)]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
