"""Unstable modes that no controller can move."""

from typing import NamedTuple

import numpy as np

from sofdesign.analysis.poles import instability
from sofdesign.plant import Plant


class FixedMode(NamedTuple):
    """An unstable pole that feedback cannot move, and the reason."""

    pole: complex
    uncontrollable: bool
    unobservable: bool

    def __str__(self) -> str:
        reasons = ["uncontrollable"] * self.uncontrollable + ["unobservable"] * self.unobservable
        return f"{self.pole if self.pole.imag else self.pole.real:.6g} ({' and '.join(reasons)})"


def fixed_modes(plant: Plant) -> tuple[FixedMode, ...]:
    """The unstable modes that are uncontrollable from u or unobservable from y."""
    p, found = plant.dense(), []
    values = np.linalg.eigvals(p.A).astype(complex)
    for pole in np.unique(values[instability(values, p.discrete) >= 0]):
        shifted = p.A - pole * np.eye(p.nx)
        pencils = np.hstack([shifted, p.B]), np.vstack([shifted, p.C])
        lost = [bool(np.linalg.matrix_rank(pencil) < p.nx) for pencil in pencils]
        if any(lost):
            found.append(FixedMode(complex(pole), *lost))
    return tuple(found)
