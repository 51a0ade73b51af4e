"""Step and impulse responses of a stable system without delays, by powers of its transition."""

import math

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.analysis.loops.trajectory import NODES, Trajectory, powers
from sofdesign.system.loops import Realization

LIFETIME = 28  # time constants, after which a mode has died
LONGEST_STEP = 1.5  # over the modulus of a living pole; the interpolation error is then 1e-7
MOST_PIECES = 8192  # of one length; a mode that rings on beyond them is sampled more coarsely
MOST_SAMPLES = 2**20


def continuous(system: Realization, impulse: bool) -> Trajectory:
    """Return the response to a unit step, or to an impulse without the part that passes through."""
    A, B, C, D, _ = system
    if not len(A):  # a mode that nothing sees gives the static gain a time axis
        A, B, C = -np.eye(1), np.zeros((1, D.shape[1])), np.zeros((len(D), 1))
    state = np.asarray(B if impulse else np.linalg.solve(A, B), dtype=float)
    final = np.zeros_like(D) if impulse else D - C @ state
    poles = np.linalg.eigvals(A)
    speeds = np.abs(poles)
    lifetimes = (LIFETIME + len(A)) / np.maximum(-poles.real, 1e-16 * speeds.max())

    x = -np.cos(np.linspace(0, math.pi, NODES))
    step = LONGEST_STEP / speeds.max()
    transitions = scipy.linalg.expm(A * step * (x[:, None, None] + 1) / 2)
    edges, values = [np.zeros(1)], []
    while (now := edges[-1][-1]) < lifetimes.max():
        until = lifetimes[2 * step * speeds > LONGEST_STEP].max()
        if (count := min(math.ceil((until - now) / step), MOST_PIECES)) > 0:
            states = _orbit(transitions[-1], state, count + 1)
            values.append(np.tensordot(C @ transitions, states[:-1], (2, 1)))
            edges.append(now + step * np.arange(1, count + 1))
            state = states[-1]
        step, transitions = 2 * step, transitions @ transitions
    at_nodes = np.concatenate(values, axis=2).transpose(1, 3, 2, 0) + final[..., None, None]
    return Trajectory(np.concatenate(edges), at_nodes @ np.linalg.inv(powers(x)).T, final)


def discrete(system: Realization, dt: float, impulse: bool) -> Trajectory:
    """Return the response to a unit step, or to one sample of height 1/dt."""
    A, B, C, D, _ = system
    radius = np.abs(np.linalg.eigvals(A)).max(initial=0.1)
    count = min(LIFETIME / max(-math.log(radius), 1e-16) + 2 * len(A), MOST_SAMPLES)
    side = math.isqrt(int(count)) + 1
    state = np.asarray(np.linalg.solve(A - np.eye(len(A)), B), dtype=float)
    final = D - C @ state
    # Sample i·side + j is C Aʲ times A^(i·side) x.
    rows, states = _orbit(A.T, C.T, side), _orbit(np.linalg.matrix_power(A, side), state, side)
    values = np.tensordot(rows, states, (1, 1)).transpose(1, 3, 2, 0).reshape(*D.shape, side**2)
    values = values + final[..., None]
    if impulse:
        values, final = np.diff(values, prepend=0) / dt, np.zeros_like(final)
    return Trajectory(np.linspace(0, dt * side**2, side**2 + 1), values[..., None], final)


def _orbit(transition: Array, state: Array, count: int) -> Array:
    """Return x, Φ x, Φ² x, ... along a new first axis."""
    states = state[None]
    while len(states) < count:
        states = np.concatenate([states, transition @ states[: count - len(states)]])
        transition = transition @ transition
    return states
