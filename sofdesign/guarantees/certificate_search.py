"""The search for a Lyapunov matrix. Each candidate must pass the certificate's exact check."""

import math
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from sofdesign._base.names import OBJECTIVES
from sofdesign._base.validation import finite_number, instance_of, one_of
from sofdesign.analysis import Analysis
from sofdesign.analysis.balancing import balancing_scale
from sofdesign.errors import InputError
from sofdesign.guarantees.certificate import QUANTITIES, Certificate, Rows, proves
from sofdesign.guarantees.exact import ExactLoop, close_exactly, identity, joined
from sofdesign.guarantees.rounding import EPS
from sofdesign.guarantees.sign import storage
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System, as_gain, close_loop

MAX_STATES = 200
MAX_SIGNALS = 1000
PRECISIONS = (128, 256, 512)


class NoCertificateError(RuntimeError):
    """No proof was found. The message gives the reason; the claim may still be true."""


def certify(
    plant: Plant,
    gain: Any,
    objective: str = "hinf",
    *,
    bound: float | None = None,
    tolerance: float = 1e-4,
    drop_feedthrough: bool = False,
    time_limit: float = 120.0,
) -> Certificate:
    """Prove that the loop u = +F y is stable and that its norm, or abscissa, is below a bound.

    Parameters
    ----------
    plant : Plant
    gain : array_like
        F, or [[Ak, Bk], [Ck, Dk]] for a dynamic controller.
    objective : {"hinf", "h2", "abscissa", "stabilize"}
        The last two both bound the abscissa, which is a rate of decay.
    bound : float, optional
        The bound to prove. By default it is the computed value plus a margin.
    tolerance : float
        That margin, relative to the value. It is widened if the value is too inaccurate for it.
    drop_feedthrough : bool
        A continuous loop whose feedthrough cancels only to rounding has an infinite H2 norm.
        True accepts a bound on the loop without it, and records its size in the certificate.
    time_limit : float
        Seconds after which the search gives up.

    Returns
    -------
    Certificate
        It has passed its check.

    Raises
    ------
    NoCertificateError
        If no proof was found, with the reason.
    InputError
        If the request cannot be understood, or the loop is ill-posed.

    Examples
    --------
    >>> print(certify(Plant(A=1, B1=1, B=1, C1=1, C=1), -3, "hinf", bound=0.501))
    stable, H-infinity norm <= 0.501
    """
    _check_request(plant, objective, bound, tolerance, time_limit)
    deadline = time.monotonic() + time_limit
    quantity = "abscissa" if objective == "stabilize" else objective
    F, order = as_gain(plant, gain)
    _refuse_large(plant, order)
    analysis = Analysis(close_loop(plant, F))
    value = _provable_value(analysis, quantity, bound)
    loop = close_exactly(plant.augmented(order), F)
    continuous_h2 = quantity == "h2" and not plant.discrete
    feedthrough = _leftover_feedthrough(loop, drop_feedthrough) if continuous_h2 else 0.0

    search = _Search(loop, analysis.system, quantity, value, deadline)
    try:
        for level in search.levels(tolerance) if bound is None else [float(bound)]:
            for P in search.candidates(level):
                certificate = Certificate(quantity, level, P, feedthrough)
                if proves(certificate, loop, plant.dt):
                    return certificate
    except TimeoutError:
        raise NoCertificateError(f"no proof was found within {time_limit:g} s") from None
    raise NoCertificateError(
        f"no Lyapunov matrix of up to {PRECISIONS[-1]} bits passed the check: the computed "
        f"{QUANTITIES[quantity]} {value:.6g}, or stability itself, may be an effect of rounding"
    )


