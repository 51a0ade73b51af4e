"""Tune the speed loop of a belt drive from a measured frequency response, with a notch.

The encoder sits on the load, so the belt's resonance near 75 Hz comes with 180 degrees of lag.
No model is fitted. The sweep is simulated here, and written as an analyser would export it.
"""

import numpy as np

import sofdesign
from sofdesign import plots
from sofdesign.blocks import PI, Gain, LowPass, Notch, Series
from sofdesign.goals import Gain as Peak
from sofdesign.goals import IntegralAction, Margins


def measure(path):
    """Write the response from torque (N m) to load speed (rad/s), with 1 % of noise."""
    hertz = np.geomspace(0.5, 1000, 600)
    s, belt = 2j * np.pi * hertz, 2 * np.pi * 75
    response = belt**2 / (s**2 + 0.06 * belt * s + belt**2) / (0.02 * s) * np.exp(-0.8e-3 * s)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, hertz.size))
    response *= 1 + noise[0] + 1j * noise[1]
    table = np.c_[hertz, 20 * np.log10(np.abs(response)), np.angle(response, deg=True)]
    np.savetxt(path, table, "%.5g", ",", header="Frequency (Hz),Gain (dB),Phase (deg)", comments="")


measure("drive.csv")
G = sofdesign.load_frequency_data("drive.csv", integrators=1)

objective = [IntegralAction()]  # the stiffest loop against a load torque
limits = [
    Margins(gain_db=6, phase_deg=45),
    Peak("T", limit=0.5, band=(300, 6000)),  # stable even if the resonance changes its phase
]
sensor_filter = LowPass(frequency=3000)
notch = Notch(frequency=(350, 600), depth=(0.03, 1), width=(0.1, 1))  # not too sharp to trust
controllers = {
    "PI": Series(Gain(), PI(), sensor_filter),
    "PI and notch": Series(Gain(), PI(), notch, sensor_filter),
}
designs = {
    name: sofdesign.tune(G, controller, minimize=objective, subject_to=limits, starts=2)
    for name, controller in controllers.items()
}
best = designs["PI and notch"]
print(best)
print(f"The notch is at {best.blocks['notch']['frequency'] / (2 * np.pi):.1f} Hz.")
print(f"It allows {designs['PI'].value / best.value:.0f} times the integral gain.")

figure = plots.loop_overview(G, designs, objective, limits, "Belt drive, from measured data")
figure.savefig("resonant_drive.png", dpi=100)
