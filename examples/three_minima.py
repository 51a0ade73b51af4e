"""A bilinear matrix inequality with three local minima, which multi-start finds."""

import numpy as np

from solvers import Model, Variable, diagnose, multistart

A0 = np.array([[-10, -0.5, -2], [-0.5, 4.5, 0], [-2, 0, 0]])
A1 = np.array([[9, 0.5, 0], [0.5, 0, -3], [0, -3, -1]])
A2 = np.array([[-1.8, -0.1, -0.4], [-0.1, 1.2, -1], [-0.4, -1, 0]])
K = np.array([[0, 0, 2], [0, -5.5, 3], [2, 3, 0]])

# Minimise the largest eigenvalue of A0 + x A1 + y A2 + xy K over a box.
x, y, t = Variable(), Variable(), Variable()
bmi = A0 + x * A1 + y * A2 + x * y * K << t * np.eye(3)
model = Model(t, [bmi, x >= -0.5, x <= 2, y >= -3, y <= 7])

results = multistart(model, 20, "sequential-sdp", around={x: 0.75, y: 2}, spread=3)
for result in results:
    values = model.unpack(result.x)
    where = f"x = {values[x].item():.3f}, y = {values[y].item():.3f}"
    print(f"{result.status}: {result.objective:.4f} at {where}")
print(diagnose(model, results[0].x))
