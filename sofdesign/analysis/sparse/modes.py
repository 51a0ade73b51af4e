"""Unstable modes of a sparse plant that no controller can move."""

from __future__ import annotations

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.modes import FixedMode
from sofdesign.analysis.sparse.matrix import StateMatrix
from sofdesign.analysis.sparse.spectrum import Spectrum
from sofdesign.analysis.sparse.system import SparseLoop
from sofdesign.system.plant import Plant

# A mode is hidden if changing each entry of the plant by this fraction of itself makes it so.
TOLERANCE = 1e-10


def sparse_fixed_modes(plant: Plant) -> tuple[FixedMode, ...]:
    """`fixed_modes` among the least stable poles, which are those that are found."""
    loop = SparseLoop.of(plant, np.zeros((plant.nu, plant.ny)))
    spectrum, near = Spectrum(loop.A), 1e-12 * loop.A.size
    found: list[FixedMode] = []
    for pole in spectrum.poles[spectrum.margins <= 0].tolist():
        if all(abs(pole - mode.pole) > near for mode in found):
            copies = spectrum.vectors[:, np.abs(spectrum.poles - pole) <= near]
            # Inverse iteration turns right eigenvectors into left ones, and polishes both.
            solve, left, right = loop.A.factor(-pole - near, 1), copies.conj(), copies
            for _ in range(3):
                left, right = np.linalg.qr(solve(left, True))[0], np.linalg.qr(solve(right))[0]
            uncontrollable = _is_hidden(loop.A.T, loop.Bu.T, pole, left)
            found.append(FixedMode(pole, uncontrollable, _is_hidden(loop.A, loop.Cy, pole, right)))
    return tuple(mode for mode in found if mode.uncontrollable or mode.unobservable)


def _is_hidden(A: StateMatrix, C: Array, pole: complex, eigenvectors: ComplexArray) -> bool:
    """The Hautus test, entry by entry, so that a weak coupling is not taken for a missing one."""
    C = C / np.abs(C).max(axis=1, keepdims=True, initial=1e-300)
    vector = eigenvectors @ np.linalg.svd(C @ eigenvectors)[2][-1].conj()
    for noise in (0, 1e-14, 1e-11):  # entries that should be zero come out as noise
        v = np.where(np.abs(vector) > noise, vector, 0)
        residuals = np.append(A @ v - pole * v, C @ v)
        terms = np.append(abs(A.S) @ np.abs(v) + np.abs(pole * v), np.abs(C) @ np.abs(v))
        if np.all(np.abs(residuals) <= TOLERANCE * terms):
            return True
    return False
