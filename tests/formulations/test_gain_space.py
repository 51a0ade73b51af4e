"""The pieces of the criteria against differences, and a design that has no state matrices."""

import numpy as np
import pytest

from sofdesign.formulations.criteria.damping import Damping
from sofdesign.formulations.criteria.decay import Abscissa
from sofdesign.formulations.criteria.frequency import Frequency
from sofdesign.formulations.criteria.h2 import H2
from sofdesign.formulations.gain_space.peaks import peak_pieces
from sofdesign.formulations.gain_space.problem import GainProblem
from sofdesign.formulations.gain_space.state_space import FrequencyResponse
from sofdesign.formulations.lft import LFT
from sofdesign.structures.gains import Gains
from solvers import Status
from solvers.minimax.pieces import Pieces


def resonant_loop(nz, nw, dt):
    draw = np.random.default_rng(nz + 3 * nw).standard_normal
    S = 0.3 * draw((4 + nz, 4 + nw))
    S[:4, :4] = [[-0.1, 1, 0, 0], [-1, -0.1, 0, 0], [0, 0, -0.5, 3], [0, 0, -3, -0.5]]
    if dt:
        S[:4, :4] = np.linalg.solve(np.eye(4) - dt * S[:4, :4] / 2, np.eye(4) + dt * S[:4, :4] / 2)
    return LFT(S, 0.2 * draw((4 + nz, 2)), 0.2 * draw((3, 4 + nw)), draw((3, 2)), 4, dt)


def assert_derivatives(pieces_at):
    pieces, d, h = pieces_at(np.zeros((2, 3))), np.random.default_rng(0).standard_normal(6), 2e-4
    k, Z = pieces.values[:, 0].argmax(), np.zeros(pieces.slopes.shape[:3])
    Z[k, 0, 0] = 1
    below, above = (pieces_at(t * d.reshape(2, 3)).value for t in (-h, h))
    assert pieces.slopes[k, 0, 0].real @ d == pytest.approx((above - below) / (2 * h), rel=1e-3)
    second = (above - 2 * pieces.value + below) / h**2
    assert d @ pieces.curvature(Z) @ d == pytest.approx(second, rel=0.02)


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (2, 3)])
def test_a_moving_peak_has_the_slope_and_curvature_of_the_norm(shape, dt):
    def pieces_at(F):
        response = FrequencyResponse(resonant_loop(*shape, dt).closed(F))
        return peak_pieces(response, shape, response.grid(np.zeros(0)))

    assert_derivatives(pieces_at)


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("kind", [Abscissa, Damping, Frequency])
def test_a_figure_of_the_poles_has_its_slope_and_curvature(kind, dt):
    assert_derivatives(kind(resonant_loop(1, 1, dt), 1.0).figure().pieces)


@pytest.mark.parametrize("dt", [0, 0.2])
def test_the_h2_norm_has_its_slope_and_curvature(dt):
    loop = resonant_loop(3, 2, dt)
    loop.V[:, 4:] *= bool(dt)
    assert_derivatives(H2(loop, 1.0).figure().pieces)


class PeakSensitivity:
    """Of exp(−s) under the controller Kp + Ki / s."""

    def pieces(self, F):
        def response(w):
            ports = np.exp(-1j * w)[:, None] * np.stack([np.ones(len(w)), 1 / (1j * w)], axis=1)
            rows = np.column_stack([np.ones(len(w)), ports]) / (1 + ports @ F[0])[:, None]
            return np.stack([rows, -rows], axis=2)

        return peak_pieces(response, (1, 1), np.geomspace(0.01, 12, 80))

    def left_out(self, F, value):
        return False


class IntegralAction:
    def pieces(self, F):
        return Pieces.scalars(-np.log(F[0, 1:]), np.array([[0, -1 / F[0, 1]]]))

    def left_out(self, F, value):
        return False


def test_a_delay_is_tuned_from_its_response_and_the_price_agrees_with_a_second_solution():
    def solve(limit):
        gains, free = Gains(np.zeros((1, 2)), np.eye(2)), (0.0, np.zeros(2), np.zeros((2, 2)))
        constraints = [(PeakSensitivity(), np.log(limit))]
        problem = GainProblem(gains, [IntegralAction()], constraints, lambda theta: free)
        return problem.solve(np.array([0.05, 0.1]))

    optimum = solve(1.4)
    assert optimum.status == Status.CONVERGED
    assert optimum.theta[1] == pytest.approx(0.47239, rel=1e-4)  # from a dense search
    price = sum(active.multiplier for active in optimum.active if active.role == "constraint")
    gained = np.log(solve(1.4 * 1.002).theta[1] / optimum.theta[1]) / np.log(1.002)
    assert price == pytest.approx(gained, rel=0.02)
