"""A statement's requirements for many gains at once, accurately enough for a picture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.guarantees.partition import OpenLoop, Requirement, Statement

FREQUENCIES = 160
#: For the poles, a delay is replaced by so many first-order all-pass sections.
SECTIONS = 16


class Landscape(NamedTuple):
    """For each gain: a figure that is negative if it is stable, the objective, and the fraction by
    which it exceeds a limit. The objective is NaN where the loop is unstable."""

    abscissa: Array
    value: Array
    excess: Array

    @property
    def stable(self) -> NDArray[np.bool_]:
        return self.abscissa < 0


@np.errstate(all="ignore")
def landscape(statement: Statement, theta: Array) -> Landscape:
    """Evaluate the parameters that lie along the last axis."""
    offset, left, right, *_ = statement.parameters
    K = offset + np.einsum("ik,nk,kj->nij", left, theta.reshape(-1, theta.shape[-1]), right)
    abscissa, value, excess = np.full((3, len(K)), [[-1.0], [0], [-1]])
    for each in statement.requirements:
        if each.kind == "stable":
            s = _poles(each.loop, K) + each.decay
            sine = np.nan_to_num(s.real / np.abs(s)).max(axis=1)
            worst = excess if each.decay else abscissa
            np.maximum(worst, sine, out=worst)
    stable = abscissa < 0
    for each in statement.requirements:
        if each.kind != "stable" and stable.any():
            norms = _norms(each, K[stable])
            if each.limit is None:
                value[stable] = np.maximum(value[stable], norms)
            else:
                excess[stable] = np.maximum(excess[stable], 1 - each.limit / norms)
    figures = abscissa, np.where(stable, value, np.nan), excess
    return Landscape(*(figure.reshape(theta.shape[:-1]) for figure in figures))


def _closed(M: Array | ComplexArray, K: Array | ComplexArray) -> Array | ComplexArray:
    """Close the last inputs and outputs of M by K."""
    nu, ny = K.shape[-2:]
    loop = (1 + 1e-13) * np.eye(ny) - M[..., -ny:, -nu:] @ K
    closed = M[..., :-ny, -nu:] @ K @ np.linalg.solve(loop, M[..., -ny:, :-nu])
    return M[..., :-ny, :-nu] + closed


def _poles(loop: OpenLoop, K: Array) -> ComplexArray:
    """Return the closed-loop poles for each gain, as points of the s-plane."""
    M, n = np.real(_closed(loop.matrix[None], K)), loop.states
    A = M[:, :n, :n]
    if d := len(loop.delays):
        signs = np.tril((-1.0) ** np.subtract.outer(*[np.arange(SECTIONS)] * 2))
        rates = np.diag(2 * SECTIONS / np.array(loop.delays))
        Ad, Bd = np.kron(rates, np.eye(SECTIONS) - 2 * signs), np.kron(rates, signs[:, :1])
        Cd = np.kron(np.eye(d), 2 * signs[-1:])
        B, C, D = M[:, :n, -d:], M[:, -d:, :n], M[:, -d:, -d:]
        rows = np.concatenate([C, D @ Cd], axis=2)
        z = np.linalg.solve((1 + 1e-13) * np.eye(d) - D, rows)
        w = np.hstack([np.zeros((d, n)), Cd]) + z
        top = np.pad(A, ((0, 0), (0, 0), (0, len(Ad)))) + B @ w
        A = np.concatenate([top, np.pad(Ad, ((0, 0), (n, 0))) + Bd @ z], axis=1)
    poles = np.linalg.eigvals(A).astype(complex)
    return np.log(poles + 1e-300) / loop.dt if loop.dt else poles


def _norms(requirement: Requirement, K: Array) -> Array:
    loop = requirement.loop
    M, n, dt = loop.matrix, loop.states, loop.dt
    w = _frequencies(loop, K, requirement.band) if n else np.ones(1)
    s = np.exp(1j * w * dt) if dt else 1j * w
    shifted = (1 + 1e-10) * s[:, None, None] * np.eye(n) - M[:n, :n]
    G = M[n:, n:] + M[n:, :n] @ np.linalg.solve(shifted, M[None, :n, n:])
    top, bottom = requirement.divisor or ([1], [1])
    weights, gains = np.abs(np.polyval(bottom, s) / np.polyval(top, s)), []
    for response, frequency in zip(G, w, strict=True):
        T = _closed(response[None], K)
        if loop.delays:
            T = _closed(T, np.diag(np.exp(-1j * frequency * np.array(loop.delays))))
        if requirement.kind == "h2" or T.shape[1:] == (1, 1):
            gains.append(np.linalg.norm(T, axis=(1, 2)))
        else:
            gains.append(np.linalg.norm(T, -2 if requirement.kind == "inverse" else 2, axis=(1, 2)))
    weighted = np.transpose(gains) * weights
    if requirement.kind == "h2":
        return np.asarray(np.sqrt(np.trapezoid(weighted**2, w) * (dt or 1) / np.pi))
    return np.asarray(1 / weighted[:, 0] if requirement.kind == "inverse" else weighted.max(axis=1))


def _frequencies(loop: OpenLoop, K: Array, band: tuple[float, float] | None) -> Array:
    """Return a grid that covers the poles of some of the gains, with their resonances."""
    poles = _poles(loop, K[:: 1 + len(K) // 5]).ravel()
    sizes = np.abs(poles[np.abs(poles) > 0])
    fastest = np.pi / loop.dt if loop.dt else 100 * sizes.max()
    grid = np.geomspace(min(sizes.min(), fastest) / 30, fastest, FREQUENCIES)
    resonant = poles.imag[poles.imag > 5 * np.abs(poles.real)][:FREQUENCIES]
    low, high = band or (0, np.inf)
    return np.unique(np.r_[grid[0] / 1000, grid, resonant].clip(low, min(max(high, 1e-9), fastest)))
