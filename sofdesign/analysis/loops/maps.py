"""The six closed-loop maps of y = G (u + d), u = K (r − y), at given frequencies or as states."""

from functools import cached_property

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.system.loops import Rational, Realization
from sofdesign.system.loops.rational import balanced_states

#: Each map with the side, "y" or "u", whose size its outputs have, and that of its inputs.
MAPS = {"S": "yy", "T": "yy", "KS": "uy", "SG": "yu", "Si": "uu", "Ti": "uu"}


class Responses:
    """G and K at some frequencies. ``responses["KS"]`` is shaped (frequencies, outputs, inputs)."""

    def __init__(self, frequencies: Array, G: ComplexArray, K: ComplexArray) -> None:
        self.frequencies, self.G, self.K = frequencies, G, K

    @cached_property
    def _blocks(self) -> dict[str, ComplexArray]:
        count, ny, nu = self.G.shape
        if ny == nu == 1:
            S = 1 / (1 + self.G * self.K)
            return {"S": S, "Si": S, "KS": self.K * S, "SG": S * self.G}
        # The product G K would lose a weak direction beside one that integrates.
        M = np.tile(np.eye(ny + nu, dtype=complex), (count, 1, 1))
        M[:, :ny, ny:], M[:, ny:, :ny] = self.G, -self.K
        M, y, u = np.linalg.inv(M), np.s_[:ny], np.s_[ny:]
        return {"S": M[:, y, y], "Si": M[:, u, u], "KS": M[:, u, y], "SG": -M[:, y, u]}

    def __getitem__(self, name: str) -> ComplexArray:
        if name in self._blocks:
            return self._blocks[name]
        S, KS = self._blocks["S" if name == "T" else "Si"], self._blocks["KS"]
        # I − S cancels where the loop gain is low, and the product where it is high.
        high = np.abs(S).max(axis=(1, 2), keepdims=True) < 0.5
        return np.where(high, np.eye(S.shape[1]) - S, self.G @ KS if name == "T" else KS @ self.G)


def largest_gains(M: ComplexArray) -> Array:
    """Return σmax of each matrix in a stack; 0 for one that was evaluated right at a pole."""
    M = np.where(np.isfinite(M), M, 0)
    if min(M.shape[-2:]) == 1:
        return np.asarray(np.linalg.norm(M, axis=(-2, -1)))
    return np.asarray(np.sqrt(np.linalg.eigvalsh(M.conj().swapaxes(-1, -2) @ M)[..., -1]))


def closed_realization(G: Realization, K: Rational, name: str) -> Realization:
    """Return one map with the states of G and then K, and the delays of G.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the loop is ill-posed.
    """
    ny, nu, n = K.nu, K.ny, len(G.A) + len(K.A)
    sizes = [len(G.A), len(K.A), ny, nu, len(G.delays)]
    # Each signal is written as a matrix that acts on (x, xk, r, d, w).
    x, xk, r, d, w = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    direct = G.D[:ny, :nu]
    free = r - G.C[:ny] @ x - G.D[:ny, nu:] @ w - direct @ (K.C @ xk + d)
    e = np.linalg.solve(np.eye(ny) + direct @ K.D, free)
    u = K.C @ xk + K.D @ e
    driving = np.vstack([u + d, w])
    rates = np.vstack([G.A @ x + G.B @ driving, K.A @ xk + K.B @ e])
    y, z = np.split(G.C @ x + G.D @ driving, [ny])
    outputs = np.vstack([{"S": e, "T": y, "KS": u, "SG": y, "Si": u + d, "Ti": -u}[name], z])
    inputs = np.vstack([r if MAPS[name][1] == "y" else d, w]).T
    A, B, C = balanced_states(rates[:, :n], rates @ inputs, outputs[:, :n])
    return Realization(A, B, C, outputs @ inputs, G.delays)
