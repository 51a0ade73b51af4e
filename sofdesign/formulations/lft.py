"""A closed loop that stays open to a further change of its gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sofdesign._base.arrays import Array, ComplexArray, dense
from sofdesign.system.plant import Plant


@dataclass(slots=True)
class LFT:
    """The system matrix S = [[A, B], [C, D]] from w to z, and the ports of the gain.

    A gain F turns S into S + U F (I − D22 F)⁻¹ V. For a plant, U = [B; D12] and V = [C, D21].
    `D22` is None if it is zero.
    """

    S: Array
    U: Array
    V: Array
    D22: Array | None
    nx: int
    dt: float = 0

    @classmethod
    def of(cls, plant: Plant) -> LFT:
        """Return the open loop of `plant`, with its states balanced by powers of two."""
        p = plant.dense()
        S = np.block([[p.A, p.B1], [p.C1, p.D11]])
        U, V, D22 = np.vstack([p.B, p.D12]), np.hstack([p.C, p.D21]), dense(p.D22)
        return cls(S, U, V, D22 if D22.any() else None, p.nx, p.dt).balanced()

    @property
    def A(self) -> Array:
        return self.S[: self.nx, : self.nx]

    @property
    def B(self) -> Array:
        return self.S[: self.nx, self.nx :]

    @property
    def C(self) -> Array:
        return self.S[self.nx :, : self.nx]

    @property
    def D(self) -> Array:
        return self.S[self.nx :, self.nx :]

    @property
    def discrete(self) -> bool:
        return self.dt > 0

    def poles(self) -> ComplexArray:
        """Return the poles; of a discrete loop, their continuous equivalents log(z)/dt."""
        real, imaginary, _, _, failed = lapack.dgeev(self.A, compute_vl=0, compute_vr=0)
        if failed:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return self.equivalent(real + 1j * imaginary)

    def equivalent(self, eigenvalues: ComplexArray) -> ComplexArray:
        """Return the continuous poles that stand for these eigenvalues of A."""
        return np.asarray(np.log(eigenvalues + 1e-300) / self.dt) if self.discrete else eigenvalues

    def closed(self, F: Array) -> LFT:
        """Return the loop with F closed around it: its gain is then a change of F."""
        if self.D22 is None:
            return LFT(self.S + self.U.dot(F).dot(self.V), self.U, self.V, None, self.nx, self.dt)
        sensitivity = np.linalg.inv(np.eye(len(self.D22)) - self.D22 @ F)
        UF, V, D22 = self.U @ F, sensitivity @ self.V, sensitivity @ self.D22
        return LFT(self.S + UF @ V, self.U + UF @ D22, V, D22, self.nx, self.dt)

    def transformed(self, T: Array, inverse: Array) -> LFT:
        """Return the loop in the coordinates x̃ of x = T x̃."""
        n, S, U, V = self.nx, self.S.copy(), self.U.copy(), self.V.copy()
        S[:n], U[:n] = inverse @ S[:n], inverse @ U[:n]
        S[:, :n], V[:, :n] = S[:, :n] @ T, V[:, :n] @ T
        return LFT(S, U, V, self.D22, n, self.dt)

    def dual(self) -> LFT:
        """Return the transposed loop, which has the same norms under the transposed gain."""
        D22 = None if self.D22 is None else self.D22.T
        return LFT(self.S.T, self.V.T, self.U.T, D22, self.nx, self.dt)

    def scaled(self, z: float, w: float) -> LFT:
        """Return the loop with its outputs multiplied by `z` and its inputs by `w`."""
        n, S, U, V = self.nx, self.S.copy(), self.U.copy(), self.V.copy()
        S[n:] *= z
        U[n:] *= z
        S[:, n:] *= w
        V[:, n:] *= w
        return LFT(S, U, V, self.D22, n, self.dt)

    def balanced(self) -> LFT:
        """Return the loop with rows and columns of like size; the scaling is exact."""
        n = self.nx
        bordered = np.zeros((n + 1, n + 1))
        bordered[:n, :n] = self.A - np.diag(self.A.diagonal())
        rate = np.abs(self.A.diagonal()).mean() or 1.0
        bordered[:n, n] = rate * _relative_row_sizes(np.hstack([self.B, self.U[:n]]))
        bordered[n, :n] = rate * _relative_row_sizes(np.vstack([self.C, self.V[:, :n]]).T)
        scale = lapack.dgebal(bordered, scale=1)[3]
        scale = scale[:n] / scale[n]
        return self.transformed(np.diag(scale), np.diag(1 / scale))

    def shifted(self, sigma: float) -> LFT:
        """Return the loop with every pole, or log(pole)/dt, moved left by σ."""
        n, S, U = self.nx, self.S.copy(), self.U.copy()
        if self.discrete:
            S[:n] *= np.exp(-sigma * self.dt)
            U[:n] *= np.exp(-sigma * self.dt)
        else:
            S[:n, :n] -= sigma * np.eye(n)
        return LFT(S, U, self.V, self.D22, n, self.dt)

    def continuous(self) -> LFT:
        """Return the Cayley transform of a discrete loop, with its ports but not their D22.

        It has the same H∞ norm, Gramians and Lyapunov matrices.
        """
        if not self.discrete:
            return self
        n, root = self.nx, np.sqrt(2)
        M = np.linalg.inv(self.A + np.eye(n))
        MB, MU, Vx = M @ self.B, M @ self.U[:n], self.V[:, :n]
        S = np.block([[np.eye(n) - 2 * M, root * MB], [root * self.C @ M, self.D - self.C @ MB]])
        U = np.vstack([root * MU, self.U[n:] - self.C @ MU])
        return LFT(S, U, np.hstack([root * Vx @ M, self.V[:, n:] - Vx @ MB]), None, n)


def _relative_row_sizes(M: Array) -> Array:
    """Return the norm of each row once every column has norm one, whatever its unit."""
    columns = np.linalg.norm(M, axis=0)
    return np.asarray(np.linalg.norm(M / np.where(columns > 0, columns, 1), axis=1))
