"""Second-order expansions of a figure along the entries of the gain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sofdesign._base.arrays import Array, ComplexArray


class Expansion(NamedTuple):
    """A gradient and a Hessian, with a `metric` in which a step of size one is a large change."""

    gradient: Array
    hessian: Array
    metric: Array


class Smooth(Protocol):
    """A figure at one gain, of a norm its logarithm; infinite if the loop is unstable."""

    value: float

    def expansion(self) -> Expansion: ...


@dataclass
class Flat:
    """A figure whose curvature is nil, or left out."""

    value: float
    gradient: Array

    def expansion(self) -> Expansion:
        nothing = np.zeros((len(self.gradient), len(self.gradient)))
        return Expansion(self.gradient, nothing, nothing)


def soft_maximum(values: Sequence[float], sharpness: float) -> tuple[float, Array]:
    """Return log Σ exp(sharpness · value) / sharpness, and its derivative along each value."""
    terms = np.exp(sharpness * (np.array(values) - max(values)))
    return max(values) + np.log(terms.sum()) / sharpness, terms / terms.sum()


def blend(parts: Sequence[Expansion], shares: Array, sharpness: float) -> Expansion:
    """Return the expansion of a soft maximum. Shares that are left out belong to a constant."""
    gradients, hessians, metrics = map(np.array, zip(*parts, strict=True))
    gradient = shares @ gradients
    spread = (gradients.T * shares) @ gradients - np.outer(gradient, gradient)
    return Expansion(gradient, hessians.T @ shares + sharpness * spread, metrics.mean(axis=0))


def kronecker_sum(left: ComplexArray | Array, right: ComplexArray | Array) -> Array:
    """Return the matrix of the form Σₖ Re leftₖ[a, c] rightₖ[b, d] Δ[a, b] Δ[c, d]."""
    count, nu, ny = len(left), left.shape[1], right.shape[1]
    table = left.reshape(count, -1).T.dot(right.reshape(count, -1)).real
    return np.asarray(table.reshape(nu, nu, ny, ny).swapaxes(1, 2).reshape(nu * ny, -1))


def loop_curvature(slopes: ComplexArray | Array, returns: ComplexArray | Array) -> Array:
    """Return the Hessian of Σₖ Re⟨slopesₖ, Δ Mₖ Δ⟩, where Mₖ `returns` the controls to y."""
    count, nu, ny = slopes.shape
    table = slopes.reshape(count, -1).T.dot(returns.reshape(count, -1)).real
    half = table.reshape(nu, ny, ny, nu).transpose(0, 2, 3, 1).reshape(nu * ny, -1)
    return np.asarray(half + half.T)
