"""Generalised plants from a model and weights: mixed sensitivity, and linear-quadratic costs."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array, as_matrix, dense
from sofdesign.analysis import Analysis
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant, Signals
from sofdesign.system.realization import same_timebase, state_space
from sofdesign.system.state_space import System


def mixed_sensitivity(G: Any, W1: Any = None, W2: Any = None, W3: Any = None) -> Plant:
    """The plant whose closed loop is [W1 S; W2 K S; W3 T], with S = (I + G K)⁻¹ and T = I − S.

    The controller measures the error e = r − G u, so u = +K e is the usual negative feedback.

    Parameters
    ----------
    G : control.StateSpace or control.TransferFunction
        It may be unstable, or have integrators or feedthrough.
    W1, W2, W3 : python-control system, float or array_like, optional
        Stable, proper weights. One with a single input and output weighs every signal alike.
        None or ``[]`` leaves a weight out.

    Returns
    -------
    Plant
        With the disturbances ``r``, the performance outputs ``S``, ``KS`` and ``T``, the
        measurements ``e``, and the inputs and the `dt` of G.

    Raises
    ------
    InputError
        If a weight does not fit G or is not stable, as an integrator is not.

    Examples
    --------
    >>> import control
    >>> G, W1 = control.tf(1, [1, 1]), control.tf([0.5, 1], [1, 0.01])
    >>> mixed_sensitivity(G, W1, 0.1).signals.z
    ('S[0]', 'KS[0]')
    """
    A, B, C, D = state_space(G)
    (ny, nu), n, dt = D.shape, len(A), _timebase(G, {"W1": W1, "W2": W2, "W3": W3})
    # Each signal as a map from (x, r, u).
    output = np.hstack([C, np.zeros((ny, ny)), D])
    error, effort = np.eye(ny, n + ny + nu, n) - output, np.eye(nu, n + ny + nu, n + ny)
    given = ("W1", W1, "S", error), ("W2", W2, "KS", effort), ("W3", W3, "T", output)
    weights, signals = [], []
    names: list[str] = []
    for label, weight, name, signal in given:
        if weight is not None and not (isinstance(weight, list) and not weight):
            weights.append(_weight(label, weight, len(signal), dt))
            signals.append(signal)
            names += _numbered(name, len(weights[-1][3]))
    if not weights:
        raise InputError("give at least one of the weights W1, W2 and W3")
    Aw, Bw, Cw, Dw = (scipy.linalg.block_diag(*blocks) for blocks in zip(*weights, strict=True))
    to_states, to_z = Bw @ np.vstack(signals), Dw @ np.vstack(signals)
    x, r, u = np.s_[:, :n], np.s_[:, n : n + ny], np.s_[:, n + ny :]
    return Plant(
        A=np.block([[A, np.zeros((n, len(Aw)))], [to_states[x], Aw]]),
        B1=np.vstack([np.zeros((n, ny)), to_states[r]]),
        B=np.vstack([B, to_states[u]]),
        C1=np.hstack([to_z[x], Cw]),
        C=np.hstack([error[x], np.zeros((ny, len(Aw)))]),
        D11=to_z[r],
        D12=to_z[u],
        D21=error[r],
        D22=error[u],
        dt=dt,
        name="" if G.name.startswith("sys[") else G.name,
        signals=Signals(_numbered("r", ny), G.input_labels, tuple(names), _numbered("e", ny)),
        weight_states=range(n, n + len(Aw)),
    )


def _timebase(G: Any, weights: dict[str, Any]) -> float:
    """Return the `dt` that G and the weights with states have in common."""
    dt, source = G.dt, "G"
    for label, weight in weights.items():
        if not hasattr(weight, "ninputs") or not len(_matrices(label, weight)[0]):
            continue
        if not same_timebase(weight.dt, dt):
            raise InputError(
                f"{label} has dt = {weight.dt}, but {source} has dt = {dt}: see control.c2d"
            )
        if dt is None or (dt is True and weight.dt):
            dt, source = weight.dt, label
    return dt or 0


def _numbered(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{i}]" for i in range(count))


def _matrices(label: str, weight: Any) -> tuple[Array, ...]:
    """Return (A, B, C, D) of a system or of a constant."""
    if not hasattr(weight, "ninputs"):
        D = dense(as_matrix(label, weight))
        return np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D
    try:
        return state_space(weight)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _weight(label: str, weight: Any, size: int, dt: float) -> tuple[Array, ...]:
    """Return (A, B, C, D) of a weight on `size` signals."""
    A, B, C, D = _matrices(label, weight)
    if len(A) and not (alone := Analysis(System(A, B, C, D, dt))).stable:
        pole = alone.poles[0]
        raise InputError(
            f"{label} is not stable: it has a pole at {pole if pole.imag else pole.real:.6g}. "
            "A weight lies outside the loop, so no controller sees or moves its poles. Move "
            f"the pole slightly, as in {'1/(z - 0.999)' if dt else '1/(s + 0.001)'} for an "
            "integrator; a PID structure gives true integral action"
        )
    if D.shape == (1, 1):
        return tuple(np.kron(np.eye(size), M).astype(float) for M in (A, B, C, D))
    if D.shape[1] != size:
        raise InputError(f"{label} must have {size} inputs, or be scalar, but has {D.shape[1]}")
    return A, B, C, D


def lq_plant(A: Any, B: Any, C: Any, Q: Any, R: Any, *, X0: Any = 1, dt: float = 0) -> Plant:
    """The plant whose squared H2 norm is the expected cost ∫ xᵀ Q x + uᵀ R u, or that sum.

    Parameters
    ----------
    A, B, C : array_like
        Of x' = A x + B u, y = C x.
    Q, R : array_like or float
        Symmetric and positive semidefinite. A number stands for that multiple of the identity.
    X0 : array_like or float, optional
        The covariance of the initial state.
    dt : float, optional
        The sampling period, for discrete time.

    Returns
    -------
    Plant
        With the performance outputs ``state``, √Q x, and ``effort``, √R u.

    Examples
    --------
    >>> from sofdesign import design
    >>> design(lq_plant(A=1, B=1, C=1, Q=1, R=1), "h2").gain.round(2)
    array([[-2.41]])
    """
    bare = Plant(A, None, B, None, C, dt=dt)
    n = bare.nx
    z = scipy.linalg.block_diag(_root("Q", Q, n), _root("R", R, bare.nu))
    names = Signals(z=_numbered("state", n) + _numbered("effort", bare.nu))
    return Plant(A, _root("X0", X0, n), B, z[:, :n], C, D12=z[:, n:], dt=dt, signals=names)


def _root(name: str, value: Any, size: int) -> Array:
    """Return the symmetric square root of a weight."""
    M = dense(
        as_matrix(name, np.diag([value] * size) if isinstance(value, Real) else value, size, size)
    )
    if np.abs(M - M.T).max() > 1e-10 * np.abs(M).max():
        raise InputError(f"{name} must be symmetric")
    values, vectors = np.linalg.eigh(M)
    if values[0] < -1e-10 * values[-1]:
        raise InputError(
            f"{name} must be positive semidefinite, but has eigenvalue {values[0]:.6g}"
        )
    return np.asarray(vectors * np.sqrt(values.clip(0)) @ vectors.T)
