"""Rational models that steer the search where G has delays. They never judge a loop."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array
from sofdesign.system.loops import LoopModel


def rational_model(model: LoopModel, order: int) -> tuple[Array, Array, Array, Array]:
    """Return (A, B, C, D) of G, with each delay replaced by a Padé model of an even order."""
    assert model.realization is not None
    (A, B, C, D, delays), nu, ny = model.realization, model.nu, model.ny
    if not delays.size:
        return A, B, C, D
    a, b, c = _unit_delay(order)
    Ad, Bd = np.kron(np.diag(1 / delays), a), np.kron(np.diag(1 / delays), b)
    Cd = np.kron(np.eye(len(delays)), c)
    return (
        np.block([[A, B[:, nu:] @ Cd], [Bd @ C[ny:], Ad + Bd @ D[ny:, nu:] @ Cd]]),
        np.vstack([B[:, :nu], Bd @ D[ny:, :nu]]),
        np.hstack([C[:ny], D[:ny, nu:] @ Cd]),
        D[:ny, :nu],
    )


@cache
def _unit_delay(n: int) -> tuple[Array, Array, Array]:
    """Return the (n − 1, n) approximant of exp(−s) in real modal form."""

    def polynomial(degree: int, sign: int) -> np.polynomial.Polynomial:
        terms = (
            math.comb(degree, k) / math.perm(2 * n - 1, k) * sign**k for k in range(degree + 1)
        )
        return np.polynomial.Polynomial([*terms])

    poles = (roots := polynomial(n, 1).roots())[roots.imag > 0]
    residues = polynomial(n - 1, -1)(poles) / polynomial(n, 1).deriv()(poles)
    a = scipy.linalg.block_diag(*([[p.real, -p.imag], [p.imag, p.real]] for p in poles))
    size = np.sqrt(np.abs(residues))
    b, c = np.c_[size, 0 * size], 2 * np.c_[residues.real, -residues.imag] / size[:, None]
    return a, b.reshape(-1, 1), c.reshape(1, -1)
