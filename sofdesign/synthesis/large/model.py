"""A request for large plants, restated on reduced models of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.linalg import block_diag

from sofdesign._base.arrays import Array, dense
from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.goals.min_damping import MinDamping
from sofdesign.goals.norm import NormBound
from sofdesign.goals.plant_goal import PlantGoal, PoleBound
from sofdesign.reduction.condensing import condensing_bases
from sofdesign.reduction.projection import bare, compressed
from sofdesign.reduction.truncation import Kept, truncating_bases
from sofdesign.reduction.weights import (
    bases_without_weights,
    projected_beside_weights,
    with_weights_as_ports,
)
from sofdesign.synthesis.large import REDUCED_ABOVE
from sofdesign.synthesis.large.full_order_check import Trial
from sofdesign.synthesis.request import Request
from sofdesign.system.channels import channel
from sofdesign.system.controller import Controller
from sofdesign.system.plant import Plant, Signals

SAFETY = 1e-4  # how far inside its limits a model aims, since the full plant differs a little


def on_models(request: Request, anchor: Trial, size: int) -> Request:
    """Return the request for models of about `size` states, which are best near the anchor's gain.

    Each norm gets disturbances and outputs of its own: w0 and z0 for the objective, and so on.
    Where the anchor stabilises, the H2 objective and all limits are corrected to agree at it.
    """
    models = [
        _model(request, plant, loop, anchor.gain, size)
        for plant, loop in zip(request.plants, anchor.loops, strict=True)
    ]
    if request.objective.norm == "h2" and anchor.verified:
        pairs = zip(models, anchor.verified.values, strict=True)
        models = [
            _topped_up(model, anchor.gain, value, request.min_decay) for model, value in pairs
        ]
    objective, numbers = request.objective, count(request.objective.is_norm)
    if objective.is_norm:
        objective = replace(objective, inputs="w0", outputs="z0")
    requirements = tuple(_aimed(goal, numbers, models, anchor) for goal in request.requirements)
    return replace(request, plants=tuple(models), objective=objective, requirements=requirements)


def _model(request: Request, plant: Plant, loop: Analysis, gain: Array, size: int) -> Plant:
    norms = [request.objective] * request.objective.is_norm + [*request.required(NormBound)]
    channels = [goal.channel(plant) for goal in norms] or [bare(plant)]
    if isinstance(loop, SparseAnalysis):
        bases = condensing_bases(loop, channels, width=size // 4)
        if plant.weight_states:
            bases = bases_without_weights(plant, *bases)
        channels = [projected_beside_weights(part, *bases) for part in channels]
    if plant.nx > REDUCED_ABOVE and size < 0.8 * channels[0].nx:
        slow = size // 2 if request.objective.norm == "abscissa" or request.min_decay else 0
        kept = Kept(slow, size // 2 if request.required(MinDamping) else 0)
        # The H2 norm that feedback does not touch is added back; a peak has to be in the model.
        has_peak = any(goal.norm == "hinf" for goal in norms)
        cores = [with_weights_as_ports(part) for part in channels]
        bases = truncating_bases(cores, gain, size - max(kept), kept, 1 if has_peak else 0.1)
        channels = [projected_beside_weights(part, *bases) for part in channels]
    return _joined([compressed(part) for part in channels])


def _joined(channels: Sequence[Plant]) -> Plant:
    """Return the plant that has the w and z of all the channels, side by side."""
    w = tuple(f"w{k}[{i}]" for k, part in enumerate(channels) for i in range(part.nw))
    z = tuple(f"z{k}[{i}]" for k, part in enumerate(channels) for i in range(part.nz))
    return channels[0].replace(
        B1=np.hstack([dense(part.B1) for part in channels]),
        C1=np.vstack([dense(part.C1) for part in channels]),
        D11=block_diag(*(part.D11 for part in channels)) if w and z else None,
        D12=np.vstack([dense(part.D12) for part in channels]),
        D21=np.hstack([dense(part.D21) for part in channels]),
        signals=channels[0].signals._replace(w=w, z=z),
    )


def _topped_up(model: Plant, gain: Array, value: float, decay: float) -> Plant:
    """Add a path from w0 to z0, out of the feedback's reach, for the H2 norm that was cut off."""
    missing = value**2 - analyze(channel(model, "w0", "z0"), gain).h2 ** 2
    if not missing > 1e-9 * value**2:
        return model
    rate = max(np.abs(np.linalg.eigvals(dense(model.A))).max(), 2 * decay) or 1
    pole, link = (0, missing**0.25) if model.discrete else (-rate, (2 * rate * missing) ** 0.25)
    w, u, z, y = model.signals
    row, column = ((0, 1), (0, 0)), ((0, 0), (0, 1))
    return model.replace(
        A=block_diag(model.A, pole),
        B1=block_diag(model.B1, link),
        B=np.pad(dense(model.B), row),
        C1=block_diag(model.C1, link),
        C=np.pad(dense(model.C), column),
        D11=block_diag(model.D11, 0),
        D12=np.pad(dense(model.D12), row),
        D21=np.pad(dense(model.D21), column),
        signals=Signals((*w, "w0[rest]"), u, (*z, "z0[rest]"), y),
        weight_states=model.weight_states,
    )


def _aimed(
    goal: PlantGoal, numbers: Iterator[int], models: Sequence[Plant], anchor: Trial
) -> PlantGoal:
    """Move a limit a little inwards, and one on a norm by the models' error at the anchor too."""
    if not isinstance(goal, NormBound):
        return goal.tightened(SAFETY) if isinstance(goal, PoleBound) else goal
    bound = replace(goal, inputs=f"w{(number := next(numbers))}", outputs=f"z{number}")
    if anchor.verified:
        (model,) = bound.checks(models, Controller.of(models[0], anchor.gain))
        full = next(
            check for check in anchor.verified.checks if check[::3] == (goal.name, goal.limit)
        )
        bound = _corrected(bound, model.value, full.value)
    return replace(bound, limit=bound.limit * (1 - SAFETY))


def _corrected(bound: NormBound, model: float, full: float) -> NormBound:
    if not 0 < model * full < math.inf:
        return bound
    if bound.norm == "hinf":
        return replace(bound, limit=bound.limit * model / full)
    square = bound.limit**2 + model**2 - full**2
    return replace(bound, limit=math.sqrt(max(square, 1e-6 * bound.limit**2)))
