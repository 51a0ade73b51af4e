"""Tune PI and PID controllers for a heat exchanger by mixed sensitivity.

The outlet temperature follows the steam valve through two lags and a transport delay. We want a
bandwidth near 0.1 rad/s, a sensitivity that peaks below 2, and little noise on the valve.
"""

import control
import matplotlib.pyplot as plt
import numpy as np

import sofdesign

s = control.tf("s")
G = 2 / ((20 * s + 1) * (5 * s + 1)) * control.tf(*control.pade(2, 2))

W1 = (s / 2 + 0.1) / (s + 1e-4)  # 1/|W1| is the wish for |S|; its pole must be stable
W2 = 1 / 20  # the wish for |K S|
plant = sofdesign.mixed_sensitivity(G, W1, W2)

designs = {
    "PI": sofdesign.design(plant, "hinf", structure=sofdesign.PID(Kd=0), starts=4),
    "PID": sofdesign.design(plant, "hinf", structure=sofdesign.PID(Tf=1), starts=4),
}

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
omega, time = np.geomspace(3e-3, 10, 400), np.linspace(0, 100, 500)
left.loglog(omega, 1 / np.abs(W1(1j * omega)), "--", color="grey", label="wish, 1/|W1|")
for name, result in designs.items():
    print(result, end="\n\n")
    K = result.controller  # it acts on the error, so the usual negative feedback applies
    S = control.feedback(1, G * K)
    left.loglog(omega, np.abs(S(1j * omega)), label=f"{name}, γ = {result.value:.2f}")
    middle.plot(time, control.step_response(1 - S, time).outputs)
    right.plot(time, control.step_response(K * S, time).outputs)

left.set(title="Sensitivity", xlabel="frequency (rad/s)", ylabel="|S|")
middle.set(title="Step in the set point", xlabel="time (s)", ylabel="temperature (K)")
right.set(title="What the valve does", xlabel="time (s)", ylabel="opening (%)")
left.legend()
figure.savefig("pid_mixed_sensitivity.png", dpi=120)
