"""What a search adds to a problem: a margin inside its bounds, and a penalty on large gains."""

from typing import Any

import numpy as np

from sofdesign._base.arrays import Array

INSIDE = 1e-5  # how far within its bounds a search aims, so that rounding cannot break them

# A gain ten times larger has to lower the objective by about 2.3 times this fraction.
MODERATION = 2e-3
RESTRAINT = 2e-4  # in its place, if the user wants the last digits of the objective
MODERATE_GAIN = 30.0  # in units of θ


def restraint(theta: Array, moderate: bool, largest: float = 1e9) -> tuple[Any, Array, Array]:
    """Return a penalty that grows with log ‖θ‖, its gradient and its Hessian, by rows of θ.

    Beyond the `largest` size it is steep, for objectives that fall without end.
    """
    size = (theta * theta).sum(axis=-1) + 1e-100
    weight, ratio = MODERATION if moderate else RESTRAINT, size / MODERATE_GAIN**2
    beyond = np.log(np.maximum(size / largest**2, 1))
    share = 1 - 1 / (1 + ratio * ratio)
    value = 0.25 * weight * np.log1p(ratio * ratio) + beyond**2
    growth = (weight * share + 4 * beyond) / size
    bend = (2 * weight * share * (1 - 2 * share) + 8 * (beyond > 0) * (1 - beyond)) / size**2
    hessian = np.multiply.outer(growth, np.eye(theta.shape[-1]))
    hessian += (bend * theta.T).T[..., :, None] * theta[..., None, :]
    return value, (growth * theta.T).T, hessian
