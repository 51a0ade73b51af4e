"""Tune the temperature loop of a heat exchanger whose dead time depends on the flow.

The outlet temperature follows the steam valve through two lags and the transport delay of the
pipe. At low flow the delay is longer and the gain higher. We want the least error after a load
step at normal flow, a robust loop at every flow, and little sensor noise on the valve.
"""

import control

import sofdesign
from sofdesign import PID, delay, plots
from sofdesign.goals import IAE, Gain, Step

s = control.tf("s")
lags = (60 * s + 1) * (12 * s + 1)
flows = [delay(gain / lags, tau) for gain, tau in [(1.0, 15), (1.25, 22), (0.85, 11)]]  # K per %

objective = [IAE("SG", models="nominal")]  # the first model
limits = [
    Gain("S", limit=1.6),
    Gain("KS", limit=10),  # % of valve per K of noise
    Step(overshoot=0.1, models="nominal"),
]
designs = {
    "PI": sofdesign.tune(flows, PID(Kd=0), minimize=objective, subject_to=limits, starts=2),
    "PID": sofdesign.tune(flows, PID(), minimize=objective, subject_to=limits, starts=2),
}
for result in designs.values():
    print(result, end="\n\n")
print(f"The derivative takes {1 - designs['PID'].value / designs['PI'].value:.0%} off the error.")

designs["PID"].save("heat_exchanger.json")  # `sofdesign analyze heat_exchanger.json` rechecks it
figure = plots.loop_overview(flows, designs, objective, limits, "Heat exchanger at three flows")
figure.savefig("dead_time_process.png", dpi=100)
