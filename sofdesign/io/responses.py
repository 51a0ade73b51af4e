"""Compare systems by their transfer functions at a few points."""

import numpy as np

from sofdesign._base.arrays import ComplexArray, Matrix, dense


def telling_points(poles: np.ndarray, *, discrete: bool) -> ComplexArray:
    """Points at the poles' distances from s = 0 or z = 1, and beyond, but off the stable region."""
    centre = 1.0 if discrete else 0.0
    radii = np.abs(poles - centre)
    # A multiple pole at the centre is blurred by rounding, and so is the response near it.
    radii = radii[radii > max(1e-4 * centre, 1e-7 * radii.max(initial=0))]
    radii = np.quantile(radii, np.linspace(0, 1, 7), method="nearest") if radii.size else np.ones(1)
    return np.asarray(centre + np.exp(1.1j) * np.unique([*radii, radii.min() / 3, radii.max() * 3]))


def response(A: Matrix, B: Matrix, C: Matrix, D: Matrix, point: complex) -> ComplexArray:
    """D + C (xI − A)⁻¹ B at the point x."""
    states = np.linalg.solve(point * np.eye(A.shape[0]) - dense(A), dense(B))
    return np.asarray(dense(D) + dense(C) @ states)
