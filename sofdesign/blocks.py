"""Controllers for `sofdesign.tune` as a series of blocks with physical parameters."""

from sofdesign.structures.blocks import PI, Fixed, Gain, Integrator, Lag, Lead, LowPass, Notch
from sofdesign.structures.series import Series

__all__ = ["PI", "Fixed", "Gain", "Integrator", "Lag", "Lead", "LowPass", "Notch", "Series"]
