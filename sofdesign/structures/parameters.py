"""The free entries of a structure, as the parameters of a proof by partition."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.guarantees.partition import OpenLoop, Parameters, Requirement
from sofdesign.structures.form import Form
from sofdesign.structures.pattern import Pattern
from sofdesign.structures.pid import TERMS, D, I, P, PIDForm, T


def parameters_of(form: Form) -> Parameters:
    """Return a family that holds every gain of the structure."""
    if isinstance(form, PIDForm):
        return _of_pid(form)
    assert isinstance(form, Pattern)
    rows, columns = free = np.nonzero(np.isnan(form.fixed))
    size = np.nextafter(form.max_gain, math.inf)
    lower, upper = np.maximum(form.lower[free], -size), np.minimum(form.upper[free], size)
    # If max_gain leaves an entry no room, its own requirement shows that.
    lower, upper = np.where(lower < upper, [lower, upper], [form.lower[free], form.upper[free]])
    return Parameters(
        np.nan_to_num(form.fixed),
        np.eye(len(form.fixed))[:, rows],
        np.eye(form.fixed.shape[1])[columns],
        lower,
        upper,
        tuple(f"gain[{i}, {j}]" for i, j in zip(rows, columns, strict=True)),
    )


def _of_pid(form: PIDForm) -> Parameters:
    """With a free filter, g = 1/(Tf + dt) and g Kd are the parameters in place of Tf and Kd."""
    free, known = np.isnan(form.fixed), np.nan_to_num(form.fixed)
    tuned = free[T]
    lag = known[T] + form.dt
    g = np.divide(1, lag, out=np.zeros_like(lag), where=(form.fixed[D] != 0) & ~tuned)
    offset = form.base + np.tensordot([known[P], known[I], g * known[D], g], form.moves)
    lower, upper, moves = form.lower.copy(), form.upper.copy(), form.moves.copy()
    moves[T] += known[D][:, None, None] * moves[D]
    with np.errstate(divide="ignore"):
        lower[T] = (1 - 1e-15) / (form.upper[T] + form.dt)
        upper[T] = (1 + 1e-15) / (form.lower[T] + form.dt)
    lower[D, tuned] = np.where(lower[D, tuned] >= 0, 0, -math.inf)
    upper[D, tuned] = np.where(upper[D, tuned] <= 0, 0, math.inf)

    left, right, names = [], [], []
    for term, n in np.argwhere(free):
        move = moves[term, n]
        i, j = np.argwhere(move)[-1]
        left.append(move[:, j])
        right.append(move[i] / move[i, j] * (g[n] if term == D and not tuned[n] else 1))
        name = {D: "Kd/Tf", T: "1/Tf"}.get(term, TERMS[term]) if tuned[n] else TERMS[term]
        names.append(name + f"[{n}]" * (len(form.loops) > 1))
    return Parameters(
        offset,
        np.reshape(left, (-1, len(offset))).T,
        np.reshape(right, (-1, offset.shape[1])),
        lower[free],
        upper[free],
        tuple(names),
    )


def requirements_of(form: Form) -> Iterator[Requirement | str]:
    """Yield what the structure demands beyond its parameters' bounds, or name what is left out."""
    if isinstance(form, PIDForm):
        limited = np.isfinite([form.lower[D], form.upper[D]]) & (
            [form.lower[D], form.upper[D]] != np.zeros(1)
        )
        if np.any(limited & np.isnan(form.fixed[D]) & np.isnan(form.fixed[T])):
            yield "the limits on Kd, since Tf is free"
        return
    assert isinstance(form, Pattern)
    (nu, ny), k = form.fixed.shape, form.order
    if form.max_gain < math.inf:
        yield Requirement("hinf", static_loop(np.eye(nu), np.eye(ny)), form.max_gain)
    if form.stable and k:
        alone = static_loop(np.eye(k, nu), np.eye(ny, k)).matrix  # its A is Ak
        yield Requirement("stable", OpenLoop(alone, k, form.dt))


def static_loop(left: Array, right: Array) -> OpenLoop:
    """Return the loop without states whose T is left · K · right."""
    corners = np.zeros((len(left), right.shape[1])), np.zeros((len(right), left.shape[1]))
    return OpenLoop(np.block([[corners[0], left], [right, corners[1]]]), 0)


def integral_gain(form: PIDForm) -> tuple[Array, Array]:
    """Return the factors of the matrix Ki = left · K · right."""
    k, count = form.order, len(form.integrated)
    left, right = np.eye(form.nu, k + form.nu, k), np.eye(k + form.ny, form.ny, -k)
    if form.at_controls:
        left = np.zeros_like(left)
        left[form.integrated, range(count)] = 1 / (form.dt or 1)
    else:
        right = np.zeros_like(right)
        right[range(count), form.integrated] = 1
    return left, right
