"""One controller for a crane, whatever the length of its rope.

The trolley's acceleration is commanded, and its position, its speed and the rope's angle are
measured. A gain that is tuned for the middle length lets the load swing at the others.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import sofdesign

GRAVITY = 9.81


def crane(length):
    """The states are the trolley's position and speed, and the rope's angle and its rate."""
    A = [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, -GRAVITY / length, 0]]
    B, load = [0, 1, 0, -1 / length], np.array([1, 0, length, 0])
    plant = sofdesign.lq_plant(
        A, B, C=np.eye(4)[:3], Q=np.outer(load, load), R=1, X0=np.diag([1, 0, 0, 0])
    )
    return plant.replace(name=f"{length} m rope")


lengths = 3, 6, 12
plants = [crane(length) for length in lengths]
designs = {
    "Tuned for 6 m": sofdesign.design(plants[1], "h2"),
    "Tuned for all, damping ratio ≥ 0.3": sofdesign.design(plants, "h2", min_damping=0.3, starts=4),
}

figure, axes = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
time = np.linspace(0, 25, 600)
for ax, (title, result) in zip(axes, designs.items(), strict=True):
    print(result, end="\n\n")
    for length, plant in zip(lengths, plants, strict=True):
        loop = plant.to_control().lft(result.controller, plant.nu, plant.ny)
        x = control.initial_response(loop, time, [-1, 0, 0, 0]).states
        damping = sofdesign.analyze(plant, result.gain).damping.min()
        ax.plot(time, 1 + x[0] + length * x[2], label=f"{plant.name}, damping {damping:.2f}")
    ax.set(title=title, xlabel="time (s)")
    ax.legend(loc="lower right")
axes[0].set_ylabel("position of the load (m)")
figure.savefig("operating_points.png", dpi=120)
