"""The full-order optimum of a small plant, from its two Riccati equations in 256 bits.

A level γ can be reached if X ⪰ 0, Y ⪰ 0 and ρ(X Y) < γ² (Glover and Doyle, 1988). Double precision
only proposes the optimum; each answer comes from the matrix sign function in long arithmetic.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from flint import arb, arb_mat, ctx
from scipy.linalg import lapack

from sofdesign._base.arrays import Array
from sofdesign._base.lyapunov import Lyapunov
from sofdesign.guarantees.elimination import FullInformation, exact_continuous, full_information
from sofdesign.guarantees.exact import floats, identity, positive_definite
from sofdesign.guarantees.game import symplectic_scale
from sofdesign.guarantees.relaxation import Blocks, typical_gain

BITS = 256
MAX_STEPS = 150
TOLERANCE = 2e-4  # on the H-infinity optimum
# Norms are taken on the line Re s = SHIFT × the slowest rate. They are no larger there, and a
# zero on the imaginary axis becomes a stable one.
SHIFT = 1e-8
NOISE = 1e-36  # of X and Y, relative to their size
RANGE = 1e-12, 1e30  # of the levels that are tried, relative to the plant's typical gain


class RiccatiPair:
    """The equations for control and for estimation of one plant.

    Its methods raise `numpy.linalg.LinAlgError` if even γ = ∞ seems out of reach.
    """

    def __init__(self, plant: Blocks, discrete: bool, objective: str) -> None:
        self.plant = exact_continuous(plant, discrete, objective)
        self.discrete, self.typical = discrete, typical_gain(plant) or 1.0
        problems = [full_information(side) for side in (self.plant, self.plant.transposed())]
        matrices = self.plant.A, *(problem.H for problem in problems)
        own, *others = (np.abs(np.linalg.eigvals(floats(arb_mat(M)))) for M in matrices)
        rates = np.concatenate([own, *others])
        fastest = float(rates.max() or np.abs(plant.A).max() or 1)
        # Rounding in the data can put a zero far beyond the plant's own poles.
        resolved = rates > 1e-15 * (own.max() or fastest)
        self.shift = SHIFT * float(rates[resolved].min(initial=fastest))
        self.equations = [Equation(problem, self.shift, fastest) for problem in problems]

    def h2_optimum(self) -> float:
        """Return √(tr(B1ᵀ X B1) + tr((Aᵀ X + X A + C1ᵀ C1) Y))."""
        with ctx.workprec(BITS):
            X, Y = (equation.h2_solution[0] for equation in self.equations)
            A, B1, C1 = map(arb_mat, (self.plant.A, self.plant.B1, self.plant.C1))
            weight = X * (A - identity(A.nrows()) * self.shift) * 2 + C1.transpose() * C1
            square = float((B1.transpose() * X * B1).trace() + (weight * Y).trace())
        value = math.sqrt(max(square, 0) * (2 if self.discrete else 1))
        return value if value > RANGE[0] * self.typical else 0.0

    def hinf_optimum(self, known: float) -> float:
        """Raise a lower bound to within TOLERANCE of the optimum."""
        known = max(known, *(equation.direct for equation in self.equations))
        low, high = max(known, RANGE[0] * self.typical), RANGE[1] * self.typical
        guess = _threshold(self._seems_unreachable, 2 * known or self.typical, 2, low, high, 5e-5)
        start, step = guess * (1 - TOLERANCE / 4), 1 + 0.9 * TOLERANCE
        if guess > high / 2:  # double precision has failed
            start, step = 2 * known or self.typical, 2
        found = _threshold(self.unreachable, start, step, low, high, TOLERANCE)
        return found if found > low else known

    def unreachable(self, gamma: float) -> bool:
        """Whether no controller has an H-infinity norm below γ."""
        with ctx.workprec(BITS):
            X = self.equations[0].solve(gamma)
            Y = None if X is None else self.equations[1].solve(gamma)
            if X is None or Y is None:
                return True
            return _indefinite(Y - Y * X * Y / arb(gamma) ** 2)

    def _seems_unreachable(self, gamma: float) -> bool:
        try:
            X = self.equations[0].estimate(gamma)
            Y = None if X is None else self.equations[1].estimate(gamma)
            return X is None or Y is None or np.abs(np.linalg.eigvals(X @ Y)).max() > gamma**2
        except np.linalg.LinAlgError:
            return True


class Equation:
    """The Riccati equation of a full-information problem on the line Re s = `shift`, for any γ."""

    def __init__(self, problem: FullInformation, shift: float, fastest: float) -> None:
        self.n, self.shift, self.fastest = problem.rows.nrows(), shift, fastest
        self.signs = np.diag(np.repeat([1.0, -1.0], self.n))  # what a shift of A does to H
        with ctx.workprec(BITS):
            self.balls = [arb_mat(M).mid() for M in problem]
        self.floats = _, _, _, DD, _ = [floats(M) for M in self.balls]
        self.direct = math.sqrt(max(np.linalg.eigvalsh(DD)[-1], 0))  # the gain that u cannot reach

    @cached_property
    def h2_solution(self) -> tuple[arb_mat, int]:
        """The solution for γ = ∞, and the number of steps that it takes."""
        X, steps = self._solution(self.balls[0], lambda _: False)
        if X is None:
            raise np.linalg.LinAlgError("the Riccati equation has no stabilising solution")
        return X, steps

    def solve(self, gamma: float) -> arb_mat | None:
        """Return the stabilising solution, or None if there is no positive semidefinite one.

        An eigenvalue counts as imaginary if it delays the iteration far beyond that for γ = ∞.
        """
        H, U, V, DD, _ = self.balls
        if gamma <= self.direct:
            return None
        H = H + U * (identity(DD.nrows()) * arb(gamma) ** 2 - DD).solve(V, algorithm="approx")
        X, _ = self._solution(H, lambda steps: steps > 25 and steps > self.h2_solution[1] + 16)
        if X is None:
            _ = self.h2_solution  # raises if the failure is not due to γ
        return X

    def _solution(self, H: arb_mat, give_up: Callable[[int], bool]) -> tuple[arb_mat | None, int]:
        n, rows = self.n, self.balls[-1]
        if not n:
            return rows.transpose() * rows, 0
        try:
            S, steps = _sign(H - _balls(self.signs * self.shift), self.shift, self.fastest, give_up)
            # (S + I) [I; X] = 0, of whose two block rows the difference has full rank.
            first, second = np.eye(2 * n, n), np.eye(2 * n, n, -n)
            P = _balls((second - first).T) * (S + identity(2 * n))
            X = (P * _balls(second)).solve(-P * _balls(first), algorithm="approx")
        except ArithmeticError:  # an imaginary eigenvalue, or an infinite X
            return None, 0
        X = (X + X.transpose()) / 2
        return None if _indefinite(X) else (rows.transpose() * X * rows).mid(), steps

    def estimate(self, gamma: float) -> Array | None:
        """Do as `solve` by a Schur form in double precision, which a stiff plant may mislead."""
        n, (H, U, V, DD, rows) = self.n, self.floats
        if not n:
            return np.asarray(rows.T @ rows)
        shift = max(100 * self.shift, 1e-15 * self.fastest)
        H = H - shift * self.signs + U @ np.linalg.solve(gamma**2 * np.eye(len(DD)) - DD, V)
        scale = symplectic_scale(np.abs(H))
        schur = Lyapunov(H * scale / scale[:, None])
        stable = schur.poles.real < 0
        if np.count_nonzero(stable) != n:
            return None
        basis = lapack.dtrsen(stable, schur.T, schur.U, job="N")[1]
        X1, X2 = basis[:n, :n], basis[n:, :n]
        inner = X1.T @ X2  # congruent to X; not symmetric if eigenvalues are imaginary
        if np.abs(inner - inner.T).max() > 1e-3 or np.linalg.eigvalsh(inner + inner.T)[0] < -1e-5:
            return None
        rows = rows / scale[:n, None]
        return np.asarray(rows.T @ np.linalg.solve(X1.T, X2.T) @ rows)


def _sign(
    Z: arb_mat, low: float, high: float, give_up: Callable[[int], bool]
) -> tuple[arb_mat, int]:
    """Return the matrix sign function and the number of steps, or raise ArithmeticError.

    Newton's iteration is scaled as by Byers and Xu (2008), for moduli from `low` to `high`.
    """
    unit = identity(Z.nrows())
    for step in range(MAX_STEPS):
        if give_up(step):
            break
        spread = high / low
        Z = (Z / math.sqrt(low * high)).mid() if spread > 1.1 else Z.mid()
        inverse = Z.solve(unit, algorithm="approx")
        gap, Z = (Z - inverse).mid(), (Z + inverse) / 2
        if spread <= 1.1 and abs(float((gap * gap).trace())) < 1e-44:
            return Z.mid(), step
        low, high = 1.0, (math.sqrt(spread) + 1 / math.sqrt(spread)) / 2
    raise ArithmeticError("the matrix has imaginary eigenvalues")


def _threshold(
    below: Callable[[float], bool],
    start: float,
    step: float,
    low: float,
    high: float,
    tolerance: float,
) -> float:
    """Return the highest level that is found `below`, by steps from `start` and then bisection.

    `low` counts as below and `high` as above; neither is tested.
    """
    level = start if start > low else low * step
    while high > low * (1 + tolerance):
        if not low < level < high:
            level = math.sqrt(low * high)
        if below(level):
            low, level = level, level * step
        else:
            high, level = level, level / step
        step = min(step**4, 1e50)
    return low


def _indefinite(M: arb_mat) -> bool:
    """Whether a symmetric matrix has a negative eigenvalue beyond doubt."""
    size = 1 + max(abs(float(M[i, i])) for i in range(M.nrows()))
    return positive_definite((M + identity(M.nrows()) * (NOISE * size)).mid()) is False


def _balls(M: Array) -> arb_mat:
    return arb_mat(M.tolist())
