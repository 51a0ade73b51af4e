"""The term −⟨Z, Φ_μ(X)⟩ of the modified barrier method, for two penalty functions φ_μ."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solvers.blocks import Array, Blocks, Cholesky
from solvers.problem import Point

CONFLUENT = 1e-4  # the relative spread below which a derivative beats a second difference


class Penalty:
    """The term at one X, given the factor of X + μI. Below, U = (X + μI)⁻¹."""

    def __init__(self, factor: Cholesky, Z: Blocks, mu: float) -> None:
        self.factor, self.Z, self.mu = factor, Z, mu

    @staticmethod
    def central_multiplier(shifted: Blocks, mu: float) -> Blocks:
        """Return the Z whose update is U, given X + μI."""
        raise NotImplementedError

    @property
    def value(self) -> float:
        """The term, but for a constant."""
        raise NotImplementedError

    @cached_property
    def next_Z(self) -> Blocks:
        """DΦ_μ(X)[Z], which is minus the term's gradient in X."""
        raise NotImplementedError

    @property
    def metric(self) -> tuple[Blocks, Blocks]:
        """P and Q such that tr(· P · Q) is the term's Hessian in X, if X and Z commute."""
        raise NotImplementedError

    def add_hessian(self, point: Point, out: Array) -> Array:
        """Add the term's second derivative along Aᵢ and Aⱼ to ``out[i, j]``, and return `out`."""
        return point.add_gram(*self.metric, out)


class Reciprocal(Penalty):
    """Φ_μ(X) = μI − μ²U (section 3.2.4). Its metric is exact for any Z."""

    @staticmethod
    def central_multiplier(shifted: Blocks, mu: float) -> Blocks:
        return mu**-2 * shifted

    @property
    def value(self) -> float:
        return self.mu**2 * self.Z.inner(self.factor.inverse)

    @cached_property
    def next_Z(self) -> Blocks:
        return self.mu**2 * (self.factor.inverse @ self.Z @ self.factor.inverse).sym()

    @property
    def metric(self) -> tuple[Blocks, Blocks]:
        return 2.0 * self.factor.inverse, self.next_Z


class Logarithmic(Penalty):
    """Φ_μ(X) = μ log(I + X/μ), differentiated by divided differences (section 3.2.1)."""

    def __init__(self, factor: Cholesky, Z: Blocks, mu: float) -> None:
        super().__init__(factor, Z, mu)
        self.values, self.V = factor.eigen()
        self.rotated = (self.V.T @ Z @ self.V).stacks

    @staticmethod
    def central_multiplier(shifted: Blocks, mu: float) -> Blocks:
        return mu**-1 * shifted.identity()

    @property
    def value(self) -> float:
        pairs = zip(self.rotated, self.values, strict=True)
        total = sum(np.vdot(Z.diagonal(0, 1, 2), np.log(t / self.mu)) for Z, t in pairs)
        return -self.mu * float(total)

    @cached_property
    def next_Z(self) -> Blocks:
        differences = (first_difference(t[:, :, None], t[:, None, :]) for t in self.values)
        weighted = Blocks(map(np.multiply, differences, self.rotated))
        return self.mu * (self.V @ weighted @ self.V.T).sym()

    @property
    def metric(self) -> tuple[Blocks, Blocks]:
        return self.factor.inverse, self.next_Z

    def add_hessian(self, point: Point, out: Array) -> Array:
        """Add −2 Σ Δ²φ(λa, λb, λc) Aᵢ[b, a] Z[a, c] Aⱼ[b, c], all in the eigenvectors of X."""
        parts = zip(point.derivatives, self.values, self.V.stacks, self.rotated, strict=True)
        for derivative, t, V, Z in parts:
            if t.shape[1] == 1:  # scalar inequalities, which may be many and sparse
                derivative.add_gram(t[:, None] ** -2, self.mu * Z, out)
                continue
            A = (V.mT @ derivative.stacked() @ V).transpose(1, 2, 0, 3)  # block, b, i, a
            second = second_difference(t[:, :, None, None], t[:, None, :, None], t[:, None, None])
            weighted = A @ (-2 * self.mu * second * Z[:, None])
            out += np.tensordot(weighted, A, axes=([0, 1, 3], [0, 1, 3]))
        return out


def first_difference(a: Array, b: Array) -> Array:
    """Return (log a − log b) / (a − b), accurately also where a is near b or equal to it."""
    low = np.minimum(a, b)
    excess = np.maximum(np.abs(a - b) / low, 1e-300)
    return np.asarray(np.log1p(excess) / excess / low)


def second_difference(a: Array, b: Array, c: Array) -> Array:
    """Return the second divided difference of the logarithm."""
    least, most = np.minimum(a, b), np.maximum(a, b)
    low, middle, high = np.minimum(least, c), np.clip(c, least, most), np.maximum(most, c)
    spread = np.maximum(high - low, CONFLUENT * high)
    apart = (first_difference(high, middle) - first_difference(middle, low)) / spread
    return np.where(high - low < spread, -0.5 * ((a + b + c) / 3) ** -2, apart)


PENALTIES: dict[str, type[Penalty]] = {"reciprocal": Reciprocal, "logarithmic": Logarithmic}
