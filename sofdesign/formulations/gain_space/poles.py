"""The pieces of a figure of the poles: one scalar for each pole that may decide it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.gain_space.curvature import loop_curvature
from sofdesign.formulations.lft import LFT
from solvers.minimax.pieces import Pieces

MOST_POLES = 16

#: Maps poles s to an analytic function h(s) with its first two derivatives.
Analytic = Callable[[ComplexArray], tuple[ComplexArray, ComplexArray, ComplexArray]]
#: Maps real numbers to a rising function of them, with its first two derivatives.
Scale = Callable[[Array], tuple[Array, Array, Array]]


def real_part(s: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return h(s) = s, whose largest real part is the abscissa."""
    return s, np.ones_like(s), np.zeros_like(s)


def angle(s: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return h(s) = i log(−s), whose real part is the angle from the negative real axis."""
    return 1j * np.log(-s), 1j / s, -1j / s**2


def log_modulus(s: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """Return h(s) = log s, whose real part is log |s|."""
    return np.log(s), 1 / s, -1 / s**2


def pole_pieces(loop: LFT, figure: Analytic, scale: Scale) -> Pieces:
    """Return the pieces of the largest scale(Re figure(s)) over the upper poles s of a closed loop.

    In the basis of the eigenvectors, a change Δ of the gain adds E = B Δ C to A. It moves the
    eigenvalue λᵢ by Eᵢᵢ + Σⱼ Eᵢⱼ Eⱼᵢ / (λᵢ − λⱼ), to second order.
    """
    eigenvalues, vectors = np.linalg.eig(loop.A)
    eigenvalues = eigenvalues.astype(complex)
    B, C = np.linalg.solve(vectors, loop.U[: loop.nx]), loop.V[:, : loop.nx].dot(vectors).T
    k = np.flatnonzero(eigenvalues.imag >= 0)
    poles = loop.equivalent(eigenvalues[k])
    highest = np.argsort(-figure(poles)[0].real)[:MOST_POLES]
    k, poles = k[highest], poles[highest]
    h, first, second = figure(poles)
    if loop.discrete:
        rate = 1 / (eigenvalues[k] * loop.dt + 1e-100)
        first, second = first * rate, (second - first * loop.dt) * rate**2
    values, slope, bend = scale(h.real)
    moves = B[k][:, :, None] * C[k][:, None]
    rows = moves.reshape(len(k), -1)
    gradients = (first[:, None] * rows).real

    def curvature(z: Array) -> Array:
        gaps = eigenvalues[k, None] - eigenvalues
        inverses = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0)
        returns = (C.T * inverses[:, None]) @ B + (0 if loop.D22 is None else loop.D22)
        hessian = loop_curvature((z * slope * first)[:, None, None] * moves, returns)
        hessian += (rows.T * (z * slope * second)).dot(rows).real
        return np.asarray(hessian + (gradients.T * (z * bend)).dot(gradients))

    return Pieces.scalars(values, slope[:, None] * gradients, poles, curvature)
