import numpy as np
import pytest
import scipy.sparse

from sofdesign import Plant, models


def sampled(plant, dt):
    """Euler's method, which keeps the plant sparse."""
    A = scipy.sparse.eye_array(plant.nx) + dt * plant.A
    return plant.replace(A=A, B1=dt * plant.B1, B=dt * plant.B, dt=dt)


@pytest.fixture(scope="session")
def heat():
    return models.heat_flow(15)


@pytest.fixture(scope="session")
def sampled_heat(heat):
    return sampled(heat, 0.005)


@pytest.fixture(scope="session")
def with_resonance():
    """Add a barely coupled oscillator, far from the slow poles, to a plant."""

    def build(plant, growth, frequency=300.0, coupling=1e-3):
        A = scipy.sparse.block_diag([plant.A, [[growth, frequency], [-frequency, growth]]])
        B1 = scipy.sparse.vstack([plant.B1, np.eye(2, plant.nw)])
        C1 = scipy.sparse.hstack([plant.C1, np.eye(plant.nz, 2)])
        B = np.pad(plant.B, ((0, 2), (0, 0)), constant_values=coupling)
        C = np.pad(plant.C, ((0, 0), (0, 2)), constant_values=1e-3)
        return Plant(A, B1, B, C1, C, D12=plant.D12)

    return build
