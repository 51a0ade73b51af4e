"""The least stable poles of a sparse loop, and the evidence that none was missed.

An eigensolver finds poles near a point, and says nothing about the others. ADI does: its all-pass
factors shrink no unstable mode, so if they annihilate a random block there is none. Its columns
also span the modes that decay slowly, which tells the eigensolver where to look.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.analysis.sparse import MOST_DENSE_STATES, Unresolved
from sofdesign.analysis.sparse.adi import Step, best_points
from sofdesign.analysis.sparse.matrix import StateMatrix
from sofdesign.analysis.stability_region import margins, nearest_on_boundary

# An unstable mode passes only if its share of each standard normal probe is below VANISHED:
# a chance of about VANISHED ** PROBES.
PROBES, VANISHED = 3, 1e-4
MOST_STEPS = 150
# How many poles one run of Arnoldi's method finds, and how many runs are made.
NEIGHBOURS, VISITS = 12, 6
# A pole this near to the boundary, relative to the size of A, counts as on it.
RESOLUTION = 1e-14


class Spectrum:
    """What is known of the eigenvalues of A.

    Attributes
    ----------
    poles : ndarray
        The least stable ones and their neighbours, least stable first.
    vectors : ndarray
        Their eigenvectors.
    estimates : ndarray
        Ritz values, which outline the rest of the spectrum.
    steps : list of Step
        A cycle of ADI steps for A; if A is unstable, for A shifted until it is stable.

    Raises
    ------
    Unresolved
    """

    def __init__(self, A: StateMatrix) -> None:
        self.A, self._random = A, np.random.default_rng(0)
        self.poles: ComplexArray = np.empty(0, complex)
        self.vectors: ComplexArray = np.empty((len(A), 0), complex)
        self.estimates: ComplexArray = self.poles
        self.steps: list[Step] = []
        self._searched: list[tuple[complex, float]] = []

        excess = 0.0
        while not self._probes_vanish(excess):
            beyond = -self.margins
            excess = 1.5 * beyond[0] + 0.1 * np.ptp(beyond[:4]) + 1e-9 * A.size
        self._visit(self.estimates)

    @property
    def margins(self) -> Array:
        """How far inside the boundary each pole is; 0 if that is below rounding."""
        margin = margins(self.poles, self.A.discrete)
        return np.where(np.abs(margin) <= RESOLUTION * self.A.size, 0.0, margin)

    @property
    def stable(self) -> bool:
        return bool(self.margins[0] > 0)

    def _probes_vanish(self, excess: float) -> bool:
        """Run ADI on the shifted A until the probes vanish, or a pole turns up that stops them."""
        A, self.steps = self.A.shifted(excess), []
        W = self._random.standard_normal((len(A), PROBES))
        basis = _extended(_extended(np.empty((len(A), 0)), W), A @ W)
        while True:
            ritz, vectors = np.linalg.eig(basis.T @ (A @ basis))
            self.estimates = ritz * (1 + excess) if A.discrete else ritz + excess
            inside = margins(ritz, A.discrete)
            self._visit(self.estimates[inside <= 1e3 * RESOLUTION * A.size])
            if (self.margins <= -excess).any():
                return False
            if np.linalg.norm(W) <= VANISHED:
                return True
            if len(self.steps) >= MOST_STEPS:
                raise Unresolved(
                    f"this loop of {len(A)} states has too many lightly damped poles for the "
                    f"sparse methods, and the dense ones stop at {MOST_DENSE_STATES} states: "
                    "keep fewer modes in the plant"
                )
            weights = np.linalg.norm(np.linalg.lstsq(vectors, basis.T @ W)[0], axis=1)
            count, columns = 2 + len(self.steps) // 6, []
            for mu in best_points(_made_stable(ritz, A), weights, count, A.discrete):
                try:
                    self.steps.append(Step(A, mu))
                except np.linalg.LinAlgError:  # its mirror image is a pole
                    self.steps.append(Step(A, 0.99 * mu))
                Z, W = self.steps[-1](W)
                columns.append(Z[:, : 2 * PROBES])
            basis = _extended(basis, np.hstack(columns))

    def _visit(self, guesses: ComplexArray) -> None:
        """Find the poles around the least stable guesses, unless they are known."""
        guesses = guesses[guesses.imag >= 0]
        for guess in guesses[np.argsort(margins(guesses, self.A.discrete))][:VISITS]:
            if not self._is_searched(guess):
                distances = np.sort(np.abs(self.estimates - guess))
                aside = 0.01 * distances[3] + 1e-10 * self.A.size  # lest one pole swamp the rest
                self._search(complex(guess + aside))

    def _is_searched(self, point: complex) -> bool:
        return any(abs(point - centre) <= radius for centre, radius in self._searched)

    def _search(self, centre: complex) -> None:
        """Add the poles nearest to `centre`, by Arnoldi's method on (A − centre)⁻¹."""
        A, n = self.A, len(self.A)
        inverse = A.factor(-centre, 1)
        operator = LinearOperator((n, n), inverse, dtype=complex if centre.imag else float)
        start = self._random.standard_normal(n).astype(operator.dtype)
        try:
            values, vectors = eigs(operator, NEIGHBOURS, v0=start, ncv=40, maxiter=15, tol=1e-12)
        except ArpackNoConvergence as partial:
            values, vectors = partial.eigenvalues, partial.eigenvectors
        if not len(values):
            return
        poles = centre + 1 / values
        radius = np.abs(poles - centre).max()
        poles.imag[np.abs(poles.imag) < 1e-9 * radius] = 0
        new = (poles.imag >= 0) & [not self._is_searched(pole) for pole in poles]
        pairs = new & (poles.imag > 0)
        self._searched.append((centre, radius * (1 + 1e-8)))
        poles = np.concatenate([self.poles, poles[new], poles[pairs].conj()])
        vectors = np.hstack([self.vectors, vectors[:, new], vectors[:, pairs].conj()])
        order = np.lexsort((-poles.imag, margins(poles, A.discrete)))
        self.poles, self.vectors = poles[order], vectors[:, order]


def _made_stable(points: ComplexArray, A: StateMatrix) -> ComplexArray:
    """Mirror the unstable points, and keep all of them clear of the boundary."""
    margin = np.maximum(np.abs(margins(points, A.discrete)), RESOLUTION * A.size)
    boundary = nearest_on_boundary(points, A.discrete)
    return boundary * np.maximum(1 - margin, 0) if A.discrete else boundary - margin


def _extended(basis: Array, columns: Array) -> Array:
    """An orthonormal basis that spans the columns too."""
    for _ in range(2):
        columns = np.linalg.qr(columns - basis @ (basis.T @ columns))[0]
    if basis.shape[1] + columns.shape[1] > len(basis):
        return np.eye(len(basis))
    return np.hstack([basis, columns])
