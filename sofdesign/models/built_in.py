"""Built-in plants, derived from physics. They need no download.

In each, the disturbance reaches neither the performance output nor the measurement directly
(D11 = D21 = 0), a static gain can stabilise the loop, and the performance output ends with the
weighted controls, so that effort has a price.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from sofdesign.errors import InputError
from sofdesign.system.plant import Plant, Signals

GRAVITY = 9.81


def cart_pendulum() -> Plant:
    """An inverted pendulum on a motor-driven cart: 5 states, 4 measured, unstable.

    A bob of mass m = 0.2 kg tops a light rod of length l = 0.5 m, hinged on a cart of mass
    M = 1 kg with friction b = 0.5 N s/m. The drive force f follows its command u with a lag
    τ = 0.05 s, and a horizontal push w acts on the bob. For the cart's position p and a small
    angle θ from upright::

        M p'' = f − b p' − m g θ
        m (p'' + l θ'') = m g θ + w
        τ f' = u − f

    The state is (p, θ, p', θ', f), y = (p, θ, p', θ') and z = (p, θ, 0.1 u).
    """
    M, m, length, b, lag = 1.0, 0.2, 0.5, 0.5, 0.05
    p, angle, speed, rate, force = np.eye(5)
    cart_acceleration = (force - b * speed - m * GRAVITY * angle) / M
    rod_acceleration = (GRAVITY * angle - cart_acceleration) / length
    return _plant(
        "cart-pendulum",
        A=np.array([speed, rate, cart_acceleration, rod_acceleration, -force / lag]),
        w={"push": rate / (m * length)},
        u={"force": force / lag},
        z={"position_error": p, "tilt": angle},
        y={"position": p, "angle": angle, "velocity": speed, "angular_rate": rate},
        effort_weight=0.1,
    )


def quarter_car() -> Plant:
    """One corner of a car with an active suspension: 4 states, 2 measured.

    A body of mass M = 300 kg rests on a spring k = 16 kN/m and a damper c = 1 kN s/m, over a
    wheel of mass m = 40 kg on a tyre of stiffness kt = 160 kN/m. The actuator force u, in kN,
    pushes body and wheel apart. For the heights b, h and r of body, wheel and road::

        M b'' = −k (b − h) − c (b' − h') + u
        m h'' =  k (b − h) + c (b' − h') − u − kt (h − r)

    The state is (b − h, b', h − r, h'), the disturbance is r' and y = (b − h, b'). Comfort is
    traded against travel and grip by z = (b'', 30 (b − h), 100 (h − r), 2 u).
    """
    M, m, k, c, kt = 0.3, 0.04, 16.0, 1.0, 160.0  # tonnes and kilonewtons
    travel, body, tyre, wheel = np.eye(4)
    strut = k * travel + c * (body - wheel)
    return Plant(
        A=np.array([body - wheel, -strut / M, wheel, (strut - kt * tyre) / m]),
        B1=np.column_stack([-tyre]),
        B=np.column_stack([body / M - wheel / m]),
        C1=np.array([-strut / M, 30 * travel, 100 * tyre, np.zeros(4)]),
        D12=np.array([[1 / M], [0], [0], [2]]),
        C=np.array([travel, body]),
        name="quarter-car",
        signals=Signals(
            w=("road_velocity",),
            u=("force",),
            z=("body_acceleration", "travel", "tyre_deflection", "force_effort"),
            y=("suspension_deflection", "body_velocity"),
        ),
    )


def two_mass_spring() -> Plant:
    """A motor that positions a load through a spring: 4 states, 2 measured, undamped.

    Both masses and the stiffness are 1. The control pushes the motor, at p1, and the
    disturbance pushes the load, at p2::

        p1'' = p2 − p1 + u
        p2'' = p1 − p2 + w

    The state is (p1, p2, p1', p2'). Only the motor is measured, y = (p1, p1'), and z = (p2, u).
    """
    p1, p2, v1, v2 = np.eye(4)
    return _plant(
        "two-mass-spring",
        A=np.array([v1, v2, p2 - p1, p1 - p2]),
        w={"load_force": v2},
        u={"motor_force": v1},
        z={"load_position": p2},
        y={"motor_position": p1, "motor_velocity": v1},
        effort_weight=1.0,
    )


def mass_chain(masses: int = 5) -> Plant:
    """A lightly damped chain of unit masses, tied to a wall at one end and free at the other.

    Unit springs, each beside a damper c = 0.02, join the wall to the first mass and each mass
    to the next. With K = tridiag(−1, 2, −1), except that its last entry is 1::

        p'' + c K p' + K p = w + e_1 u_1 + e_n u_2

    The state is (p, p'). Each mass is disturbed, the two end masses are pushed and have their
    position and velocity measured, and z = (p, u).

    Parameters
    ----------
    masses
        The number n of masses, from 2 to 1,000. The plant has 2 n states.
    """
    n = _checked_size("mass-chain", "masses", masses, 2, 1000)
    K = _second_difference(n).toarray()
    K[-1, -1] = 1
    p, v = np.split(np.eye(2 * n), 2)
    return _plant(
        f"mass-chain:{n}",
        A=np.vstack([v, -K @ (p + 0.02 * v)]),
        w={f"push_{i + 1}": v[i] for i in range(n)},
        u={"first_force": v[0], "last_force": v[-1]},
        z={f"position_{i + 1}": p[i] for i in range(n)},
        y={
            "first_position": p[0],
            "last_position": p[-1],
            "first_velocity": v[0],
            "last_velocity": v[-1],
        },
        effort_weight=1.0,
    )


def flexible_beam(modes: int = 5) -> Plant:
    """A simply supported Euler–Bernoulli beam of unit length, in its lowest modes.

    The deflection d(s, t) under a load f(s, t) obeys d_tt + d_ssss / π⁴ = f. In the mode shapes
    φ_k(s) = √2 sin(k π s), with frequencies ω_k = k² and a damping ratio ζ = 0.005, it is
    d = Σ q_k φ_k with::

        q_k'' + 2 ζ ω_k q_k' + ω_k² q_k = φ_k(0.41) w + φ_k(0.23) u_1 + φ_k(0.71) u_2

    The state is (ω q, q'), whose squared length is twice the energy. The velocities at the two
    actuators are measured, and z = (d(0.57), 0.5 u).

    Parameters
    ----------
    modes
        The number of modes kept, from 1 to 1,000. The plant has twice as many states.
    """
    n = _checked_size("flexible-beam", "modes", modes, 1, 1000)
    k = np.arange(1, n + 1)
    omega = k[:, np.newaxis] ** 2
    strain, velocity = np.split(np.eye(2 * n), 2)
    load, left, right, watched = np.sqrt(2) * np.sin(np.pi * np.outer([0.41, 0.23, 0.71, 0.57], k))
    return _plant(
        f"flexible-beam:{n}",
        A=np.vstack([omega * velocity, -omega * (strain + 2 * 0.005 * velocity)]),
        w={"load": load @ velocity},
        u={"left_force": left @ velocity, "right_force": right @ velocity},
        z={"deflection": watched @ (strain / omega)},
        y={"left_velocity": left @ velocity, "right_velocity": right @ velocity},
        effort_weight=0.5,
    )


def heat_flow(points: int = 5) -> Plant:
    """A square plate that heats itself faster than it cools: sparse, with one unstable mode.

    On the unit square, with T = 0 on its edge, diffusivity κ = 0.1 and reaction rate r = 3::

        T_t = κ ΔT + r T + w + Σ g_i u_i,        y_j = ∫ g_j T

    Each of the three heaters and three sensors has a Gaussian footprint g of width 0.12 and
    unit L2 norm. Δ is the five-point stencil on a grid of spacing h = 1 / (points + 1). The
    state is h T, whose length is the L2 norm of T, so that gains carry over between grids.
    Every state is disturbed, and z = (state, 0.5 u).

    Parameters
    ----------
    points
        Interior grid points per side, from 2 to 100. The plant has points² states: 400 for
        20, and 4,096 for 64.
    """
    side = _checked_size("heat-flow", "grid points per side (20 gives 400 states)", points, 2, 100)
    n, h = side**2, 1 / (side + 1)
    grid = h * np.arange(1, side + 1)

    def footprints(*centres: tuple[float, float]) -> Any:
        bells = np.exp(-0.5 * ((grid - np.array(centres)[..., np.newaxis]) / 0.12) ** 2)
        shapes = np.array([np.kron(across, along) for across, along in bells])
        return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)

    stencil = _second_difference(side) / h**2
    identity = scipy.sparse.eye_array(n, format="csr")
    cells = [f"{i + 1}_{j + 1}" for i in range(side) for j in range(side)]
    heaters = ("heater_1", "heater_2", "heater_3")
    return Plant(
        A=3 * identity - 0.1 * scipy.sparse.kronsum(stencil, stencil, format="csr"),
        B1=identity,
        B=footprints((0.25, 0.3), (0.75, 0.35), (0.45, 0.75)).T,
        C1=scipy.sparse.eye_array(n + 3, n, format="csr"),
        D12=0.5 * np.eye(n + 3, 3, -n),
        C=footprints((0.5, 0.25), (0.7, 0.65), (0.25, 0.6)),
        name=f"heat-flow:{side}",
        signals=Signals(
            w=tuple(f"heat_{cell}" for cell in cells),
            u=heaters,
            z=(*(f"temperature_{cell}" for cell in cells), *_efforts(heaters)),
            y=("sensor_1", "sensor_2", "sensor_3"),
        ),
    )


def _plant(
    name: str,
    A: Any,
    w: dict[str, Any],
    u: dict[str, Any],
    z: dict[str, Any],
    y: dict[str, Any],
    effort_weight: float,
) -> Plant:
    """A plant from its named input columns and output rows, with the weighted u appended to z."""
    return Plant(
        A=A,
        B1=np.column_stack(list(w.values())),
        B=np.column_stack(list(u.values())),
        C1=np.vstack([*z.values(), np.zeros((len(u), len(A)))]),
        D12=effort_weight * np.eye(len(z) + len(u), len(u), -len(z)),
        C=np.vstack(list(y.values())),
        name=name,
        signals=Signals(w=tuple(w), u=tuple(u), z=(*z, *_efforts(tuple(u))), y=tuple(y)),
    )


def _efforts(controls: Sequence[str]) -> list[str]:
    return [f"{control}_effort" for control in controls]


def _second_difference(n: int) -> Any:
    return scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))


def _checked_size(model: str, meaning: str, size: object, least: int, most: int) -> int:
    if not isinstance(size, Integral) or not least <= int(size) <= most:
        raise InputError(
            f"the size of {model} is its number of {meaning}: "
            f"a whole number from {least} to {most}, not {size!r}"
        )
    return int(size)
