"""Descriptor systems E x' = A x + B u with an invertible E."""

import numpy as np
import scipy.sparse

from sofdesign._base.arrays import Matrix, dense
from sofdesign.errors import InputError
from sofdesign.io.limits import check_shape

# Beyond this condition number, E⁻¹A has hardly a correct digit.
MAX_CONDITION = 1e13


def explicit(name: str, E: Matrix, *matrices: Matrix) -> list[Matrix]:
    """Return E⁻¹M for each matrix M. Only a diagonal E leaves a sparse one sparse."""
    diagonal = E.diagonal()
    if diagonal.all() and scipy.sparse.csr_array(E).count_nonzero() == len(diagonal):
        return [scipy.sparse.diags_array(1 / diagonal) @ matrix for matrix in matrices]
    check_shape(f"the inverse of {name}", E.shape)
    full = dense(E)
    # The units of the equations and of the states are not to count.
    scaled = full / np.maximum(abs(full).max(axis=1, keepdims=True), np.finfo(float).tiny)
    scaled = scaled / np.maximum(abs(scaled).max(axis=0), np.finfo(float).tiny)
    if not np.linalg.cond(scaled, 1) < MAX_CONDITION:
        raise InputError(
            f"{name} is singular, and a descriptor system E x' = A x + B u is supported only with "
            f"an invertible E. Eliminate the algebraic equations, or rename {name} if it is "
            "something else"
        )
    return [np.linalg.solve(full, dense(matrix)) for matrix in matrices]
