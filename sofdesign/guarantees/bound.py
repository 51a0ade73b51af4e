"""Lower bounds on the objective, for controllers of any order."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from sofdesign._base.names import OBJECTIVES
from sofdesign._base.validation import instance_of, one_of, whole_number
from sofdesign.analysis import fixed_modes
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.guarantees.full_order import h2_optimum, hinf_optimum
from sofdesign.guarantees.invariant_gains import invariant_gain
from sofdesign.guarantees.relaxation import Blocks, balanced_blocks, continuous, strictly_proper
from sofdesign.guarantees.riccati import RiccatiPair
from sofdesign.guarantees.sampling import sampled_bound
from sofdesign.system.plant import Plant

MAX_STATES = {"h2": 150, "hinf": 90, "abscissa": 300, "stabilize": 300}
# Long arithmetic is used at once up to the first size, and up to the second where doubles fail.
QUICK_STATES, LONG_STATES = 12, 32
# Subtracted, so that a bound that is attained stays below a value that was printed to six digits.
MARGIN = 1e-5


class LowerBound(float):
    """A float that also tells how it was found.

    Attributes
    ----------
    method : {"riccati", "relaxation", "sampling", "fixed modes"}
        ``riccati`` is the full-order optimum, to within 0.5 %. The others may be far below it.
    """

    method: str

    def __new__(cls, value: float, method: str = "") -> LowerBound:
        bound = super().__new__(cls, value)
        bound.method = method
        return bound


def lower_bound(
    plant: Plant, objective: str = "hinf", *, max_states: int | None = None
) -> LowerBound:
    """A value that no stabilising linear controller of any order or structure gets below.

    Parameters
    ----------
    plant : Plant
        Continuous or discrete, regular or singular.
    objective : {"hinf", "h2", "abscissa", "stabilize"}
    max_states : int, optional
        Up to this many states the bound is the full-order optimum, less an allowance for
        rounding. Above it, a weaker bound is taken that keeps sparse plants sparse.
        The default is 90 for H-infinity and 150 for H2.

    Returns
    -------
    LowerBound
        A float. It is infinite for H2 if no controller cancels the feedthrough. For the abscissa
        it is −inf, unless the plant has an unstable mode that feedback cannot move.

    Raises
    ------
    InputError
        If the request cannot be understood.

    Examples
    --------
    >>> plant = Plant(A=0, B1=1, B=1, C1=[1, 0], C=1, D12=[0, 1])
    >>> round(lower_bound(plant, "h2"), 4)
    1.0
    """
    instance_of("plant", plant, Plant)
    one_of("objective", objective, OBJECTIVES)
    max_states = whole_number(
        "max_states", MAX_STATES[objective] if max_states is None else max_states
    )
    small = plant.nx <= max_states
    if objective not in ("h2", "hinf"):
        return LowerBound(_fixed_abscissa(plant) if small else -math.inf, "fixed modes")
    if not (plant.nw and plant.nz):
        return LowerBound(0, "riccati")

    with np.errstate(all="ignore"):
        if small and max(plant.nw, plant.nz) <= 100 + 2 * max_states:
            with suppress(np.linalg.LinAlgError):
                value, sharp = _full_order(plant, objective)
                return LowerBound(value * (1 - MARGIN), "riccati" if sharp else "relaxation")
        return LowerBound(sampled_bound(plant, objective) * (1 - MARGIN), "sampling")


def optimum_exceeds(plant: Plant, objective: str, level: float) -> bool:
    """Return True if no controller of any order brings the objective down to `level`.

    False means that one does, or that this could not be ruled out. In H-infinity, on up to 12
    states, this tests the one level and is several times faster than `lower_bound`.
    """
    if objective == "hinf" and 0 < level < math.inf and _fits(plant, QUICK_STATES):
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            pair = RiccatiPair(balanced_blocks(plant), plant.discrete, objective)
            level *= 1 + MARGIN
            return pair.unreachable(level) or _invariant_gain(plant) > level
    return lower_bound(plant, objective) > level


def _full_order(plant: Plant, objective: str) -> tuple[float, bool]:
    """Return a lower bound from the Riccati equations, and whether it is the optimum."""
    p: Blocks | None = balanced_blocks(plant)
    if p and objective == "h2" and not plant.discrete:
        p = strictly_proper(p)
    if p is None:
        return math.inf, True
    known = _invariant_gain(plant) if objective == "hinf" else 0.0
    if not (quick := _fits(plant, QUICK_STATES)):
        known, sharp = _in_double_precision(p, plant.discrete, objective, known)
        if sharp or not _fits(plant, LONG_STATES):
            return known, sharp
    with suppress(np.linalg.LinAlgError):
        pair = RiccatiPair(p, plant.discrete, objective)
        return pair.h2_optimum() if objective == "h2" else pair.hinf_optimum(known), True
    return _in_double_precision(p, plant.discrete, objective, known) if quick else (known, False)


def _in_double_precision(
    plant: Blocks, discrete: bool, objective: str, known: float
) -> tuple[float, bool]:
    verdicts = []
    for p, rounding, same in continuous(plant, discrete, objective):
        value, close = h2_optimum(p) if objective == "h2" else hinf_optimum(p, known)
        known = max(known, value - rounding)
        verdicts += [close and rounding <= MARGIN * value] * same
    return known, bool(verdicts) and all(verdicts)


def _invariant_gain(plant: Plant) -> float:
    forms = continuous(balanced_blocks(plant), plant.discrete, "hinf")
    return max(0.0, *(invariant_gain(p) - rounding for p, rounding, _ in forms))


def _fits(plant: Plant, states: int) -> bool:
    return plant.nx <= states and all(0 < size <= 2 * LONG_STATES for size in (plant.nw, plant.nz))


def _fixed_abscissa(plant: Plant) -> float:
    poles = np.array([mode.pole for mode in fixed_modes(plant)], dtype=complex)
    return float(continuous_equivalent(poles, plant.dt).real.max(initial=-math.inf))
