"""The terms in which rounding errors are estimated."""

import numpy as np

EPS = float(np.finfo(float).eps)
SAFETY = 4  # on first-order estimates of rounding errors


def norm(M: np.ndarray) -> float:
    """The largest singular value, which is zero for an empty matrix."""
    return float(np.linalg.svd(M, compute_uv=False).max(initial=0))
