"""Starts from a known controller: the user's, or the best one of the order below."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sofdesign._base.arrays import Array
from sofdesign.formulations.task import Task
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.request import Request
from sofdesign.synthesis.verification import Verified, verify

SPEEDS = (1.0, 8.0, 0.125)  # of a new state, in units of the typical rate


def embedded(request: Request, pattern: Pattern, task: Task, lower: Verified) -> Verified | None:
    """Return a controller of lower order with idle states added, so that it is just as good."""
    decay = request.min_decay if request.objective.is_norm else -lower.value
    gain = pattern.padded(lower.gain, max(task.rate, 2 * decay))
    verified = verify(request, gain)
    if verified and np.allclose(verified.values, lower.values, rtol=1e-7, atol=0):
        new = np.s_[pattern.order + len(lower.gain) - len(gain) : pattern.order]
        if not np.delete(gain[:, new], new, axis=0).any():
            # It is the same transfer function, so only rounding could tell the figures apart.
            return replace(verified, values=lower.values, history=lower.history)
    return verified


def extensions(request: Request, pattern: Pattern, task: Task, lower: Array) -> list[Array]:
    """Return starts θ in which a new state is driven by the measurements, but has no output.

    They are as good as the lower order. An idle state would be a saddle point: with a zero row of
    Bk the column of Ck has no effect, and the other way round.
    """
    generator, k = np.random.default_rng([request.seed, pattern.order]), pattern.order - 1
    decay, starts = request.min_decay, []
    for speed in SPEEDS[: request.starts]:
        gain = pattern.padded(lower, speed * task.rate + 2 * decay)
        row = task.u[k] * task.y * generator.standard_normal(len(task.y)) * speed**0.5
        gain[k, k + 1 :] = row[k + 1 :]
        starts.append(
            task.gains.nearest(pattern.conformed(gain).clip(pattern.lower, pattern.upper))
        )
    return starts


def start_at(request: Request, task: Task, gain: Array) -> Array:
    """Return the θ of a controller, with its states rescaled to suit the task if allowed."""
    form, gain = request.form, gain.copy()
    if isinstance(form, Pattern) and not form.bounded and not np.nan_to_num(form.fixed).any():
        for k in [*range(form.order)] * 3:
            sizes = gain / np.outer(task.u, task.y)
            sizes[k, k] = 0
            into, out_of = np.linalg.norm(sizes[k]), np.linalg.norm(sizes[:, k])
            if into and out_of:
                gain[k] *= np.sqrt(out_of / into)
                gain[:, k] /= np.sqrt(out_of / into)
    return task.gains.nearest(gain)
