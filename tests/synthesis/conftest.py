from functools import partial

import control
import numpy as np
import pytest

import sofdesign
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


@pytest.fixture
def regular():
    """Makes a random plant with one noisy measurement and one weighted control."""

    def make(seed, nx=2, **more):
        normal = np.random.default_rng(seed).standard_normal
        A, zeros = normal((nx, nx)), np.zeros(nx)
        B1, C1 = np.c_[normal(nx), zeros], [normal(nx), zeros]
        return Plant(A, B1, normal(nx), C1, normal(nx), D12=[0, 1], D21=[0, 1], **more)

    return make


@pytest.fixture
def quick():
    """The design call with few starts, in this process."""
    return partial(sofdesign.design, starts=2, workers=1)


@pytest.fixture(params=["auto", "interior-point"])
def tune(request):
    """The design call, once by the default strategy and once by a BMI solver alone."""
    starts = 2 if request.param == "auto" else 1
    return partial(sofdesign.design, method=request.param, starts=starts, workers=1)


@pytest.fixture
def closed():
    """Closes a result's loop around a plant by python-control alone."""

    def close(result, plant=None):
        plant = plant or result.plant
        return plant.to_control().lft(result.controller, plant.nu, plant.ny)

    return close


@pytest.fixture
def norm():
    """Computes a norm by slycot, having checked that the system is stable."""

    def compute(system, kind):
        poles = system.poles()
        assert np.all(np.abs(poles) < 1 if system.dt else poles.real < 0)
        return control.norm(system, 2 if kind == "h2" else "inf", tol=1e-10, method="slycot")

    return compute
