"""The analysis of loops that are sparse plus low rank, by sparse factorisations alone."""

import scipy.sparse

from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

# Up to this many states a dense analysis takes a few seconds, and it finds every pole.
DENSE_STATES = 600
# Up to this many it takes minutes, and stands in where the sparse methods give up.
MOST_DENSE_STATES = 2500
# A matrix counts as sparse if no more than this fraction of its entries is nonzero.
DENSITY = 0.02


class Unresolved(InputError):
    """Too many poles lie near the stability boundary for the sparse methods."""


def is_large_and_sparse(plant: Plant) -> bool:
    """Whether the plant is for the sparse methods, however its A is stored."""
    if plant.nx <= DENSE_STATES:
        return False
    return bool(scipy.sparse.csr_array(plant.A).count_nonzero() <= DENSITY * plant.nx**2)
