"""The certificate of a claim about one channel of one plant."""

from __future__ import annotations

from typing import NamedTuple

from sofdesign._base.arrays import Array
from sofdesign._base.threads import blas_threads
from sofdesign.errors import InputError
from sofdesign.guarantees import Certificate, NoCertificateError, certify
from sofdesign.system.channels import Selection, channel, indices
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
    signals: tuple[Selection, Selection],
    subject: str,
    bound: float | None = None,
) -> Proof:
    """Look for a certificate on the channel that has these inputs and outputs.

    One that drops a feedthrough at rounding level says so itself.
    """
    inputs, outputs = signals
    w = None if inputs is None else indices(inputs, plant.signals.w, "disturbance")
    z = None if outputs is None else indices(outputs, plant.signals.z, "performance output")
    try:
        with blas_threads(plant.nx):
            part = channel(plant, w, z)
            found = certify(part, gain, objective, bound=bound, drop_feedthrough=True)
    except (NoCertificateError, InputError) as error:
        return Proof(subject, w, z, None, str(error))
    return Proof(subject, w, z, found)
