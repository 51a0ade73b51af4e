"""Unstable modes that no controller can move."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array, ComplexArray, dense
from sofdesign.analysis.balancing import balanced
from sofdesign.analysis.sparse import MOST_DENSE_STATES, Unresolved, is_large_and_sparse
from sofdesign.analysis.stability_region import margins, nearest_on_boundary
from sofdesign.system.plant import Plant

EPS = float(np.finfo(float).eps)
# A mode is fixed if changing each entry of the plant by this fraction of itself makes it so.
TOLERANCE = 1e-12


class FixedMode(NamedTuple):
    """An unstable pole that feedback cannot move, and the reason."""

    pole: complex
    uncontrollable: bool
    unobservable: bool

    def __str__(self) -> str:
        reasons = ["uncontrollable"] * self.uncontrollable + ["unobservable"] * self.unobservable
        return f"{self.pole if self.pole.imag else self.pole.real:.6g} ({' and '.join(reasons)})"


def fixed_modes(plant: Plant) -> tuple[FixedMode, ...]:
    """The unstable or marginal modes that are uncontrollable from u or unobservable from y.

    If there is one, no controller of any order stabilises the plant. A mode is reported only if
    the Hautus test holds entry by entry, so units and weak couplings cause no false alarm.
    Of a sparse plant of more than 600 states, the least stable modes are examined.

    Returns
    -------
    tuple of FixedMode
        Least stable first. A repeated pole is listed once, a complex pair twice.
    """
    if is_large_and_sparse(plant):
        from sofdesign.analysis.sparse.modes import sparse_fixed_modes

        try:
            return sparse_fixed_modes(plant)
        except Unresolved:
            if plant.nx > MOST_DENSE_STATES:
                raise
    A, B, C = dense(plant.A), dense(plant.B), dense(plant.C)
    A, B, C = balanced(A, _unit_columns(B), _unit_columns(C.T).T)
    B, Ct, size = _unit_columns(B), _unit_columns(C.T), float(np.linalg.norm(A)) or 1.0
    poles, left, right = scipy.linalg.eig(A, left=True)
    sensitivity = 1 / np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-13)
    errors = 10 * EPS * size * sensitivity
    reach = np.minimum(np.abs(left.conj().T @ B).max(axis=1), np.abs(right.T @ Ct).max(axis=1))

    found = []
    for cluster in _clusters(poles, errors + 1e-10 * size):
        members = poles[cluster]
        if members.imag.max() < 0 or np.all(margins(members, plant.discrete) > errors[cluster]):
            continue
        if len(members) == 1 and reach[cluster[0]] > 1e-5:
            continue
        for pole in _candidates(members, min(errors[cluster].max(), 1e-9 * size), plant.discrete):
            pairs = (A, B), (A.T, Ct)
            mode = FixedMode(
                pole, *(_is_uncontrollable(*pair, pole, size, plant.discrete) for pair in pairs)
            )
            if mode.uncontrollable or mode.unobservable:
                found += [mode, mode._replace(pole=pole.conjugate())] if pole.imag else [mode]
                break
    order = np.argsort(margins(np.array([m.pole for m in found]), plant.discrete), kind="stable")
    return tuple(found[i] for i in order)


def _unit_columns(B: Array) -> Array:
    lengths = np.linalg.norm(B, axis=0)
    return np.asarray(B / np.where(lengths > 0, lengths, 1))


def _clusters(poles: ComplexArray, errors: Array) -> Iterator[list[int]]:
    """Groups of computed poles that may be copies of one multiple pole."""
    remaining = np.ones(len(poles), dtype=bool)
    while remaining.any():
        cluster = [int(remaining.argmax())]
        remaining[cluster] = False
        for i in cluster:  # grows as neighbours join
            near = remaining & (np.abs(poles - poles[i]) <= np.minimum(errors, errors[i]))
            cluster += np.flatnonzero(near).tolist()
            remaining &= ~near
        yield cluster


def _candidates(members: ComplexArray, error: float, discrete: bool) -> list[complex]:
    """Points outside the stable region that a cluster may stand for, the most likely first.

    Rounding scatters the copies of a multiple pole widely, but hardly moves their mean.
    """
    mean = members.mean()
    points = np.append(mean.real if members.imag.min() <= 0 else mean, members[members.imag >= 0])
    margin = margins(points, discrete)
    marginal = nearest_on_boundary(points, discrete)
    marginal = np.where(points.imag == 0, marginal.real, marginal)
    options = np.column_stack([marginal, points])
    allowed = np.column_stack([np.abs(margin) <= error, margin < 0])
    return list(dict.fromkeys(options[allowed].tolist()))[:8]


def _is_uncontrollable(A: Array, B: Array, pole: complex, size: float, discrete: bool) -> bool:
    """The Hautus test: is there a v with v [A − λI, B] = 0, up to rounding in each entry?"""
    pair, identity = np.hstack([A, size * B]), np.eye(len(A), len(A) + B.shape[1])
    start = pole if pole.imag else pole.real
    vectors, singular_values, _ = np.linalg.svd(pair - start * identity, full_matrices=False)
    if singular_values[-1] > 1e-9 * size:
        return False
    vector = vectors[:, -1].conj()
    for noise in (1e-14, 1e-11, 1e-8, 0):  # entries that should be zero come out as noise
        v, value = np.where(np.abs(vector) > noise, vector, 0), start
        for _ in range(3):
            # Each row and column at its own scale: the SVD got only the large entries right.
            terms = np.abs(v) @ (np.abs(pair) + abs(value) * identity) + 1e-300
            pencil = v[:, None] * (pair - value * identity) / terms
            residual = pencil.sum(axis=0)
            if np.abs(residual).max() <= TOLERANCE:
                if margins(np.array(value), discrete) <= 1e-15 * abs(value):
                    return True
                break
            # A Gauss-Newton step in the relative changes of v and λ, with the length of v held.
            slopes = np.vstack([pencil, -value * (v @ identity) / terms]).T
            length = np.append(np.abs(v) ** 2, 0)
            step = np.linalg.lstsq(np.vstack([slopes, length]), np.append(-residual, 0), 1e-11)[0]
            if abs(step[-1]) > 1e-6:  # heading for another pole
                break
            v, value = v * (1 + step[:-1]), value * (1 + step[-1])
    return False
