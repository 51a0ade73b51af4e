"""Which optimality and regularity conditions hold at a point (Yamashita and Yabe, section 2)."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solvers.blocks import Array, Blocks
from solvers.driver import Start, first_point
from solvers.functions import Affine
from solvers.problem import Point, Problem
from solvers.result import Residuals, without_multipliers
from solvers.sequential.subproblem import Step, Subproblem
from solvers.sparse import SparseAffine


class Condition(NamedTuple):
    """Whether a condition holds, or None if that was not decided, and the figure behind it."""

    holds: bool | None = None
    figure: float = np.nan


@dataclass(frozen=True)
class Diagnostics:
    """The outcome of `diagnose`.

    Attributes
    ----------
    kkt : Condition
        The figure is the largest KKT residual, with the multipliers that fit best.
    mfcq : Condition
        The Mangasarian–Fromovitz qualification. The figure is the smaller of the least singular
        value of ∇g and the rate at which a unit direction enters the cone.
    nondegeneracy : Condition
        The least singular value of the gradients of g and of X on its null space.
    strict_complementarity : Condition
        The least eigenvalue of Z on the null space of X, over max(1, ‖∇f‖∞).
    second_order : Condition
        The sufficient condition (2.5). The figure is the least eigenvalue of ∇ₓ²L plus the
        curvature term (2.4) on the span of the critical cone, over max(1, ‖∇f‖∞).
    """

    kkt: Condition
    mfcq: Condition
    nondegeneracy: Condition
    strict_complementarity: Condition
    second_order: Condition

    def __str__(self) -> str:
        words = {True: "holds", False: "fails", None: "undecided"}
        conditions = {field.name: getattr(self, field.name) for field in fields(self)}
        return "\n".join(f"{k:24}{words[c.holds]:10}{c.figure:9.2e}" for k, c in conditions.items())


def diagnose(problem: Problem, x: Start, tolerance: float = 1e-3) -> Diagnostics:
    """Test the optimality conditions at `x`, with multipliers that are found afresh.

    Parameters
    ----------
    problem : Problem
    x : array_like or mapping
        Any point, such as ``result.x``.
    tolerance : float
        What counts as zero, for constraints of order one. A solver's error may be the square root
        of its own tolerance, so this should be larger than that.

    Returns
    -------
    Diagnostics
        The qualifications are decided at feasible points, and the last two conditions at KKT
        points.
    """
    if not 0 < tolerance < 1:
        raise ValueError(f"the tolerance must lie between 0 and 1, not {tolerance}")
    face = _Face(first_point(problem, x), tolerance)
    y, W = face.multipliers()
    residuals = Residuals.at(face.point, y, face.lifted(W))
    kkt = Condition(max(residuals) <= tolerance, max(residuals))
    mfcq = nondegeneracy = strict = second = Condition()
    if residuals.feasibility <= tolerance:
        mfcq, nondegeneracy = face.positive(face.mfcq()), face.positive(face.independence())
    if kkt.holds:
        strict = face.positive(Blocks(Wk[None] for Wk in W).min_eigenvalue() / face.slope)
        second = face.second_order(y, W, bool(nondegeneracy.holds))
    return Diagnostics(kkt, mfcq, nondegeneracy, strict, second)


class _Active(NamedTuple):
    """A singular block of X: its place, a basis E of its null space, and each EᵀAᵢE."""

    stack: int
    block: int
    E: Array
    A: Array


class _Face:
    """The constraints that are active at a point."""

    def __init__(self, point: Point, tolerance: float) -> None:
        self.point, self.tolerance, self.slope = point, tolerance, point.slope_scale
        self.active: list[_Active] = []
        for s, (X, derivative) in enumerate(zip(point.X.stacks, point.derivatives, strict=True)):
            (values, vectors), A = np.linalg.eigh(X), derivative.stacked()
            for k in np.flatnonzero(values[:, 0] <= tolerance).tolist():
                E = vectors[k][:, values[k] <= tolerance]
                self.active.append(_Active(s, k, E, E.T @ A[:, k] @ E))

    def positive(self, figure: float) -> Condition:
        return Condition(bool(figure > self.tolerance), float(figure))

    def multipliers(self) -> tuple[Array, list[Array]]:
        """Return the y and EᵀZE ⪰ 0 that minimise ‖∇ₓL‖; of the highest rank, if there are many.

        They belong to the projection of −∇f on the cone of linearly feasible directions.
        """
        step = self._shortest_step(1.0, 0.0, self.slope / self.tolerance, 1.0)
        return step.y, [stack[0] for stack in step.Z.stacks]

    def lifted(self, W: list[Array]) -> Blocks:
        """Return Z, given each EᵀZE."""
        stacks = [np.zeros(X.shape) for X in self.point.X.stacks]
        for active, Wk in zip(self.active, W, strict=True):
            stacks[active.stack][active.block] = active.E @ Wk @ active.E.T
        return Blocks(stacks)

    def mfcq(self) -> float:
        """Return the margin of Definition 2.2, from the shortest v with Σ vᵢEᵀAᵢE ⪰ I."""
        tangent = self._null_space(self.point.jacobian)
        v = tangent @ tangent.T @ self._shortest_step(0.0, 1.0, 1.0, self.tolerance**2).dx
        entry = Blocks(np.tensordot(v, active.A, 1)[None] for active in self.active)
        rate = entry.min_eigenvalue() / (float(np.linalg.norm(v)) or 1.0)
        return min(_least_singular_value(self.point.jacobian), max(rate, 0.0))

    def independence(self) -> float:
        """Return the margin of Definition 2.6."""
        return _least_singular_value(self._gradients([active.A for active in self.active]))

    def second_order(self, y: Array, W: list[Array], unique: bool) -> Condition:
        """Test (2.5) on a subspace that holds the critical cone, then on one that it holds.

        A failure with these multipliers refutes the condition only if they are `unique`.
        """
        point, Z = self.point, self.lifted(W)
        inverse = point.X.spectral(lambda v: (v > self.tolerance) / np.maximum(v, self.tolerance))
        H = point.add_gram(2.0 * inverse, Z, point.lagrangian_hessian(y, Z)) / self.slope

        def least_curvature(matrices: list[Array]) -> Condition:
            basis = self._null_space(self._gradients(matrices))
            return self.positive(np.linalg.eigvalsh(basis.T @ H @ basis).min(initial=np.inf))

        binding, weakly_active = [], 0
        for active, Wk in zip(self.active, W, strict=True):
            values, V = np.linalg.eigh(Wk)
            weak = values <= self.tolerance * self.slope
            binding.append(V.T @ active.A @ V * ~np.outer(weak, weak))
            weakly_active += weak.sum()
        on_span = least_curvature(binding)
        # With one weakly active direction the cone is a half space, and h or −h lies in it.
        refuted = weakly_active <= 1 or not least_curvature([a.A for a in self.active]).holds
        return on_span if on_span.holds or (refuted and unique) else on_span._replace(holds=None)

    def _gradients(self, matrices: list[Array]) -> Array:
        """Return as rows the gradients of g and of the upper triangles of `matrices`."""
        triangles = (A[:, *np.triu_indices(A.shape[1])].T for A in matrices)
        return np.vstack([self.point.jacobian, *triangles])

    def _null_space(self, rows: Array) -> Array:
        _, values, Vt = np.linalg.svd(rows)
        return np.asarray(Vt[(values > self.tolerance).sum() :].T)

    def _shortest_step(self, weight: float, depth: float, price: float, shift: float) -> Step:
        """Minimise weight·∇fᵀv + shift·‖v‖²/2 with ∇gᵀv = 0 and Σ vᵢEᵀAᵢE ⪰ depth·I."""
        point, n = self.point, len(self.point.x)
        blocks = [
            SparseAffine(-depth * np.eye(a.A.shape[1])[None], csr_array(a.A.reshape(n, -1)))
            for a in self.active
        ]
        f, g = Affine(np.zeros(1), point.gradient[None]), Affine(0 * point.g, point.jacobian)
        origin = without_multipliers(Problem(n, f, g, blocks, linear=True).at(np.zeros(n)))
        step = Subproblem(origin, np.zeros((n, n)), 1e-10, weight, exact=True).solve(price, shift)
        if step is None:
            raise ValueError("the derivatives at this point are not finite")
        return step


def _least_singular_value(rows: Array) -> float:
    if len(rows) > rows.shape[1]:
        return 0.0
    return float(np.linalg.svd(rows, compute_uv=False).min(initial=np.inf))
