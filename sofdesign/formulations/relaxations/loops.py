"""For each kind of requirement, the inequalities that a given gain comes nearest to violating.

`sofdesign.guarantees.partition.inequalities` states them. Everything here is batched over gains,
given by their coordinates x, and is only a guide: the check forms each inequality anew.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from flint import arb_mat

from sofdesign._base.arrays import Array, ComplexArray
from sofdesign.formulations.relaxations.basis import RouthBasis
from sofdesign.formulations.relaxations.rows import Rows, floats, make_rows, square
from sofdesign.guarantees.partition.inequalities import Inequalities, Kind, hermite_matrix

# Points keep this far from the imaginary axis, relative to their modulus, against cancellation.
OFF_AXIS = 1e-6


class Cuts(NamedTuple):
    """Rows for each gain, and an estimate of its value: for stability 0 or infinity."""

    rows: list[Rows]
    values: Array


class Relaxation:
    """One requirement as polynomials in floating point. Create it within a precise `flint.ctx`.

    Attributes
    ----------
    p : ndarray
        Shaped (lags, coordinates, basis).
    N : ndarray
        Shaped (entries, lags, coordinates, basis).
    """

    def __init__(
        self, exact: Inequalities, number: int, poles: ComplexArray, dtype: np.dtype[np.void]
    ) -> None:
        self.number, self.dtype, self.requirement = number, dtype, exact.requirement
        self.shape, self.analytic = exact.quotient.shape, exact.quotient.analytic
        self.lags = np.array([float(lag) for lag in exact.lags])
        self.delayed, self.basis = exact.delayed, RouthBasis(poles, exact.n)
        p = exact.p * self.basis.from_monomials
        self._unit = 1 / max(abs(entry).mid() for entry in p.entries())
        self.p = floats(p * self._unit).reshape(len(self.lags), exact.size, -1)
        convert = self.basis.from_monomials * self._unit
        self.N = np.reshape([floats(arb_mat(e) * convert) for e in exact.N], (-1, *self.p.shape))
        self._prepare(exact)
        del self._unit  # a ball cannot be sent to a worker

    def _prepare(self, exact: Inequalities) -> None:
        """Compute whatever else needs the exact polynomials."""

    def cuts(self, x: Array, level: float, roots: ComplexArray) -> Cuts:
        """Return rows for the gains x, whose closed loops have these roots."""
        raise NotImplementedError

    def roots(self, x: Array) -> ComplexArray:
        """Return the roots of p; with delays, none."""
        if self.delayed or self.requirement.kind == "inverse":
            return np.zeros((len(x), 0), dtype=complex)
        return self.basis.roots(x @ self.p[0])

    def terms(self, s: ComplexArray, *, mirrored: bool = False) -> ComplexArray:
        """Return what multiplies each coefficient in f(s), or in the conjugate of f*(s)."""
        psi = self.basis.values(s)
        psi = psi * self.basis.signs if mirrored else psi
        if not self.delayed:
            return psi
        lags = self.lags[-1] - self.lags if mirrored else self.lags
        factors = np.exp(-s[..., None] * lags)
        return np.reshape(factors[..., None] * psi[..., None, :], (*s.shape, -1))

    def grid(self, per_decade: int) -> Array:
        """Return frequencies that span the dynamics, and resolve the first turns of any delay."""
        low, high = self.basis.sizes[0] / 10, self.basis.sizes[-1] * 10
        turns = np.zeros(0)
        if self.delayed:
            turns = np.arange(0.25, 16, 0.5) / self.lags[-1]
            low, high = min(low, turns[0] / 10), max(high, turns[-1])
        count = min(int(per_decade * np.log10(high / low)), 12 * per_decade)
        return np.sort(np.r_[np.geomspace(low, high, count), turns])

    def scalar(self, vectors: ComplexArray, level: float, N: Array | None = None) -> ComplexArray:
        """Return the coefficients of uᴴ N v / (level |u| |v|), by coordinate."""
        u, v = np.split(vectors.astype(complex), [self.shape[0]], axis=-1)
        weights = (u.conj()[..., None] * v[..., None, :]).reshape(*u.shape[:-1], -1)
        weights /= level * np.linalg.norm(weights, axis=-1, keepdims=True)
        N = by_coordinate(self.N) if N is None else N
        flat = weights.reshape(-1, len(N)) @ N.reshape(len(N), -1)
        return np.asarray(flat.reshape(*u.shape[:-1], *N.shape[1:]))

    def numerators(self, x: Array, terms: ComplexArray) -> ComplexArray:
        """Return N for each gain at each of its points, given their `terms`."""
        N = np.tensordot(x, by_coordinate(self.N), (1, 1))
        return np.asarray(terms @ N.swapaxes(1, 2)).reshape(len(x), -1, *self.shape)

    def hermite(self, q: Array | ComplexArray, s: ComplexArray) -> Array:
        """Return the form |q*(s)|² − |q(s)|²."""
        mirrored = applied(q.conj(), self.terms(s, mirrored=True))
        return square(mirrored) - square(applied(q, self.terms(s)))

    def rows(self, kind: Kind, forms: Array, **fields: object) -> Rows:
        return make_rows(self.dtype, kind, forms, requirement=self.number, **fields)


def by_coordinate(coefficients: Array) -> Array:
    """Merge the axes of lags and basis, which come after that of the coordinates."""
    swapped = coefficients.swapaxes(-2, -3)
    return swapped.reshape(*swapped.shape[:-2], -1)


def applied(coefficients: Array | ComplexArray, terms: ComplexArray) -> ComplexArray:
    """Return the value for each coordinate."""
    return np.asarray(np.einsum("...mk,...k->...m", coefficients, terms))


def least_damped(roots: ComplexArray, count: int) -> ComplexArray:
    """Return the roots nearest to the positive real axis in angle, one of each conjugate pair."""
    keys = np.where(roots.imag >= 0, -roots.real / np.abs(roots), np.inf)
    return np.take_along_axis(roots, np.argsort(keys, axis=1)[:, :count], axis=1)


def right_of_axis(s: ComplexArray) -> ComplexArray:
    """Return points reflected into the open right half-plane."""
    s = np.where(np.isfinite(s) & (s != 0), s, 1)
    return np.asarray(np.maximum(np.abs(s.real), OFF_AXIS * np.abs(s)) + 1j * s.imag)


def directions(T: ComplexArray) -> tuple[Array, ComplexArray]:
    """Return the singular values, and for each its u and v end to end, as a proof stores them."""
    U, values, Vh = np.linalg.svd(np.nan_to_num(T, posinf=0, neginf=0), full_matrices=False)
    vectors = np.concatenate([U.swapaxes(-1, -2), Vh.conj()], axis=-1)
    return values, vectors.astype(np.complex64, order="C")


class Stability(Relaxation):
    def cuts(self, x: Array, level: float, roots: ComplexArray) -> Cuts:
        p, more = by_coordinate(self.p), []
        if self.delayed:
            more = [self._sign_change(x, p)]
            rays = np.array([0.01 + 1j, 0.1 + 1j, 0.5 + 1j, 1])
            points = np.multiply.outer(rays, self.grid(10)).ravel()
            mirrored, direct = (x @ p @ self.terms(points, mirrored=m).T for m in (True, False))
            ratios = np.abs(mirrored / direct)
            s, stable = points[np.argsort(-ratios, axis=1)[:, :2]], ratios.max(axis=1) <= 1
        else:
            s, stable = right_of_axis(least_damped(roots, 2)), np.all(roots.real < 0, axis=1)
        rows = self.rows(Kind.HERMITE, self.hermite(p, s), point=s)
        return Cuts([rows, *more], np.where(stable, 0, np.inf))

    def _sign_change(self, x: Array, p: Array) -> Rows:
        """Return the row between the real points at which p is most positive and most negative."""
        points = np.r_[0, self.grid(4)]
        values = (self.terms(points + 0j) @ p.T).real
        scaled = x @ values.T / np.linalg.norm(values, axis=1)
        a, b = scaled.argmax(axis=1)[:, None], scaled.argmin(axis=1)[:, None]
        forms = -values[a][..., None] * values[b][..., None, :]
        return self.rows(Kind.REAL, forms, point=points[a] + 1j * points[b])


class H2(Relaxation):
    def _prepare(self, exact: Inequalities) -> None:
        n, p = exact.n, exact.p.tolist()
        self.factor = 0.5 if self.requirement.loop.dt else 1.0
        self.usable = bool(n and self.analytic and not self.delayed)
        if self.usable:
            T = arb_mat([row[:n] for row in self.basis.from_monomials.tolist()[:n]]) * self._unit
            self.H = np.zeros((len(p), len(p), n, n))
            for i, j in zip(*np.triu_indices(len(p)), strict=True):
                H = hermite_matrix(p[i], p[j]) + hermite_matrix(p[j], p[i])
                self.H[i, j] = self.H[j, i] = floats(T.transpose() * H * T) / 2
            N = [floats(arb_mat([f[:n] for f in entry]) * T) for entry in exact.N]
            self.strictly_proper = np.stack(N, axis=-1)

    def cuts(self, x: Array, level: float, roots: ComplexArray) -> Cuts:
        if not self.usable:
            return Cuts([], np.zeros(len(x)))
        squared, size, n = self.factor * level**2, x.shape[1], self.basis.n
        x = (x / np.abs(x).max(axis=1, keepdims=True)).astype(np.float32).astype(float)
        H = np.tensordot(x[:, :, None] * x[:, None], self.H)
        scales = (np.abs(np.einsum("bii->bi", H)) + 1e-300)[..., None] ** -0.5
        H = scales * H * scales.swapaxes(1, 2) + 1e-15 * np.eye(n)
        W = scales * np.linalg.solve(H, scales * np.tensordot(x, self.strictly_proper, 1))
        linear = W.reshape(len(x), -1) @ self.strictly_proper.reshape(size, -1).T
        quadratic = np.tensordot(W @ W.swapaxes(1, 2), self.H, ((1, 2), (2, 3)))
        forms = linear[:, :, None] * linear[:, None] - squared * quadratic
        gramian = self.rows(Kind.GRAMIAN, forms[:, None], level=level, vector=x[:, None])

        s = right_of_axis(least_damped(roots, 2))
        terms = self.terms(s)
        vectors = directions(self.numerators(x, terms))[1][:, :, 0]
        scalar = applied(self.scalar(vectors, squared**0.5), terms)
        forms = self.hermite(self.p[0], s) + 2 * s.real[..., None, None] * square(scalar)
        kernel = self.rows(Kind.KERNEL, forms, level=level, point=s, vector=vectors.view("f4"))
        values = np.sqrt(np.abs(np.sum(linear * x, axis=1)) / self.factor)
        direct = np.abs(x @ self.N[:, 0, :, -1].T).max(axis=1)
        return Cuts([gramian, kernel], np.where(direct > 0, np.inf, values))


class Inverse(Relaxation):
    def cuts(self, x: Array, level: float, roots: ComplexArray) -> Cuts:
        N, p = self.N[:, 0, :, 0].reshape(*self.shape, -1), self.p[0, :, 0]
        _, values, Vh = np.linalg.svd(np.moveaxis(N @ x.T, -1, 0))
        v = Vh[:, -1].astype(np.float32).astype(float)
        images = level * np.einsum("zwm,bw->bzm", N, v)
        forms = (
            np.sum(v**2, axis=1)[:, None, None] * np.outer(p, p) - images.swapaxes(1, 2) @ images
        )
        rows = self.rows(Kind.INVERSE, forms[:, None], level=level, vector=v[:, None])
        return Cuts([rows], np.abs(x @ p) / values[:, -1])
