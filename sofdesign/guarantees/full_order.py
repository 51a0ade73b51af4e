"""The full-order optimum from below in double precision, for plants too large for `riccati`."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sofdesign.guarantees.game import Enclosure, Game
from sofdesign.guarantees.relaxation import Blocks, regular, typical_gain
from sofdesign.guarantees.rounding import EPS, SAFETY, norm

TOLERANCE = 1e-4
# Of the line on which norms are taken, relative to the size of A.
SHIFTS = (0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
ACCURATE = 1e-7
SHARP = 5e-3  # how close to the optimum a bound must be to pass for it
# Of the plant's own scale: a squared norm this small may be left over from the reduction.
NEGLIGIBLE = 1e-11
CEILING = 1e100  # a plant that nothing stabilises refutes every level


def h2_optimum(p: Blocks) -> tuple[float, bool]:
    """Return a lower bound on √(tr(B1ᵀ X B1) + tr((Aᵀ X + X A + C1ᵀ C1) Y)), and if it is sharp."""
    square, sharp = 0.0, False
    for shift, games, (X, Y) in _shifted_games(p):
        sharp |= _negligible(shift, p, games) and max(X.error, Y.error) < SHARP**2
        shifted = p._replace(A=p.A - shift * np.eye(len(p.A)))
        square = max(square, _h2_square(shifted, X, Y), _h2_square(shifted.transposed(), Y, X))
    typical = norm(p.B1) * norm(p.C1) * typical_gain(p)
    allowance = NEGLIGIBLE * typical
    return math.sqrt(max(square - allowance, 0)), sharp and allowance < SHARP * square


def _h2_square(p: Blocks, X: Enclosure, Y: Enclosure) -> float:
    """Return the least squared H2 norm that the enclosures of X and Y allow."""
    L, M = X.lower, Y.lower
    control = np.sum((L.T @ p.B1) ** 2) * (1 - SAFETY * len(L) * EPS)
    half = p.A.T @ L @ L.T
    weight = half + half.T + p.C1.T @ p.C1
    terms = 2 * np.abs(p.A.T) @ np.abs(L) @ np.abs(L.T) + np.abs(p.C1.T) @ np.abs(p.C1)
    estimation = np.vdot(M, weight @ M) - SAFETY * EPS * np.vdot(np.abs(M), terms @ np.abs(M))
    slack = np.minimum(np.linalg.eigvalsh(Y.width.T @ weight @ Y.width), 0).sum()
    return float(control + max(0, estimation + slack))


def hinf_optimum(p: Blocks, known: float) -> tuple[float, bool]:
    """Raise a lower bound to the highest γ that surely fails X ⪰ 0, Y ⪰ 0 or ρ(X Y) ≤ γ².

    Also return whether a slightly higher γ surely passes, so that the bound is sharp.
    """
    given, sharp = known, False
    for shift, games, (X, Y) in _shifted_games(p):
        with suppress(np.linalg.LinAlgError):
            known = max(known, _coupling(X, Y))
            for game in games:
                known = game.floor(known, TOLERANCE)
            known = _bisect(games, known or _any_refuted(games, p))
            sharp = sharp or (_negligible(shift, p, games) and _reached(games, known * (1 + SHARP)))
    if known == given or known > math.sqrt(NEGLIGIBLE) * typical_gain(p):
        return known, sharp
    return given, False


def _negligible(shift: float, p: Blocks, games: list[Game]) -> bool:
    """Whether the shift is small beside every pole and zero that is not at the origin."""
    matrices = p.A, *(game.problem.A for game in games)
    rates = np.abs(np.concatenate([np.linalg.eigvals(A) for A in matrices]))
    return bool(shift <= SHARP * rates[rates > 1e-14 * rates.max(initial=0)].min(initial=math.inf))


def _reached(games: list[Game], gamma: float) -> bool:
    """Whether γ passes the three tests throughout the enclosures of X and Y."""
    X, Y = (game.value(gamma) if gamma else None for game in games)
    if not (X and Y and max(X.error, Y.error) < SHARP):
        return False
    return norm(np.hstack([X.lower, X.width]).T @ np.hstack([Y.lower, Y.width])) < gamma


def _bisect(games: list[Game], low: float) -> float:
    if not 1 / CEILING < low < CEILING:
        return low
    # Just above a peak the equations are too ill-conditioned to refute anything, so look further.
    for factor in (2, 1.03, 1 + 10 * TOLERANCE):
        if _refuted(games, factor * low):
            break
    else:
        return low
    low, high = factor * low, factor**2 * low
    while high < CEILING and _refuted(games, high):
        low, high = high, min(high * (high / low) ** 2, CEILING)
    while high > low * (1 + TOLERANCE):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _refuted(games, middle) else (low, middle)
    return low


def _any_refuted(games: list[Game], p: Blocks) -> float:
    typical = typical_gain(p)
    levels = typical * np.logspace(9, -9, 7) if typical else ()
    return next((float(gamma) for gamma in levels if _refuted(games, gamma)), 0.0)


def _refuted(games: list[Game], gamma: float) -> bool:
    X = games[0].value(gamma)
    Y = X and games[1].value(gamma)
    return X is None or Y is None or _coupling(X, Y) > gamma


def _coupling(X: Enclosure, Y: Enclosure) -> float:
    """A lower bound on √ρ(X Y)."""
    noise = SAFETY * EPS * float(np.linalg.norm(np.abs(X.lower.T) @ np.abs(Y.lower)))
    return norm(X.lower.T @ Y.lower) - noise


def _shifted_games(p: Blocks) -> Iterator[tuple[float, list[Game], tuple[Enclosure, Enclosure]]]:
    """Both games and their values for γ = ∞, on lines ever farther right until those are accurate.

    A zero on the imaginary axis leaves the equations without a stabilising solution; seen from
    such a line it is a stable zero like any other.
    """
    problems, size = (regular(p), regular(p.transposed())), norm(p.A) or 1.0
    for shift in size * np.array(SHIFTS):
        with suppress(np.linalg.LinAlgError):
            games = [Game(problem, shift) for problem in problems]
            X, Y = (game.value() for game in games)
            if X and Y:
                yield shift, games, (X, Y)
                if max(X.error, Y.error) < ACCURATE:
                    return
