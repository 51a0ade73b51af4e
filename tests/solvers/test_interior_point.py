"""The directions, merit functions and end games of the interior point methods."""

import numpy as np
import pytest

from solvers import CallbackProblem, InteriorPoint, ShiftedInteriorPoint, Smooth, Status, solve
from solvers.interior_point.barrier import Interior, NewtonEquations
from solvers.interior_point.end_game import kkt_norm
from solvers.interior_point.scaling import SCALINGS
from solvers.interior_point.shifted import ShiftedEquations
from tests.solvers.problems import KNOWN, assert_kkt, disc


def off_the_path():
    """A point of a convex problem with equalities, at which X and Z do not commute."""
    problem = KNOWN["convex_nearest_correlation_matrix"]().problem
    point = problem.at(np.array([2, 0.3, -0.2, 1, 0.1, 0.5]))
    root = np.random.default_rng(0).standard_normal((3, 3))
    Z = type(point.X)([(root @ root.T + np.eye(3))[None]])
    return Interior.at(point, np.array([0.5, -1, 2]), Z)


def equations(kind, scaling):
    w = off_the_path()
    return kind(w, 0.0 * w.Z, w.point.lagrangian_hessian(w.y, w.Z), SCALINGS[scaling])


def power(X, exponent):
    values, V = np.linalg.eigh(X)
    return V * values**exponent @ V.T


@pytest.mark.parametrize(
    ("kind", "scaling"),
    [(NewtonEquations, name) for name in SCALINGS] + [(ShiftedEquations, "hkm")],
)
def test_direction_solves_the_scaled_newton_equations(kind, scaling):
    newton, mu = equations(kind, scaling), 0.3
    w, d = newton.w, newton.direction(mu)
    X, Z, dX, dZ = (M.stacks[0][0] for M in (w.point.X, w.Z, d.dX, d.dZ))
    W = power(X, 0.5) @ power(power(X, 0.5) @ Z @ power(X, 0.5), -0.5) @ power(X, 0.5)
    T = {"aho": np.eye(3), "hkm": power(X, -0.5), "nt": power(W, -0.5)}[scaling]
    product = T @ (X @ Z + dX @ Z + X @ dZ) @ np.linalg.inv(T)
    np.testing.assert_allclose(product + product.T, 2 * mu * np.eye(3), atol=1e-10)
    G = w.point.lagrangian_hessian(w.y, w.Z)
    stationarity = G @ d.dx + w.point.lagrangian_gradient(d.y, w.Z + d.dZ)
    np.testing.assert_allclose(stationarity, 0, atol=1e-10)
    relaxation = mu * d.y if kind is ShiftedEquations else 0
    np.testing.assert_allclose(w.point.g + w.point.jacobian @ d.dx + relaxation, 0, atol=1e-10)
    correction = newton.scaling.divide(d.dX @ d.dZ).stacks[0][0]
    difference = T @ (X @ correction - dX @ dZ) @ np.linalg.inv(T)
    np.testing.assert_allclose(difference + difference.T, 0, atol=1e-10)


@pytest.mark.parametrize("kind", [NewtonEquations, ShiftedEquations])
@pytest.mark.parametrize("scaling", ["hkm", "nt"])
def test_slope_is_the_derivative_of_the_merit_function(kind, scaling):
    newton = equations(kind, scaling)
    w, d = newton.w, newton.direction(0.3)

    def merit(step):
        point = w.point.problem.at(w.point.x + step * d.dx)
        return newton.merit(Interior.at(point, w.y + step * (d.y - w.y), w.Z + step * d.dZ), d)

    assert newton.slope(d) < 0
    assert newton.slope(d) == pytest.approx((merit(1e-6) - merit(-1e-6)) / 2e-6, rel=1e-6)


def residuals(name, method):
    """Return ‖r₀‖ at the last iterate for each μ."""
    known, norms = KNOWN[name](), {}

    def watch(iterate, record):
        if w := Interior.at(iterate.point, iterate.y, iterate.Z):
            norms[iterate.mu] = kkt_norm(w)

    result = solve(known.problem, known.start, method, tolerance=1e-12, callback=watch)
    assert result.status == Status.CONVERGED
    return np.array(list(norms.values())), result.history


@pytest.mark.parametrize(
    "name", ["convex_nearest_correlation_matrix", "nonconvex_linear_quadratic_regulator"]
)
@pytest.mark.parametrize(
    ("scaling", "order", "steps"), [("aho", 1.6, 1), ("hkm", 1.3, 2), ("nt", 1.3, 2)]
)
def test_end_games_converge_superlinearly(name, scaling, order, steps):
    norms, history = residuals(name, InteriorPoint(scaling=scaling, end_game=True))
    gains = -np.diff(np.log(norms[-5:-1]))  # the tolerance cuts the last one short
    assert min(gains[1:] / gains[:-1]) > order - 0.1
    mus = [record.mu for record in history if record.mu > history[-1].mu]
    assert [mus.count(mu) for mu in sorted(set(mus))[:3]] == [steps] * 3
    assert all(record.step == 1 for record in history[-3 * steps :])


def test_without_an_end_game_the_rate_is_linear():
    norms, _ = residuals("convex_nearest_correlation_matrix", InteriorPoint())
    ratios = norms[-5:] / norms[-6:-1]
    assert ratios == pytest.approx([ratios[0]] * 5, abs=0.05)
    assert ratios[0] > 0.15


def test_shifted_method_needs_no_rank_of_the_equalities():
    # The Jacobian has rank one on the circle, but two elsewhere.
    def equalities(x):
        return (x @ x - 0.25) * np.array([1, 2 + x[0], 3 - x[1]])

    problem = CallbackProblem(2, lambda x: 3 * x[0] + 4 * x[1], [disc], equalities=equalities)
    result = solve(problem, [0.1, -0.2], "shifted-interior-point")
    assert result.status == Status.CONVERGED
    assert result.x == pytest.approx([-0.3, -0.4], abs=1e-5)
    assert_kkt(problem, result)


@pytest.mark.parametrize("method", [InteriorPoint, ShiftedInteriorPoint])
def test_bfgs_asks_for_no_second_derivative(method):
    def forbidden(x, weights):
        pytest.fail("a second derivative was evaluated")

    f = Smooth(lambda x: np.exp(x).sum(), np.exp, forbidden)
    result = solve(
        CallbackProblem(2, f, [Smooth(disc, second=forbidden)]), None, method(hessian="bfgs")
    )
    assert result.x == pytest.approx([-(0.5**0.5)] * 2, abs=1e-5)


@pytest.mark.parametrize("method", ["interior-point", "shifted-interior-point"])
def test_iterates_stay_interior_once_phase_one_ends(method):
    known, inside = KNOWN["nonconvex_from_an_infeasible_start"](), []

    def watch(iterate, record):
        inside.append(min(np.linalg.eigvalsh(X).min() for X in iterate.point.X.stacks) > 0)

    solve(known.problem, known.start, method, callback=watch)
    assert (inside[0], inside[-1]) == (False, True)
    assert inside == sorted(inside)


def test_unknown_options():
    with pytest.raises(ValueError, match="hkm, nt, aho"):
        InteriorPoint(scaling="none")
    with pytest.raises(ValueError, match=r"hkm, nt$"):
        ShiftedInteriorPoint(scaling="aho")
    with pytest.raises(ValueError, match="exact, bfgs"):
        InteriorPoint(hessian="sr1")
    with pytest.raises(ValueError, match="mu must be positive"):
        InteriorPoint(mu=0)
    with pytest.raises(ValueError, match="damping must be positive or zero"):
        ShiftedInteriorPoint(damping=-1)
