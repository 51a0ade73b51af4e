"""What no controller of any order can beat."""

from __future__ import annotations

import math
from contextlib import suppress
from numbers import Integral

import numpy as np

from sofdesign.analysis import fixed_modes
from sofdesign.analysis.stability_region import continuous_equivalent
from sofdesign.errors import InputError
from sofdesign.guarantees.full_order import h2_optimum, hinf_optimum
from sofdesign.guarantees.invariant_gains import pinned_gain
from sofdesign.guarantees.relaxation import continuous
from sofdesign.guarantees.request import check_objective
from sofdesign.guarantees.sampling import sampled_bound
from sofdesign.system.plant import Plant

MAX_STATES = {"h2": 150, "hinf": 90, "abscissa": 300, "stabilize": 300}
# Given away, so that a bound that is attained stays below a value that was printed to six digits.
MARGIN = 1e-5


class LowerBound(float):
    """A float that also tells how it was found.

    Attributes
    ----------
    method : {"riccati", "sampling", "fixed modes"}
        ``riccati`` aims at the full-order optimum itself. The others may be far below it.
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
    check_objective(plant, objective)
    if max_states is None:
        max_states = MAX_STATES[objective]
    elif not isinstance(max_states, Integral) or max_states < 0:
        raise InputError(f"max_states must be a whole number, 0 or more, but is {max_states!r}")
    small = plant.nx <= max_states
    if objective not in ("h2", "hinf"):
        return LowerBound(_fixed_abscissa(plant) if small else -math.inf, "fixed modes")
    if not (plant.nw and plant.nz):
        return LowerBound(0, "riccati")

    with np.errstate(all="ignore"):
        if small and max(plant.nw, plant.nz) <= 100 + 2 * max_states:
            with suppress(np.linalg.LinAlgError):
                return LowerBound(_full_order(plant, objective) * (1 - MARGIN), "riccati")
        return LowerBound(sampled_bound(plant, objective) * (1 - MARGIN), "sampling")


def _full_order(plant: Plant, objective: str) -> float:
    bound = 0.0
    for p, rounding in continuous(plant, objective):
        value = h2_optimum(p) if objective == "h2" else hinf_optimum(p, max(bound, pinned_gain(p)))
        bound = max(bound, value - rounding)
    return bound


def _fixed_abscissa(plant: Plant) -> float:
    poles = np.array([mode.pole for mode in fixed_modes(plant)], dtype=complex)
    return float(continuous_equivalent(poles, plant.dt).real.max(initial=-math.inf))
