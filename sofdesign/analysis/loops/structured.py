"""Upper bounds on the structured singular value μ, by diagonal scaling."""

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.loops.maps import largest_gains

GOLDEN = (math.sqrt(5) - 1) / 2


def mu_of_two_blocks(
    N11: ComplexArray, N12: ComplexArray, N21: ComplexArray, N22: ComplexArray
) -> Array:
    """Return μ for two full blocks: the least σmax of [[N11, d N12], [N21/d, N22]] over d > 0.

    That gain is convex in log d, so a golden-section search finds it.
    """

    def gains(logarithm: Array) -> Array:
        d = np.exp(logarithm)[:, None, None]
        return largest_gains(np.block([[N11, d * N12], [N21 / d, N22]]))

    upper, lower = largest_gains(N12) + 1e-150, largest_gains(N21) + 1e-150
    balanced = np.log(lower / upper) / 2
    bound = gains(balanced)
    if N11.shape[1:] == N22.shape[1:] == (1, 1):  # the determinant is fixed, so this is the least
        return bound
    # No d can be best at which one off-diagonal block alone is above the bound.
    reach = np.log(np.maximum(bound / np.sqrt(upper * lower), 1)).clip(max=12)
    near, far = balanced - reach, balanced + reach
    inner = near + GOLDEN * (far - near)
    best = gains(inner)
    for _ in range(26):
        trial = near + far - inner
        values = gains(trial)
        better = values < best
        near, far = np.where(better, near, far), np.where(better, inner, trial)
        inner, best = np.where(better, trial, inner), np.minimum(values, best)
    return np.asarray(np.minimum(best, bound))
