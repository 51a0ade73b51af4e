"""What does it cost to run two power areas without a data link between them?

Each area has a turbine and a rotating mass, and a tie line joins them. A central controller sees
both areas. A decentralised one lets each area use its own frequency and control error alone.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy import nan

import sofdesign
from sofdesign import plots

TIE, BIAS = 0.5, 0.4  # the stiffness of the line, and the weight of frequency in the control error
areas = [{"inertia": 0.17, "lag": 0.3}, {"inertia": 0.25, "lag": 0.5}]

# The states of an area are its frequency, its turbine's power and its integrated control error.
# The last state is the power that flows from the first area to the second.
A, load, valve = np.zeros((7, 7)), np.zeros((7, 2)), np.zeros((7, 2))
for i, (area, export) in enumerate(zip(areas, (1, -1), strict=True)):
    frequency, power, error, tie = 3 * i, 3 * i + 1, 3 * i + 2, 6
    A[frequency, [frequency, power, tie]] = np.array([-0.01, 1, -export]) / area["inertia"]
    A[power, [frequency, power]] = np.array([-0.4, -1]) / area["lag"]
    A[error, [frequency, tie]] = BIAS, export
    A[tie, frequency] = export * TIE
    load[frequency, i], valve[power, i] = -1 / area["inertia"], 1 / area["lag"]

state = np.eye(7)
plant = sofdesign.Plant(
    A=A,
    B1=load,
    B=valve,
    C1=np.vstack([state[[0, 3, 6, 2, 5]], np.zeros((2, 7))]),
    D12=np.vstack([np.zeros((5, 2)), np.eye(2)]),
    C=state[[0, 2, 3, 5]],
    name="two areas",
    signals=sofdesign.Signals(
        w=("load 1", "load 2"),
        u=("valve 1", "valve 2"),
        z=("frequency 1", "frequency 2", "tie line", "error 1", "error 2", "effort 1", "effort 2"),
        y=("f1", "e1", "f2", "e2"),
    ),
)

local = sofdesign.design(plant, "h2", structure=[[nan, nan, 0, 0], [0, 0, nan, nan]])
central = sofdesign.design(plant, "h2", initial=local)  # so it cannot come out worse
print(local, central, sep="\n\n")
print(f"\nDoing without the link costs {local.value / central.value - 1:.1%} in the H2 norm.")

figure = plt.figure(figsize=(11, 5), layout="constrained")
designs, shown = {"Decentralised": local, "Central": central}, [0, 1, 2]
for half, (name, result) in zip(figure.subfigures(1, 2), designs.items(), strict=True):
    half.suptitle(f"{name}: H2 norm {result.value:.3f}")
    plots.step_response(plant, result.gain, ax=half.subplots(), disturbance=0, outputs=shown)
figure.savefig("decentralised_control.png", dpi=120)
