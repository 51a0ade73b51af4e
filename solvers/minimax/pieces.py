"""A semi-infinite minimax problem near one point: the few blocks that may decide it there."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.blocks import Array, Blocks
from solvers.functions import Affine, StackedDerivative
from solvers.problem import Problem
from solvers.result import Residuals

Hermitian = NDArray[Any]  # real symmetric or complex Hermitian


@dataclass(frozen=True)
class Pieces:
    """The k Hermitian blocks of order r whose largest eigenvalue is a function's value nearby.

    Each block is given in the basis of its eigenvectors at the point. Scalar pieces have r = 1.

    Attributes
    ----------
    values : ndarray, shape (k, r)
        The eigenvalues.
    slopes : ndarray, shape (k, r, r, n)
        The derivatives of the blocks along the n unknowns.
    labels : ndarray, shape (k,)
        Where each block belongs, such as a frequency or an instant. It changes little with x.
    curvature : callable, optional
        Maps multipliers Z of shape (k, r, r) to the Hessian of Σₖ tr(Zₖ blockₖ). If it is left
        out, a secant update stands in, which follows each piece by its label.
    metric : ndarray, shape (n, n), optional
        A step d with dᵀ metric d = 1 changes the function beyond recognition.
    """

    values: Array
    slopes: Hermitian
    labels: NDArray[Any]
    curvature: Callable[[Hermitian], Array] | None = None
    metric: Array | None = None

    @classmethod
    def scalars(
        cls,
        values: Array,
        gradients: Array,
        labels: NDArray[Any] | None = None,
        curvature: Callable[[Array], Array] | None = None,
        metric: Array | None = None,
    ) -> Pieces:
        """Return k scalar pieces, from gradients (k, n) and a curvature that takes k weights."""
        return cls(
            values[:, None],
            gradients[:, None, None],
            np.arange(len(values)) if labels is None else labels,
            curvature and (lambda Z: curvature(Z[:, 0, 0].real)),
            metric,
        )

    @property
    def value(self) -> float:
        """The largest eigenvalue."""
        return float(self.values.max(initial=-np.inf))

    def shifted(self, constant: float) -> Pieces:
        """Return the pieces of the function plus a constant."""
        return replace(self, values=self.values + constant)

    def along(self, basis: Array) -> Pieces:
        """Return the pieces in the unknowns θ of x = x₀ + basis · θ."""
        curvature, shape = self.curvature, self.slopes.shape
        return Pieces(
            self.values,
            self.slopes.reshape(-1, shape[-1]).dot(basis).reshape(*shape[:-1], basis.shape[1]),
            self.labels,
            curvature and (lambda Z: basis.T.dot(curvature(Z)).dot(basis)),
            None if self.metric is None else basis.T.dot(self.metric).dot(basis),
        )


@dataclass(frozen=True)
class Maximum:
    """The term weight · max(floor, the largest eigenvalue of any of the `parts`).

    With a floor of zero it is the exact penalty of a constraint.
    """

    parts: dict[Hashable, Pieces]
    weight: float = 1.0
    floor: float = -np.inf

    @property
    def level(self) -> float:
        """The term without its weight."""
        return max([self.floor, *(pieces.value for pieces in self.parts.values())])


#: The multiplier of each part of each term, of shape (k, r, r).
Multipliers = dict[Hashable, Hermitian]


@dataclass(frozen=True)
class Reduction:
    """f(x) + Σ terms near a point x, with f smooth: the local reduction of a minimax problem.

    As a nonlinear SDP: minimise f(x) + Σⱼ weightⱼ γⱼ subject to blocks(x) ⪯ γⱼI and floorⱼ ≤ γⱼ.

    Attributes
    ----------
    x, f, gradient, hessian
        The point, and f with its derivatives there.
    metric : ndarray
        Positive definite. With those of the pieces, it measures steps and stationarity.
    terms : sequence of Maximum
        The keys of their parts are all different.
    """

    x: Array
    f: float
    gradient: Array
    hessian: Array
    metric: Array
    terms: Sequence[Maximum]
    value: float = field(init=False)

    def __post_init__(self) -> None:
        total = self.f + sum(term.weight * term.level for term in self.terms)
        object.__setattr__(self, "value", total)

    @property
    def parts(self) -> dict[Hashable, Pieces]:
        """The pieces of all terms."""
        return {key: pieces for term in self.terms for key, pieces in term.parts.items()}

    @cached_property
    def whole_metric(self) -> Array:
        """The sum of all metrics."""
        total = sum((p.metric for p in self.parts.values() if p.metric is not None), self.metric)
        return np.asarray(total + np.diag(1e-13 * total.diagonal()))

    def residuals(self, multipliers: Multipliers, axes: Array) -> Residuals:
        """Return the KKT residuals of the nonlinear SDP, along axes orthonormal in the metric."""
        n, count = axes.shape[1], len(self.terms)
        blocks, stacks = [], []
        for j, term in enumerate(self.terms):
            along_level, unused = np.eye(1, count, j)[0], term.weight
            for key, pieces in term.parts.items():
                Z, identity = multipliers[key], np.eye(pieces.values.shape[1])
                used = Z.trace(axis1=1, axis2=2).real > 0
                if not used.any():
                    continue
                slack = (term.level - pieces.values[used])[:, :, None] * identity
                lifts = np.broadcast_to(identity[..., None] * along_level, (*slack.shape, count))
                slopes = np.concatenate([-pieces.slopes[used] @ axes, lifts], axis=3)
                blocks.append(_Tangent(_real(slack), _real(np.moveaxis(slopes, 3, 0))))
                stacks.append(_real(Z[used]) / 2)
                unused -= Z.trace(axis1=1, axis2=2).real.sum()
            if term.floor > -np.inf:
                lift = np.r_[np.zeros(n), along_level].reshape(-1, 1, 1, 1)
                blocks.append(_Tangent(np.full((1, 1, 1), term.level - term.floor, float), lift))
                stacks.append(np.full((1, 1, 1), max(unused, 0), float))
        cost = np.r_[self.gradient @ axes, [term.weight for term in self.terms]]
        problem = Problem(
            n + count, Affine(np.zeros(1), cost[None]), Affine.empty(n + count), blocks
        )
        point = problem.at(np.zeros(n + count))
        residuals = Residuals.at(point, np.zeros(0), Blocks(stacks))
        # A heavy penalty must not loosen the test.
        return residuals._replace(stationarity=residuals.stationarity * point.slope_scale)


@dataclass
class _Tangent:
    """A stack of blocks to first order, which is all that the KKT conditions see of it."""

    constant: Array
    slopes: Array

    def value(self, x: Array) -> Array:
        return self.constant + self.derivative(x).apply(x)

    def derivative(self, x: Array) -> StackedDerivative:
        return StackedDerivative(self.slopes)

    def add_curvature(self, x: Array, weights: Array, out: Array) -> None:
        pass


def _real(H: Hermitian) -> Array:
    """Return the real symmetric matrices that have each eigenvalue of H twice."""
    top, bottom = np.concatenate([H.real, -H.imag], -1), np.concatenate([H.imag, H.real], -1)
    return np.concatenate([top, bottom], -2)
