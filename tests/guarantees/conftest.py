import numpy as np
import pytest

from sofdesign import Plant


@pytest.fixture
def random_plant():
    """Makes a regular plant with all feedthroughs; a stable one stays so under a small gain."""

    def make(seed, dt=0, stable=False, nx=4, nw=3, nu=2, nz=3, ny=2):
        rng = np.random.default_rng(seed)
        shapes = (nx, nx), (nx, nw), (nx, nu), (nz, nx), (ny, nx)
        A, *rest = map(rng.standard_normal, (*shapes, (nz, nw), (nz, nu), (ny, nw), (ny, nu)))
        poles = np.linalg.eigvals(A)
        if stable:
            A = 0.7 * A / np.abs(poles).max() if dt else A - (poles.real.max() + 0.5) * np.eye(nx)
        return Plant(A, *rest, dt=dt)

    return make
