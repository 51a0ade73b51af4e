"""One tuning problem, in terms that both sofdesign and the judge can read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import control
import numpy as np

import sofdesign

s = control.tf("s")


@dataclass
class Case:
    """`plant` is a system, a pair (system, delays), a list of those, or a function of `ranges`.

    `reference` is a controller that meets the constraints and has the value `target`.
    """

    plant: object
    controller: object
    minimize: list
    subject_to: list
    target: float
    reference: object
    ranges: dict = field(default_factory=dict)

    def G(self):
        """Return the first argument of `sofdesign.tune`."""
        if self.ranges:
            return sofdesign.Uncertain(lambda **p: _model(self.plant(**p)), **self.ranges)
        return [*map(_model, self.plant)] if isinstance(self.plant, list) else _model(self.plant)

    def samples(self, count=150):
        """Return the models for the judge as (system, delays), the nominal one first."""
        plants = self.plant if isinstance(self.plant, list) else [self.plant]
        if self.ranges:
            build: Callable = self.plant
            each = round(count ** (1 / len(self.ranges))) + 1
            axes = (np.linspace(ends[0], ends[-1], each) for ends in self.ranges.values())
            nominal = [
                ends[1] if len(ends) == 3 else np.mean(ends) for ends in self.ranges.values()
            ]
            plants = [
                build(**dict(zip(self.ranges, p, strict=True))) for p in [nominal, *product(*axes)]
            ]
        return [plant if isinstance(plant, tuple) else (plant, 0) for plant in plants]


def _model(plant):
    return sofdesign.delay(*plant) if isinstance(plant, tuple) else plant


def pid(Kp, Ki, Kd=0.0, Tf=1.0):
    """Return Kp + Ki/s + Kd s/(Tf s + 1) in state space; the gains may be square matrices."""
    Kp, Ki, Kd = (np.atleast_2d(gain) for gain in (Kp, Ki, Kd))
    one, zero = np.eye(len(Kp)), np.zeros_like(Kp)
    if not Kd.any():
        return control.ss(zero, one, Ki, Kp)
    A, B = np.block([[zero, zero], [zero, -one / Tf]]), np.vstack([one, one / Tf])
    return control.ss(A, B, np.hstack([Ki, -Kd / Tf]), Kp + Kd / Tf)
