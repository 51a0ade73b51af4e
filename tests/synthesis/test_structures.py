"""Fixed entries, bounds on the gain, and the modes that a structure cannot move."""

import numpy as np
import pytest
import scipy.optimize
from numpy import nan

from sofdesign import InputError, NoControllerError, Plant, Structure, lq_plant

SCALAR = lq_plant(A=1, B=1, C=1, Q=1, R=1)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_decentralised_control_matches_a_direct_search(tune, dt):
    A = np.array([[0.3, 0.4], [-0.2, 0.6]])
    lyapunov = scipy.linalg.solve_discrete_lyapunov

    def cost(k):
        loop, weight = A + np.diag(k), np.diag(1 + k**2)
        P = lyapunov(loop.T, weight) if dt else scipy.linalg.solve_lyapunov(loop.T, -weight)
        return np.trace(P) if np.linalg.eigvalsh(P)[0] > 0 else np.inf

    best = scipy.optimize.minimize(cost, [-0.9, -0.9], method="Nelder-Mead", tol=1e-9)
    plant = lq_plant(A, np.eye(2), np.eye(2), 1, 1, dt=dt)
    result = tune(plant, "h2", structure=[[nan, 0], [0, nan]])
    assert result.value == pytest.approx(np.sqrt(best.fun), rel=1e-5)
    assert result.gain[0, 1] == result.gain[1, 0] == 0


def test_fixed_entries_are_exact_and_bounds_hold(tune, state_feedback):
    pattern = np.array([[nan, 1 / 3, nan, 0.1], [nan, nan, 0, nan]])
    result = tune(state_feedback(0), structure=Structure(pattern, lower=-2, upper=2))
    fixed = ~np.isnan(pattern)
    assert np.array_equal(result.gain[fixed], pattern[fixed])
    assert 1.99 < np.abs(result.gain).max() <= 2


def test_a_pattern_sets_the_order(tune, regular):
    # A strictly proper controller in companion form loses nothing in H2.
    pattern = [[0, 1, 0], [nan, nan, 1], [nan, nan, 0]]
    result = tune(regular(1), "h2", structure=pattern)
    assert result.gain[0].tolist() == [0, 1, 0]
    assert result.value == pytest.approx(tune(regular(1), "h2", order=2).value, rel=5e-3)


@pytest.mark.parametrize(
    ("structure", "gain"),
    [
        (Structure(lower=-2), -2),
        (Structure(upper=-3), -3),
        (Structure(max_gain=1.5), -1.5),
        (Structure(lower=-9, upper=0), -1 - np.sqrt(2)),
        (Structure(lower=-3, upper=-3), -3),
        (-3, -3),
    ],
)
def test_bounds_on_one_gain(tune, structure, gain):
    result = tune(SCALAR, "h2", structure=structure)
    assert result.gain.item() == pytest.approx(gain, rel=5e-3)
    assert result.value == pytest.approx(np.sqrt((1 + gain**2) / (-2 - 2 * gain)), rel=2e-4)


def test_the_size_of_the_gain_is_its_largest_singular_value(tune, state_feedback):
    result = tune(state_feedback(0), structure=Structure(max_gain=3))
    assert 2.99 < np.linalg.norm(result.gain, 2) <= 3


def test_a_bound_that_rules_out_stability_carries_the_closest(tune):
    with pytest.raises(NoControllerError, match=r"size of the gain .* must be <= 0.5") as failure:
        tune(SCALAR, "h2", structure=Structure(max_gain=0.5))
    assert failure.value.closest.gain.item() == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_decentralised_fixed_mode_is_named(quick, dt):
    # Only the first control reaches the mode at 2, and only the second measurement sees it.
    B, C = [[1, 0], [1, 0], [0, 1]], [[0, 1, 0], [1, 0, 1]]
    plant = Plant(np.diag([2, -0.5, -0.3]), None, B, None, C, dt=dt)
    assert quick(plant, "stabilize").analysis.stable
    for structure in [[nan, 0], [0, nan]], [[nan, nan, 0], [nan, nan, 0], [0, 0, nan]]:
        with pytest.raises(NoControllerError, match=r"of this structure.* mode at 2 ") as failure:
            quick(plant, "stabilize", structure=structure)
        assert failure.value.modes == pytest.approx([2])


def test_a_weakly_coupled_mode_is_not_called_fixed(quick):
    plant = Plant(np.diag([1e-3, -1]), None, [[1e-5, 0], [1, 1]], None, [[1, 0], [1, 1]])
    assert quick(plant, "stabilize", structure=[[nan, 0], [0, nan]]).analysis.stable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": [[nan, nan]]}, "must be 1x1"),
        ({"structure": [[nan]], "order": 1}, "must be 2x2"),
        ({"structure": [[True]]}, "NaN where an entry is free"),
        ({"structure": "pid"}, "must hold real numbers"),
        ({"structure": np.inf}, "infinite entry"),
        ({"structure": Structure(lower=1, upper=0)}, "cannot lie between"),
        ({"structure": Structure([[3]], upper=[[2]])}, "and equal 3"),
        ({"structure": Structure(max_gain=np.ones(2))}, "max_gain must be"),
        ({"structure": Structure(max_gain=0)}, "max_gain must be"),
    ],
)
def test_bad_structures_name_their_cause(quick, options, message):
    with pytest.raises(InputError, match=message):
        quick(SCALAR, **options)
