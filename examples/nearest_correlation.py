"""The correlation matrix nearest to an indefinite estimate, with a bounded condition number."""

import numpy as np

from solvers import Model, Variable, diag, solve, sum_squares

CONDITION = 10

# Correlations that were estimated pair by pair need not fit together.
estimate = np.array(
    [
        [1.0, 0.9, 0.7, -0.3],
        [0.9, 1.0, -0.4, 0.2],
        [0.7, -0.4, 1.0, 0.6],
        [-0.3, 0.2, 0.6, 1.0],
    ]
)
# The first variable was observed most often, so its correlations count double.
weights = np.ones(estimate.shape)
weights[0, :] = weights[:, 0] = 2
identity = np.eye(len(estimate))

# The eigenvalues of X lie between `least` and CONDITION times that.
X, least = Variable(len(estimate), symmetric=True), Variable()
model = Model(
    sum_squares(weights * (X - estimate)),
    [diag(X) == 1, X >> least * identity, X << CONDITION * least * identity],
)
result = solve(model)
nearest = model.unpack(result.x)[X]

print(f"{result.status}: weighted distance {result.objective**0.5:.4f}")
print(nearest.round(3))
print("eigenvalues before", np.linalg.eigvalsh(estimate).round(3))
print("eigenvalues after ", np.linalg.eigvalsh(nearest).round(3))
