"""A request for large plants, restated on reduced models of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from sofdesign._base.arrays import Array, dense
from sofdesign.analysis import Analysis, analyze
from sofdesign.analysis.sparse.closed_loop import SparseAnalysis
from sofdesign.goals.specification import NORMS, NormBound, Specification, channel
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
from sofdesign.system.plant import Plant, Signals

SAFETY = 1e-4  # how far inside its limits a model aims, since the full plant differs a little


def on_models(request: Request, anchor: Trial, size: int) -> Request:
    """Return the request for models of about `size` states, which are best near the anchor's gain.

    Each norm gets disturbances and outputs of its own: w0 and z0 for the objective, and so on.
    Where the anchor stabilises, the H2 objective and all limits are corrected to agree at it.
    """
    wanted = request.specification
    models = [
        _model(request, plant, loop, anchor.gain, size)
        for plant, loop in zip(request.plants, anchor.loops, strict=True)
    ]
    if request.objective == "h2" and anchor.verified:
        pairs = zip(models, anchor.verified.values, strict=True)
        models = [_topped_up(model, anchor.gain, value, wanted) for model, value in pairs]
    is_norm = request.objective in NORMS
    restated = replace(
        wanted,
        inputs="w0" if is_norm else None,
        outputs="z0" if is_norm else None,
        bounds=tuple(
            replace(bound, inputs=f"w{number}", outputs=f"z{number}")
            for number, bound in enumerate(wanted.bounds, is_norm)
        ),
    )
    return replace(request, plants=tuple(models), specification=_aimed(restated, models, anchor))


def _model(request: Request, plant: Plant, loop: Analysis, gain: Array, size: int) -> Plant:
    wanted = request.specification
    selections = [(wanted.inputs, wanted.outputs)] * (request.objective in NORMS)
    selections += [(bound.inputs, bound.outputs) for bound in wanted.bounds]
    channels = [channel(plant, *selection) for selection in selections]
    channels = channels or [bare(plant)]
    if isinstance(loop, SparseAnalysis):
        bases = condensing_bases(loop, channels, width=size // 4)
        if plant.weight_states:
            bases = bases_without_weights(plant, *bases)
        channels = [projected_beside_weights(part, *bases) for part in channels]
    if plant.nx > REDUCED_ABOVE and size < 0.8 * channels[0].nx:
        slow = size // 2 if request.objective == "abscissa" or wanted.min_decay else 0
        kept = Kept(slow, size // 2 if wanted.min_damping else 0)
        # The H2 norm that feedback does not touch is added back; a peak has to be in the model.
        has_peak = "hinf" in (request.objective, *(bound.norm for bound in wanted.bounds))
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


def _topped_up(model: Plant, gain: Array, value: float, wanted: Specification) -> Plant:
    """Add a path from w0 to z0, out of the feedback's reach, for the H2 norm that was cut off."""
    missing = value**2 - analyze(channel(model, "w0", "z0"), gain).h2 ** 2
    if not missing > 1e-9 * value**2:
        return model
    rate = max(np.abs(np.linalg.eigvals(dense(model.A))).max(), 2 * (wanted.min_decay or 0)) or 1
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


def _aimed(wanted: Specification, models: Sequence[Plant], anchor: Trial) -> Specification:
    """Move each limit on a norm by the models' error at the anchor, and all a little inwards."""
    bounds = list(wanted.bounds)
    if anchor.verified:
        only_bounds = Specification(bounds=wanted.bounds).checks(models, anchor.gain, [])
        pairs = zip(bounds, only_bounds, anchor.verified.checks, strict=False)
        bounds = [_corrected(bound, model.value, full.value) for bound, model, full in pairs]
    return replace(
        wanted,
        bounds=tuple(replace(bound, limit=bound.limit * (1 - SAFETY)) for bound in bounds),
        min_decay=wanted.min_decay and wanted.min_decay * (1 + SAFETY),
        min_damping=wanted.min_damping and wanted.min_damping ** (1 - SAFETY),
    )


def _corrected(bound: NormBound, model: float, full: float) -> NormBound:
    if not 0 < model * full < math.inf:
        return bound
    if bound.norm == "hinf":
        return replace(bound, limit=bound.limit * model / full)
    square = bound.limit**2 + model**2 - full**2
    return replace(bound, limit=math.sqrt(max(square, 1e-6 * bound.limit**2)))
