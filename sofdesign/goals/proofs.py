"""The guarantees of a whole design: on each of its plants, and for each of its hard bounds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sofdesign._base.arrays import Array
from sofdesign._base.threads import blas_threads
from sofdesign.errors import InputError
from sofdesign.goals.specification import NormBound, Selection, channel, indices, subject
from sofdesign.guarantees import Certificate, LowerBound, NoCertificateError, certify, lower_bound
from sofdesign.system.plant import Plant

Positions = list[int] | None


class Proof(NamedTuple):
    """The certificate of one claim about one plant, or the reason why there is none.

    Attributes
    ----------
    subject : str
        What is bounded, in words.
    inputs, outputs : list of int or None
        The channel's positions in w and z; None for all.
    certificate : Certificate or None
    reason : str
    """

    subject: str
    inputs: Positions
    outputs: Positions
    certificate: Certificate | None
    reason: str = ""

    def check(self, plant: Plant, gain: Array) -> bool:
        """Whether there is a certificate, and it holds on this channel of the plant."""
        try:
            part = channel(plant, self.inputs, self.outputs)
        except InputError:
            return False
        return self.certificate is not None and self.certificate.check(part, gain)


def prove(
    plant: Plant,
    gain: Array,
    objective: str,
    inputs: Selection,
    outputs: Selection,
    bound: float | None = None,
) -> Proof:
    """Look for a certificate. One that drops a feedthrough at rounding level says so itself."""
    w = None if inputs is None else indices(inputs, plant.signals.w, "disturbance")
    z = None if outputs is None else indices(outputs, plant.signals.z, "performance output")
    name = subject(objective, inputs, outputs)
    try:
        with blas_threads(plant.nx):
            part = channel(plant, w, z)
            found = certify(part, gain, objective, bound=bound, drop_feedthrough=True)
    except (NoCertificateError, InputError) as error:
        return Proof(name, w, z, None, str(error))
    return Proof(name, w, z, found)


def prove_design(
    plants: Sequence[Plant],
    worst: Plant,
    gain: Array,
    goal: tuple[str, Selection, Selection],
    bounds: Sequence[NormBound],
) -> tuple[tuple[Proof, ...], ...]:
    """Prove on each plant the bound that the objective has on the worst, then each hard bound."""
    first = prove(worst, gain, *goal)
    level = first.certificate.bound if first.certificate else None
    return tuple(
        (
            first if plant is worst else prove(plant, gain, *goal, level),
            *(prove(plant, gain, b.norm, b.inputs, b.outputs, b.limit) for b in bounds),
        )
        for plant in plants
    )


def largest_bound(channels: Sequence[Plant], objective: str) -> LowerBound:
    """Return the largest lower bound, which no controller for all the plants gets below."""
    with blas_threads(max(plant.nx for plant in channels)):
        return max(lower_bound(plant, objective) for plant in channels)
