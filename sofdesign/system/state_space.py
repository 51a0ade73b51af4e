"""Plain state-space systems, and closing the loop around a plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sofdesign._base.arrays import Array, as_matrix, dense, is_zero
from sofdesign.errors import InputError
from sofdesign.system.plant import Plant

if TYPE_CHECKING:
    import control

# D11 + D12 F D21 is zero if it is this small beside the terms that cancelled in it.
CANCELLATION = 1e-12


@dataclass(frozen=True, eq=False)
class System:
    """The system x' = A x + B w, z = C x + D w as dense arrays; discrete if `dt` is positive."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float = 0

    def __post_init__(self) -> None:
        for key in "ABCD":
            M = np.atleast_2d(dense(getattr(self, key)))
            if np.iscomplexobj(M) and M.imag.any():
                raise InputError(f"{key} must be real, but has complex entries")
            vars(self)[key] = np.asarray(M.real, dtype=float)
        n, outputs, inputs = len(self.A), len(self.C), self.B.shape[1]
        if self.D.shape == (1, 1) and not self.D.any():
            vars(self)["D"] = np.zeros((outputs, inputs))
        shapes = [self.A.shape, self.B.shape, self.C.shape, self.D.shape]
        if not n or shapes != [(n, n), (n, inputs), (outputs, n), (outputs, inputs)]:
            raise InputError(f"A, B, C and D do not make a system with states: shapes {shapes}")

    @property
    def discrete(self) -> bool:
        """Whether time is discrete."""
        return self.dt > 0


def as_gain(plant: Plant, gain: Any) -> tuple[Array, int]:
    """Check a gain against the plant; return it as a matrix, with the controller's order."""
    try:
        shape = np.shape(gain)
    except ValueError:  # ragged, which as_matrix explains
        shape = ()
    order = shape[0] - plant.nu if len(shape) == 2 else 0
    if order < 0 or (order and shape[1] != plant.ny + order):
        order = 0
    why = "controls by measurements, plus k rows and k columns for a controller of order k"
    return dense(as_matrix("the gain", gain, plant.nu + order, plant.ny + order, why=why)), order


def close_loop(plant: Plant, gain: Any) -> System:
    """The closed loop from w to z under u = +F y.

    Parameters
    ----------
    plant : Plant
    gain : array_like
        F, or [[Ak, Bk], [Ck, Dk]] for a dynamic controller, whose order follows from the shape.

    Returns
    -------
    System
        Its states are the plant's, then the controller's. A feedthrough that cancels to rounding
        level is exactly zero, so that the H2 norm is finite.

    Raises
    ------
    InputError
        If the gain does not fit, or if I − F D22 is singular, so that the loop is ill-posed.
    """
    F, order = as_gain(plant, gain)
    p = plant.augmented(order).dense()
    if not is_zero(p.D22):
        F = _through_algebraic_loop(F, p.D22)
    with np.errstate(over="ignore", invalid="ignore"):
        BF, DF = p.B @ F, p.D12 @ F
        A, B, C, D = p.A + BF @ p.C, p.B1 + BF @ p.D21, p.C1 + DF @ p.C, p.D11 + DF @ p.D21
    if not all(np.isfinite(matrix).all() for matrix in (A, B, C, D)):
        raise InputError("the gain is so large that the closed loop overflows")
    if D.any():
        terms = np.abs(p.D11) + np.abs(p.D12) @ np.abs(F) @ np.abs(p.D21)
        if np.abs(D).max() <= CANCELLATION * terms.max():
            D = np.zeros_like(D)
    return System(A, B, C, D, plant.dt)


def _through_algebraic_loop(F: Array, D22: Array) -> Array:
    """(I − F D22)⁻¹ F, the gain that acts on the plant without D22."""
    identity = np.eye(len(F))
    try:
        inverse = np.linalg.inv(identity - F @ D22)
        # The componentwise condition number, which the units of u and y do not change.
        growth = np.abs(inverse) @ (identity + np.abs(F) @ np.abs(D22))
        if np.abs(np.linalg.eigvals(growth)).max() < 1e14:
            return np.asarray(inverse @ F)
    except np.linalg.LinAlgError:
        pass
    raise InputError("the loop is ill-posed: I - F D22 is singular, so u = F y has no solution")


def closed_loop(plant: Plant, gain: Any) -> control.StateSpace:
    """The closed loop from w to z as a python-control system, with the plant's names and `dt`."""
    import control

    loop, names = close_loop(plant, gain), plant.signals
    blocks = loop.A, loop.B, loop.C, loop.D
    try:
        return control.ss(*blocks, plant.dt, inputs=[*names.w], outputs=[*names.z])
    except control.ControlDimension:  # it takes some empty matrices for 0x0
        raise InputError(
            f"python-control cannot hold a closed loop with nw = {plant.nw} and nz = {plant.nz}. "
            "Give the plant B1 and C1, or take the poles from result.analysis"
        ) from None
