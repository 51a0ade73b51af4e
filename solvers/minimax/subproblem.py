"""The quadratic SDP of one step, by eigenvector cuts and non-negative least squares."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from solvers.blocks import Array, Indices
from solvers.minimax.pieces import Hermitian, Multipliers, Reduction

ROUNDS = 25
FORCING = 0.05  # the violation of the blocks that is accepted, relative to the decrease


class Step(NamedTuple):
    """A solution: the step d, the multiplier of each cut, and the decrease of the linear model."""

    d: Array
    z: Array
    decrease: float


@dataclass
class _Cuts:
    """The rows vᴴ block v that stand for one part, from row `first` on."""

    key: Hashable
    rows: Indices
    blocks: Indices
    vectors: Hermitian


class Subproblem:
    """Minimise ∇fᵀd + ½ dᵀWd + Σ weight (t + ½ t²/unit), with the linear blocks below level + t.

    A block is below a level if vᴴ block v is for all v. The diagonal entries are the first such
    cuts, and the eigenvectors that a solution violates are added; they serve later solutions too.
    The term ½ t², which vanishes at a KKT point, makes this a least-distance problem, and Lawson
    and Hanson solve that by non-negative least squares.
    """

    def __init__(self, local: Reduction) -> None:
        self.local, self.parts = local, local.parts
        self.weights = np.array([term.weight for term in local.terms])
        self.values, self.slopes = np.zeros(0), np.zeros((0, len(local.x)))
        self.term_of_row = np.zeros(0, np.intp)
        self._cuts: list[_Cuts] = []
        self._coupled: list[tuple[int, Hashable, Indices]] = []
        self._levels = [term.level for term in local.terms]
        self._units = np.maximum(np.abs(self._levels), 1)
        for j, term in enumerate(local.terms):
            if term.floor > -np.inf:
                self._append(j, np.array([term.floor]), np.zeros((1, len(local.x))))
            for key, pieces in term.parts.items():
                k, r = pieces.values.shape
                blocks, i = np.divmod(np.arange(k * r), r)
                rows = self._append(j, pieces.values.ravel(), pieces.slopes[blocks, i, i].real)
                self._cuts.append(_Cuts(key, rows, blocks, np.eye(r)[i]))
                if r > 1 and (coupled := np.flatnonzero(pieces.slopes[:, 0, 1].any(axis=1))).size:
                    self._coupled.append((j, key, coupled))

    def solve(self, root: Array) -> Step:
        """Solve with W⁻¹ = root rootᵀ."""
        for _ in range(ROUNDS):
            d, z = self._least_distance(root)
            t = np.full(len(self.weights), -np.inf)
            np.maximum.at(t, self.term_of_row, self.values + self.slopes.dot(d))
            decrease = -float(self.local.gradient.dot(d) + self.weights.dot(t))
            if not self._cut_off(d, t, FORCING * max(decrease, 1e-10)):
                break
        return Step(d, z, decrease)

    def multipliers(self, step: Step) -> Multipliers:
        """Return Z = Σ z v vᴴ for each part."""
        found = {
            key: np.zeros(pieces.slopes.shape[:3], pieces.slopes.dtype)
            for key, pieces in self.parts.items()
        }
        for cuts in self._cuts:
            if cuts.rows.size and cuts.rows[-1] < len(step.z):
                v, z = cuts.vectors, step.z[cuts.rows, None, None]
                np.add.at(found[cuts.key], cuts.blocks, z * v[:, :, None] * v[:, None].conj())
        return found

    def spread(self, step: Step) -> Array:
        """Return the covariance of the active gradients, which is nil along the kink."""
        active = np.flatnonzero(step.z)
        z, terms, slopes = step.z[active], self.term_of_row[active], self.slopes[active]
        deviations = slopes - ((terms[:, None] == terms) * (z / self.weights[terms])).dot(slopes)
        return np.asarray((deviations.T * z).dot(deviations))

    def _append(self, term: int, values: Array, slopes: Array) -> Indices:
        first = len(self.values)
        self.values = np.concatenate([self.values, values - self._levels[term]])
        self.slopes = np.concatenate([self.slopes, slopes])
        self.term_of_row = np.concatenate([self.term_of_row, np.full(len(values), term)])
        return np.arange(first, len(self.values))

    def _least_distance(self, root: Array) -> tuple[Array, Array]:
        n, count, terms = root.shape[1], len(self.values), self.term_of_row
        slopes, gradient = self.slopes.dot(root), self.local.gradient.dot(root)
        E = np.zeros((n + len(self.weights) + 1, count))
        E[:n], E[-1] = slopes.T, self._units[terms] + self.values - slopes.dot(gradient)
        E[n + terms, np.arange(count)] = np.sqrt(self._units / self.weights)[terms]
        sizes, target = np.sqrt(np.einsum("ij,ij->j", E, E)), np.zeros(len(E))
        target[-1] = 1
        try:
            u = nnls(E / sizes, target, maxiter=20 * count + 100)[0] / sizes
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError("the subproblem has no accurate solution") from error
        z = u / (1 - E[-1].dot(u))
        totals = np.bincount(terms, z, len(self.weights))
        return -root.dot(gradient + z.dot(slopes)), z * (self.weights / (totals + 1e-300))[terms]

    def _cut_off(self, d: Array, t: Array, allowed: float) -> bool:
        """Add the eigenvectors that the step violates by more than is allowed, if there are any."""
        count = len(self.values)
        for j, key, coupled in self._coupled:
            values, slopes = self.parts[key].values[coupled], self.parts[key].slopes[coupled]
            moved, vectors = np.linalg.eigh(
                slopes.dot(d) + values[:, None] * np.eye(values.shape[1])
            )
            k, i = np.nonzero(moved > self._levels[j] + t[j] + allowed / self.weights[j])
            if k.size:
                v = vectors[k, :, i]
                outer = (v.conj()[:, :, None] * v[:, None]).reshape(len(k), 1, -1)
                gradients = (outer @ slopes[k].reshape(len(k), -1, len(d)))[:, 0].real
                rows = self._append(j, (np.abs(v) ** 2 * values[k]).sum(axis=1), gradients)
                self._cuts.append(_Cuts(key, rows, coupled[k], v))
        return len(self.values) > count
