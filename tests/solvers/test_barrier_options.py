"""Each option of the three barrier methods, on every problem with a known answer."""

import pytest

from solvers import InteriorPoint, ModifiedBarrier, ShiftedInteriorPoint, Status, solve
from tests.solvers.problems import KNOWN, assert_kkt

OPTIONS = {
    "aho": InteriorPoint(scaling="aho"),
    "aho-end-game": InteriorPoint(scaling="aho", end_game=True),
    "hkm-end-game": InteriorPoint(end_game=True),
    "nt-end-game": InteriorPoint(scaling="nt", end_game=True),
    "bfgs": InteriorPoint(hessian="bfgs"),
    "shifted-nt": ShiftedInteriorPoint(scaling="nt"),
    "shifted-bfgs": ShiftedInteriorPoint(hessian="bfgs"),
    "logarithmic": ModifiedBarrier(penalty="logarithmic"),
    "modified-barrier-bfgs": ModifiedBarrier(hessian="bfgs"),
}


@pytest.mark.parametrize("method", OPTIONS.values(), ids=list(OPTIONS))
@pytest.mark.parametrize("name", KNOWN)
def test_known_answer_with_each_option(name, method):
    known = KNOWN[name]()
    result = solve(known.problem, known.start, method)
    assert result.status == Status.CONVERGED
    assert result.objective == pytest.approx(known.value, rel=1e-5, abs=1e-5)
    assert_kkt(known.problem, result)
