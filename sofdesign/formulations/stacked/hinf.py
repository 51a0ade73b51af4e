"""A smooth stand-in for the H∞ norm: the 2p-norm of all singular values on a grid."""

from __future__ import annotations

import math

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.lft import LFT
from sofdesign.formulations.stacked.expansion import kronecker_sum, loop_curvature, outer
from sofdesign.formulations.stacked.modes import Modes, StackedLoop
from solvers.blocks import Indices
from solvers.unconstrained.trust_region import Expansion, StackedFunction

OVERHANG = 3.0  # by this factor a grid reaches beyond the poles


def smoothed_hinf(loop: LFT, starts: Array, squarings: int, per_decade: float) -> StackedFunction:
    """Return `hinf_expansion` as a function of a stack of gains, on grids that suit the starts."""
    stacked = StackedLoop(loop, starts[0])
    grids = frequency_grids(stacked.poles(starts), loop.dt, per_decade)

    def function(F: Array, rows: Indices) -> Expansion:
        modes = stacked(F)
        return modes.guarded(hinf_expansion(modes, grids[rows], squarings))

    return function


def frequency_grids(poles: ComplexArray, dt: float, per_decade: float) -> Array:
    """Return for each row of poles zero, a logarithmic grid that covers them, and the far end."""
    sizes = np.abs(poles)
    end = np.full(len(poles), math.pi / dt) if dt else 1e4 * sizes.max(axis=1)
    low = np.log10(np.minimum(sizes.min(axis=1), end) / OVERHANG + 1e-16 * end)
    high = np.log10(np.minimum(OVERHANG * sizes.max(axis=1), end))
    count = math.ceil(per_decade * np.median(high - low)) + 2
    return np.column_stack([0 * end, 10 ** np.linspace(low, high, count, axis=1), end])


def hinf_expansion(modes: Modes, grids: Array, squarings: int) -> Expansion:
    """Return the expansion of log(Σₖ tr Hₖᵖ) / 2p, with H = Gᴴ G and p = 1 + 2^squarings.

    The sum runs over the grid and the frequencies of the poles. The latter move with the gain, so
    no resonance can slip between the points; the expansion takes them as fixed. A change Δ of the
    gain changes G by L Δ R + L Δ M Δ R + ..., and H by dH = X Δ R + (X Δ R)ᴴ with X = Gᴴ L.

    No eigenvalue of H is needed. The gradient is exact, with W = Hᵖ⁻¹ from repeated squaring. In
    the Hessian, Σ tr(Hᵃ dH Hᵇ dH) over a + b = p − 2 is taken as 2 tr(W dH Q dH), with Q the sum
    over b < (p − 1)/2 of Hᵇ/λᵇ⁺¹. That is exact among the eigenvalues that equal the largest, λ.
    """
    p, nz, nw, n = 1 + 2**squarings, modes.nz, modes.nw, modes.poles.shape[1]
    pairs = int((modes.eigenvalues.imag > 0).sum(axis=1).max())
    resonances = -np.sort(-modes.poles.imag * (modes.eigenvalues.imag > 0), axis=1)[:, :pairs]
    frequencies = np.hstack([grids, resonances])
    # Real poles count at frequency zero, so that nothing jumps when a pair splits.
    counts = np.ones(frequencies.shape[1])
    counts[0] += n // 2 - pairs
    response = _response(modes, frequencies)
    if transposed := nw > nz:  # so that H is the smaller of the two products
        response, nz, nw = response.mT, nw, nz
    R, M = response[..., nz:, :nw], response[..., nz:, nw:]
    gram = response[..., :nz, :].conj().mT @ response[..., :nz, :]
    H, X, LL = gram[..., :nw, :nw], gram[..., :nw, nw:], gram[..., nw:, nw:]

    # Scaled by its Frobenius norm, H has powers that neither overflow nor vanish.
    sizes = np.sqrt(np.einsum("...ij,...ji", H, H).real[..., None, None]) + 1e-300
    powers = [H * (1 / sizes)]
    for _ in range(squarings):
        powers.append(powers[-1] @ powers[-1] if nw > 1 else powers[-1])
    traces = np.einsum("...ii", powers[-1].real)[..., None, None] + 1e-300
    largest = np.einsum("...ij,...ji", powers[-1], H).real[..., None, None] / traces + 1e-300
    terms = (p - 1) * np.log(sizes) + np.log(traces) + np.log(largest)
    top = terms.max(axis=1, keepdims=True)
    shares = counts[:, None, None] * np.exp(terms - top)
    total = shares.sum(axis=1, keepdims=True)
    value = (top + np.log(total)).ravel() / (2 * p)

    Y = QY = np.concatenate([X, R.conj().mT], axis=-1)
    for j in range(squarings - 1 if nw > 1 else 0):
        QY = QY + (powers[j] @ QY) * (sizes / largest) ** 2**j
    nu, adjoint = X.shape[-1], Y.conj().mT
    by_W = (adjoint @ (powers[-1] @ Y)) * (shares / (total * largest) / traces)
    by_Q = (adjoint @ QY) * ((1 if nw > 1 else (p - 1) / 2) / largest)
    slopes = by_W[..., nu:, :nu].mT
    gradient = slopes.sum(axis=1).real.reshape(len(value), -1)
    hessian = loop_curvature(slopes, M + by_Q[..., nu:, :nu]) - 2 * p * outer(gradient)
    hessian += kronecker_sum(LL + by_Q[..., :nu, :nu], by_W[..., nu:, nu:].mT)
    hessian += kronecker_sum(by_W[..., :nu, :nu], by_Q[..., nu:, nu:].mT)
    metric = kronecker_sum(LL, R.conj() @ R.mT) / (len(counts) * largest.max(axis=1))
    value = np.where(modes.abscissa < 0, value, np.inf)
    if not transposed:
        return Expansion(value, gradient, hessian, metric)
    order = np.arange(gradient.shape[1]).reshape(nu, -1).T.ravel()
    square = np.s_[:, order[:, None], order]
    return Expansion(value, gradient[:, order], hessian[square], metric[square])


def _response(modes: Modes, frequencies: Array) -> ComplexArray:
    """Return [[G, L], [R, M]] for each loop at each of its frequencies."""
    points = np.exp(1j * modes.dt * frequencies) if modes.dt else 1j * frequencies
    residues = modes.C.mT[:, :, :, None] * modes.B[:, :, None]
    resolvents = 1 / (points[:, :, None] - modes.eigenvalues[:, None])
    flat = resolvents @ residues.reshape(*residues.shape[:2], -1)
    flat += modes.D.reshape(len(flat), 1, -1)
    return np.asarray(flat.reshape(*points.shape, *residues.shape[2:]))
