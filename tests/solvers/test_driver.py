"""Limits, callback, log and statuses."""

import numpy as np
import pytest

from solvers import METHODS, CallbackProblem, Model, Status, Variable, solve
from solvers.blocks import Blocks
from solvers.result import Residuals
from tests.solvers.problems import KNOWN, disc

every_method = pytest.mark.parametrize("method", METHODS)


def run(method="interior-point", **options):
    known = KNOWN["linear_largest_eigenvalue"]()
    return solve(known.problem, known.start, method, **options)


@every_method
@pytest.mark.parametrize("limit", [0, 1])
def test_iteration_limit(method, limit):
    result = run(method, max_iterations=limit)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, limit)


@every_method
def test_time_limit_keeps_the_start(method):
    result = run(method, time_limit=0)
    assert (result.status, list(result.x)) == (Status.TIME_LIMIT, [10])


@every_method
def test_the_callback_sees_the_history(method):
    seen = []
    result = run(method, callback=lambda iterate, record: seen.append((iterate.point.f, record)))
    assert seen == [(record.objective, record) for record in result.history]
    assert [record.iteration for record in result.history] == list(range(result.iterations + 1))
    assert result.residuals == result.history[-1].residuals


@every_method
def test_the_callback_can_stop_the_run(method):
    result = run(method, callback=lambda _, record: record.iteration == 1)
    assert (result.status, result.iterations) == (Status.INTERRUPTED, 1)


def test_ctrl_c_returns_the_last_iterate():
    def press(_, record):
        if record.iteration == 2:
            raise KeyboardInterrupt

    result = run(callback=press)
    assert result.status == Status.INTERRUPTED
    assert result.x == run(max_iterations=2).x


@every_method
@pytest.mark.parametrize("tolerance", [1e-2, 1e-7, 1e-30])
def test_converged_means_within_the_tolerance(method, tolerance):
    result = run(method, tolerance=tolerance, max_iterations=60)
    assert (result.status == Status.CONVERGED) == (max(result.residuals) <= tolerance)
    assert all(record.residual > tolerance for record in result.history[:-1])


def test_a_method_that_gives_up_at_once_leaves_the_start():
    class Hopeless:
        def iterates(self, start, tolerance):
            yield from ()
            return Status.STALLED

    result = run(Hopeless())
    assert (result.status, list(result.x), result.iterations) == (Status.STALLED, [10], 0)


def test_residuals_by_hand():
    x = Variable()
    point = Model(4 * x, [x >= 3, x == 1.5]).at(np.array([1.0]))
    residuals = Residuals.at(point, np.array([2.0]), Blocks([np.array([[[0.5]]])]))
    assert residuals == pytest.approx(((4 - 2 - 0.5) / 4, 2, 2 * 0.5 / 4))


def test_the_log_goes_to_standard_error_on_request(capsys):
    run()
    assert capsys.readouterr() == ("", "")
    result = run(verbose=True)
    out, err = capsys.readouterr()
    header, *lines, status = err.splitlines()
    assert (out, header.split()[:2], status) == ("", ["iter", "objective"], "converged")
    logged = [float(line.split()[1]) for line in lines]
    assert logged == pytest.approx([record.objective for record in result.history])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "simplex"}, "unknown method 'simplex': choose from .*interior-point"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"start": [0, 0, 0]}, "the problem has 2 unknowns"),
        ({"start": [0, np.nan]}, "not finite"),
        ({"start": {Variable(): 1}}, "only a Model"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        solve(CallbackProblem(2, lambda x: x[0], [disc]), **options)
