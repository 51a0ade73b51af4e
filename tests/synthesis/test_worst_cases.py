import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import (
    NoControllerError,
    NormBound,
    Plant,
    Structure,
    Uncertain,
    analyze,
    delay,
    design,
)

s = control.tf("s")


def first_order(p):
    """The pole is furthest right, at 2, for p = 0.3: inside the range, and not its middle."""
    return Plant(A=2 - 30 * (p - 0.3) ** 2, B1=1, B=1, C1=[1, 0], C=1, D12=[0, 1])


BOX = Uncertain(first_order, p=(0, 1.2))


def test_the_design_is_optimal_for_a_worst_case_inside_the_box():
    result = design(BOX, "h2", workers=1)
    assert_allclose(result.value**2, 2 + np.sqrt(5), rtol=1e-3)  # the Riccati solution
    assert_allclose(result.worst_cases[0].parameters["p"], 0.3, atol=1e-3)
    assert all(words in str(result) for words in ("p=0.3", "not proved"))


def test_requirements_hold_between_the_active_plants():
    bound = NormBound("hinf", 0.2, outputs=0)
    result = design(BOX, "h2", bounds=bound, min_decay=4, starts=1, workers=1)
    assert -7.01 < result.gain.item() <= -7
    assert [check.limit for check in result.checks] == [0.2, 4]


def test_a_box_that_no_admissible_gain_stabilises_is_refused():
    with pytest.raises(NoControllerError):
        design(BOX, "h2", structure=Structure(max_gain=1), workers=1, starts=2)


def test_analyze_gives_the_worst_figures_with_their_parameters():
    worst = analyze(BOX, -3)
    assert_allclose([worst.abscissa, worst.hinf, worst.h2**2], [-1, np.sqrt(10), 5], rtol=1e-6)
    assert_allclose(worst.worst("hinf").parameters["p"], 0.3, atol=1e-3)
    assert "not proved" in str(worst)
    assert not analyze(BOX, -1.99).stable
    assert analyze(BOX, -1.99).hinf == np.inf


def test_analyze_puts_a_loop_model_under_negative_feedback():
    G = Uncertain(lambda tau: delay(1 / s, tau), tau=(0.5, 1))
    assert analyze(G, 1.5).stable
    assert not analyze(G, 1.6).stable
    assert "at tau=1" in str(analyze(G, 1.5))
