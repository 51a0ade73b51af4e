"""The primal-dual interior point method (Algorithms 5.1 to 5.4)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from solvers.hessian import HessianName, new_hessian
from solvers.interior_point.barrier import NewtonEquations
from solvers.interior_point.linear import predictor_corrector
from solvers.interior_point.path import PathFollowing
from solvers.interior_point.scaling import SCALINGS
from solvers.method import Iterates, require_barrier, require_choice
from solvers.problem import Point, Problem

# Theorem 5.6 allows any τ < 1, and Theorem 5.7 any τ < 1/3.
TAU = {"aho": 0.6, "hkm": 0.3, "nt": 0.3}


@dataclass(frozen=True)
class InteriorPoint:
    """The primal-dual interior point method of Yamashita, Yabe and Harada.

    A linear problem takes predictor-corrector steps, for which only `scaling` counts, unless an
    end game is asked for.

    Parameters
    ----------
    scaling : {"hkm", "nt", "aho"}
        The scaling of the Newton equations. The last is none at all, and suits small problems.
    mu : float, optional
        The first barrier parameter. By default the first gap ⟨X, Z⟩ is max(1, |f|); a smaller
        value stays nearer to the start.
    damping : float
        κ in the term μκ·tr((X₀ + 0.1·I)⁻¹X), which keeps the barrier problems bounded.
    hessian : {"exact", "bfgs"}
        The Hessian of the Lagrangian, or Powell's damped BFGS matrix in its place.
    end_game : bool
        Whether to finish superlinearly, by one unit step for each μ with ``"aho"`` and by two
        with the other scalings.
    """

    scaling: Literal["hkm", "nt", "aho"] = "hkm"
    mu: float | None = None
    damping: float = 0.2
    hessian: HessianName = "exact"
    end_game: bool = False

    def __post_init__(self) -> None:
        require_choice("scaling", self.scaling, SCALINGS)
        require_barrier(self.mu, self.damping)
        new_hessian(self.hessian)

    def needs_interior(self, problem: Problem) -> bool:
        """Whether it should start from X(x) ≻ 0; predictor-corrector steps need not."""
        return self.end_game or not problem.linear

    def iterates(self, start: Point, tolerance: float) -> Iterates:
        """Follow the central path."""
        scaling, tau = SCALINGS[self.scaling], TAU[self.scaling] if self.end_game else None
        if not self.needs_interior(start.problem):
            return predictor_corrector(start, scaling, tolerance)
        path = PathFollowing(NewtonEquations, scaling, self.hessian, self.mu, self.damping, tau)
        return path.iterates(start, tolerance)
