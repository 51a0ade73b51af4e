"""Draw the methods' rates of convergence on one small problem, to docs/images/rates.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

import solvers
from solvers import Model, Variable, diag, trace

FIRST, LAST = 1e-1, 1e-10
PANELS = {
    "Linear": {
        "augmented-lagrangian, μ = 0.2": solvers.AugmentedLagrangian(mu=0.2, mu_factor=1),
        "augmented-lagrangian, μ = 0.05": solvers.AugmentedLagrangian(mu=0.05, mu_factor=1),
        "modified-barrier": solvers.ModifiedBarrier(),
        "interior-point": solvers.InteriorPoint(),
    },
    "Superlinear and quadratic": {
        "interior-point, two HKM steps (5.4)": solvers.InteriorPoint(end_game=True),
        "interior-point, one AHO step (5.3)": solvers.InteriorPoint("aho", end_game=True),
        "sequential-sdp, full steps": solvers.SequentialSDP(full_steps=True),
    },
}


def nearest_correlation():
    """Minimise d² + d⁴ for the distance d, so that no subproblem is the whole problem."""
    target = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    X, square = Variable(3, symmetric=True), Variable()
    distance = trace((X - target) @ (X - target))
    model = Model(square + square * square, [X >> 0, diag(X) == 1, square >= distance])
    return model, {X: np.eye(3), square: 5}


def main():
    model, start = nearest_correlation()
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="tight")
    colours = iter(plt.colormaps["tab10"].colors)
    for ax, (title, methods) in zip(axes, PANELS.items(), strict=True):
        for (label, method), marker in zip(methods.items(), "os^d", strict=False):
            result = solvers.solve(model, start, method, tolerance=LAST)
            residuals = np.array([record.residual for record in result.history])
            tail = residuals[np.flatnonzero(residuals > FIRST)[-1] :]
            ax.semilogy(tail, marker=marker, markersize=3.5, color=next(colours), label=label)
            print(f"{label:40}{result.status:12}{len(tail) - 1:4} iterations")
        ax.set(title=title, xlabel=f"Iterations since the residual last exceeded {FIRST}")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.grid(alpha=0.3)
        ax.legend(fontsize=8, loc="upper right")
    axes[0].set(ylabel="KKT residual", ylim=(LAST / 1000, 10))
    figure.savefig(Path(__file__).resolve().parents[1] / "docs/images/rates.png", dpi=90)


if __name__ == "__main__":
    main()