class _Search:
    """Proposes Lyapunov matrices, as solutions of the equations for a loop with extra outputs.

    The outputs ε S x, with S diagonal, turn the equation into a strict inequality. Their own
    norm tells how large ε may be for the whole to stay below the bound.
    """

    def __init__(
        self, loop: ExactLoop, rounded: System, quantity: str, value: float, deadline: float
    ) -> None:
        self.loop, self.quantity, self.value, self.deadline = loop, quantity, value, deadline
        self.dt = rounded.dt
        self.scale = 1 / balancing_scale(rounded.A)
        self.reach, self.noise = 1.0, 0.0
        if quantity != "abscissa":
            states = System(rounded.A, rounded.B, np.diag(self.scale), np.zeros((1, 1)), self.dt)
            self.reach = getattr(Analysis(states), quantity) or 1.0
            self.noise = EPS * self.reach * (float(np.linalg.norm(rounded.C / self.scale)) or 1.0)

    def levels(self, tolerance: float) -> Iterator[float]:
        """Bounds to try, tightest first: the value is that of the rounded loop, and may be low."""
        margin = tolerance * abs(self.value) or self.noise
        for _ in range(6):
            if self.quantity == "abscissa" and margin >= -self.value:
                break
            yield self.value + margin
            margin = max(8 * margin, self.noise)
        if self.quantity == "abscissa":
            yield 0.0

    def candidates(self, level: float) -> Iterator[Rows]:
        """Matrices of growing precision. The first fits in doubles, which is handier to use."""
        for bits in PRECISIONS:
            try:
                with ctx.workprec(bits):
                    P = storage(*self._system(level), bool(self.dt), self.deadline)
                exact = _fractions(P, bits)
                if bits == PRECISIONS[0]:
                    yield tuple(tuple(Fraction(float(entry)) for entry in row) for row in exact)
                yield exact
            except (ArithmeticError, ValueError):  # too few bits, or too low a level
                continue

    def _system(self, level: float) -> tuple[arb_mat, arb_mat, arb_mat, arb_mat]:
        A, B, C, D = map(arb_mat, self.loop)
        n, bound = A.nrows(), arb(level)
        S = arb_mat(np.diag(self.scale).tolist())
        if self.quantity == "abscissa":
            A = A * (-bound * float(self.dt)).exp() if self.dt else A - identity(n) * bound
            return A, arb_mat(n, 0), S, arb_mat(n, 0)
        epsilon = ((bound**2 - arb(self.value) ** 2) / 2).sqrt() / self.reach
        C = joined([[C], [S * epsilon]])
        if self.quantity == "h2":
            return A, arb_mat(n, 0), C, arb_mat(C.nrows(), 0)
        return A, B / bound, C, joined([[D / bound], [arb_mat(n, B.ncols())]])


def _fractions(P: arb_mat, bits: int) -> Rows:
    """The entries as fractions; those that are noise beside the diagonal become a short zero."""

    def entry(i: int, j: int) -> Fraction:
        if P[i, j] ** 2 * 4**bits < P[i, i] * P[j, j]:
            return Fraction(0)
        mantissa, exponent = P[i, j].man_exp()
        return int(mantissa) * Fraction(2) ** int(exponent)

    return tuple(tuple(entry(i, j) for j in range(P.ncols())) for i in range(P.nrows()))


def _check_request(
    plant: Plant, objective: str, bound: float | None, tolerance: float, time_limit: float
) -> None:
    instance_of("plant", plant, Plant)
    one_of("objective", objective, OBJECTIVES)
    if bound is not None:
        finite_number("bound", bound)
    for name, number in (("tolerance", tolerance), ("time_limit", time_limit)):
        if finite_number(name, number) <= 0:
            raise InputError(f"{name} must be positive, but is {number!r}")


def _refuse_large(plant: Plant, order: int) -> None:
    if plant.nx + order > MAX_STATES or max(plant.nw, plant.nz) > MAX_SIGNALS:
        raise NoCertificateError(
            f"the loop is too large for a proof: it has {plant.nx + order} states, {plant.nw} "
            f"inputs and {plant.nz} outputs, and the limits are {MAX_STATES} states and "
            f"{MAX_SIGNALS} of either signal"
        )


def _provable_value(analysis: Analysis, quantity: str, bound: float | None) -> float:
    """The computed value, unless it shows that there is nothing to prove."""
    if not analysis.stable:
        raise NoCertificateError(f"the loop is not stable: its abscissa is {analysis.abscissa:.6g}")
    value: float = getattr(analysis, quantity)
    if value == math.inf:
        raise NoCertificateError("the H2 norm is infinite: the loop has feedthrough from w to z")
    if bound is not None and bound <= value:
        raise NoCertificateError(
            f"the {QUANTITIES[quantity]} is {value:.9g}, which is not below the bound {bound:.9g}"
        )
    if quantity == "abscissa" and bound is not None and bound > 0:
        raise InputError(f"a bound on the abscissa must be 0 or less, but is {bound!r}")
    # A deadbeat loop has no finite abscissa; a pole at ε is as good.
    return math.log(EPS) / analysis.system.dt if value == -math.inf else value


def _leftover_feedthrough(loop: ExactLoop, accepted: bool) -> float:
    """An upper bound on the entries of a feedthrough that floating point takes for zero."""
    largest = max(map(abs, loop.D.entries()), default=fmpq(0))
    size = math.nextafter(int(largest.p) / int(largest.q), math.inf) if largest else 0.0
    if size and not accepted:
        raise NoCertificateError(
            f"the H2 norm is not exactly finite: the feedthrough from w to z cancels only to "
            f"{size:.2g}. Pass drop_feedthrough=True for a bound on the loop without it"
        )
    return size
