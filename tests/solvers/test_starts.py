"""Multi-start."""

import numpy as np
import pytest

from solvers import CallbackProblem, Status, multistart
from tests.solvers.problems import THREE_MINIMA, three_minima

WELLS = CallbackProblem(1, lambda x: (x[0] ** 2 - 1) ** 2 + 0.1 * x[0])


def test_finds_the_least_of_three_minima_first():
    model, x, y, _ = three_minima()
    results = multistart(model, 12, "sequential-sdp", around={x: 0.75, y: 2}, spread=3)
    assert results[0].objective == pytest.approx(min(THREE_MINIMA), abs=1e-4)
    assert 1 < len(results) <= len(THREE_MINIMA)


def test_given_starts_give_distinct_results_in_order():
    results = multistart(WELLS, [[2], [0.5], [-2], [-0.5]])
    minima = np.sort(np.roots([4, 0, -4, 0.1]))[[0, 2]]
    assert [result.x.item() for result in results] == pytest.approx(minima, abs=1e-5)


def test_converged_runs_come_first():
    results = multistart(WELLS, [[-1.05], [np.roots([4, 0, -4, 0.1]).max()]], max_iterations=0)
    assert [result.status for result in results] == [Status.CONVERGED, Status.ITERATION_LIMIT]


def test_the_seed_fixes_the_starts():
    def starts(seed):
        return [result.x.item() for result in multistart(WELLS, 4, seed=seed, max_iterations=0)]

    assert starts(1) == starts(1) != starts(2)


def test_random_starts_outside_the_domain_are_left_out():
    problem = CallbackProblem(1, lambda x: x[0] - np.log(x[0]))
    (result,) = multistart(problem, 8, around=[0.5], spread=2)
    assert result.x == pytest.approx([1], abs=1e-5)


def test_the_time_limit_covers_all_runs():
    (result,) = multistart(WELLS, 10**9, time_limit=0)
    assert result.status == Status.TIME_LIMIT


def test_bad_arguments():
    with pytest.raises(ValueError, match="at least one start"):
        multistart(WELLS, 0)
    with pytest.raises(ValueError, match="one per unknown"):
        multistart(WELLS, spread=[1, 2])
