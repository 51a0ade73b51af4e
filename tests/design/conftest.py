import numpy as np
import pytest

from sofdesign import Plant


@pytest.fixture
def state_feedback():
    """Makes a random plant that measures every state, with z = (x, u)."""

    def make(seed, nx=4, nu=2, dt=0):
        generator = np.random.default_rng(seed)
        A = generator.standard_normal((nx, nx)) * (0.6 if dt else 1)
        B, z = generator.standard_normal((nx, nu)), np.eye(nx + nu)
        return Plant(A, np.eye(nx), B, z[:, :nx], np.eye(nx), D12=z[:, nx:], dt=dt)

    return make
