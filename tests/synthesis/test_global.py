"""The method ``global`` of `design`."""

import json
import math
import pickle

import numpy as np
import pytest
import scipy.io

from sofdesign import (
    PID,
    InputError,
    NoControllerError,
    NormBound,
    Plant,
    Structure,
    Uncertain,
    analyze,
    design,
    plots,
)
from sofdesign.cli import main
from sofdesign.synthesis.branch_and_bound import method, search, tree
from sofdesign.synthesis.branch_and_bound.game import best_mixtures

# With u = −k x', the squared H2 norm is 1/k + 3k/2, which is least at √6.
DAMPER = Plant([[0, 1], [-1, 0]], np.eye(2), [0, 1], [[1, 0], [0, 0]], [0, 1], D12=[0, 1])
STATE_FEEDBACK = DAMPER.replace(C=np.eye(2), D21=None, D22=None)
DOUBLE_INTEGRATOR = Plant([[0, 1], [0, 0]], [0, 1], [0, 1], [1, 0], [1, 0])
LAG = Plant([[-1, 1], [0, -2]], [0, 1], [0, 1], [[1, 0], [0, 0]], [1, 0], D12=[0, 0.2])


def assert_closed(result, gap=0.01):
    found = result.optimality
    assert found.proved, found.notes
    assert found.check()
    assert found.bound <= result.value
    assert found.gap == pytest.approx(1 - found.bound / result.value)
    assert found.gap <= gap
    assert (result.status, result.method) == ("converged", "global")


@pytest.mark.parametrize("gap", [None, 1e-5])
def test_the_bound_encloses_a_known_optimum(gap):
    result = design(DAMPER, "h2", method="global", gap=gap)
    assert_closed(result, gap or 0.01)
    assert result.optimality.bound < 6**0.25 <= result.value * (1 + 1e-12)
    assert "proved for this structure" in str(result)


@pytest.mark.parametrize(
    ("plant", "objective", "options"),
    [
        (DAMPER, "hinf", {"structure": [[-1.0]]}),
        (DAMPER.replace(D22=0.5), "hinf", {}),
        (DAMPER.replace(A=[[0.8, 0.6], [-0.6, 0.8]], dt=0.1), "h2", {}),
        (DAMPER.replace(A=[[0.8, 0.6], [-0.6, 0.8]], dt=0.1), "hinf", {"min_decay": 1}),
        ([DAMPER, DAMPER.replace(A=[[0, 1], [-4, 0]])], "h2", {}),
        (DAMPER, "h2", {"bounds": NormBound("hinf", 1.1, inputs=1, outputs=0)}),
        (DAMPER, "h2", {"structure": Structure(lower=-0.3)}),
        (DAMPER, "h2", {"min_decay": 0.8}),
        (STATE_FEEDBACK, "h2", {"structure": Structure(max_gain=0.4)}),
        (STATE_FEEDBACK, "hinf", {"structure": [[0.5, np.nan]]}),
        (STATE_FEEDBACK.replace(D21=[[1, 0], [0, 0]]), "h2", {}),
        (LAG, "hinf", {"structure": PID(Ki=-1, Tf=0.1)}),
        (Uncertain(lambda k: DAMPER.replace(A=[[0, 1], [-k, 0]]), k=(1, 2)), "h2", {}),
    ],
)
def test_each_kind_of_problem_closes_and_is_rechecked_from_its_file(
    plant, objective, options, tmp_path
):
    from sofdesign import load_controller
    from sofdesign.report.review import Overrides, Review

    result = design(plant, objective, method="global", starts=2, **options)
    assert_closed(result)
    result.save(path := tmp_path / "controller.json")
    assert Review(result.plants, load_controller(path), Overrides()).optimality.holds


def test_a_better_controller_is_found_from_a_box():
    problem = global_problem(DAMPER, start=np.array([[-5.0]]))
    assert problem.solve(0.01, method.Clock()).value == pytest.approx(6**0.25, rel=1e-5)


def global_problem(plant, start):
    """Return an H2 problem whose first local search ends at a poor gain."""
    from sofdesign.goals.norm import Objective
    from sofdesign.records.statements import design_statement
    from sofdesign.structures.pattern import Pattern

    form = Pattern.of(Structure(), plant, 0)

    def local(gain, clock):
        if gain is None:
            return design(plant, "h2", structure=start)
        return design(plant, "h2", initial=gain, starts=1)

    statement = design_statement([plant], Objective("h2"), form, [])
    return method.GlobalDesign(form, plant.nx, lambda: statement, local, lambda: 0)


@pytest.mark.parametrize("name", ["auto", "global"])
def test_no_gain_stabilises_a_double_integrator(name):
    with pytest.raises(NoControllerError, match="impossible") as raised:
        design(DOUBLE_INTEGRATOR.replace(A=[[0, 1], [0, 0.1]]), method=name, starts=1)
    certificate = pickle.loads(pickle.dumps(raised.value)).certificate
    assert certificate.bound == math.inf
    assert certificate.check()


def test_a_bound_that_no_static_gain_meets_is_proved_impossible():
    # Controllers with states reach 1.539, and static gains 1.565.
    with pytest.raises(NoControllerError, match="impossible") as raised:
        design(DAMPER, "hinf", bounds=NormBound("h2", 1.55), starts=1)
    assert raised.value.certificate.check()
    assert analyze(DAMPER, raised.value.closest.gain).h2 > 1.55


@pytest.mark.parametrize("name", ["NN3", "REA4"])
def test_complib_plants_without_a_stabilising_gain(shared, name):
    stored = scipy.io.loadmat(shared / "complib" / f"{name}.mat")
    with pytest.raises(NoControllerError) as raised:
        design(Plant(stored["A"], None, stored["B"], None, stored["C"]), "stabilize")
    assert raised.value.certificate.check()


def test_a_requirement_that_is_left_out_is_named():
    result = design(DAMPER, "h2", method="global", min_damping=0.9)
    assert result.optimality.bound <= 6**0.25 < 0.99 * result.value
    assert result.status != "converged"
    assert any("leaves out the limit on the damping" in warning for warning in result.warnings)


def test_too_many_entries_give_the_full_order_bound():
    result = design(DAMPER, "h2", order=2, method="global", starts=1)
    found = result.optimality
    assert (found.bound, found.proved, found.check()) == (result.lower_bound(), False, False)
    assert "in floating point" in str(result)
    assert "at most 6 free entries" in result.warnings[-1]


def test_ctrl_c_keeps_the_controller_and_the_bound_so_far(monkeypatch):
    advance = tree.Tree.advance

    def until_a_fallback_closes(self, workers):
        if self.level > 2.2 and passed:
            raise KeyboardInterrupt
        return advance(self, workers)

    passed, proof = [], tree.Tree.proof
    monkeypatch.setattr(search, "TRIAL", 0)
    monkeypatch.setattr(search, "FALLBACK_SHARE", 2)
    monkeypatch.setattr(tree.Tree, "advance", until_a_fallback_closes)
    monkeypatch.setattr(tree.Tree, "proof", lambda *a: passed.append(proof(*a)) or passed[-1])
    result = design(DAMPER, "hinf", method="global", gap=1e-6)
    assert result.status == "interrupted"
    assert result.lower_bound() < result.optimality.bound < 2.2 < result.value
    assert result.optimality.check()


def test_an_expired_time_limit_returns_a_controller():
    result = design(DAMPER, "hinf", method="global", initial=-1, time_limit=1e-6)
    assert result.status == "time_limit"
    assert result.optimality.bound == result.lower_bound()


@pytest.mark.parametrize("options", [{"gap": 0.1}, {"method": "global", "gap": 1}])
def test_an_unusable_gap_is_refused(options):
    with pytest.raises(InputError, match="gap"):
        design(DAMPER, **options)


def test_the_mixtures_solve_their_games():
    payoffs = np.random.default_rng(0).uniform(-1, 1, (50, 7, 27))
    w, y = (part / part.sum(axis=1, keepdims=True) for part in best_mixtures(payoffs))
    lower, upper = np.einsum("br,brc->bc", w, payoffs), np.einsum("brc,bc->br", payoffs, y)
    assert lower.min(axis=1) == pytest.approx(upper.max(axis=1), abs=1e-9)


def test_the_map_marks_the_optimum_on_the_objective():
    result = design(DAMPER, "h2", method="global")
    objective, _, best = plots.parameter_map(result).lines
    k, norms = objective.get_data()
    exact = np.sqrt(-1 / k[k < -0.3] - 1.5 * k[k < -0.3])
    assert norms[k < -0.3] == pytest.approx(exact, rel=0.02)
    assert np.isnan(norms[k > 0]).all()
    assert best.get_xydata()[0] == pytest.approx([result.gain.item(), result.value])
    with pytest.raises(InputError, match="one or two"):
        plots.parameter_map(design(DAMPER, "h2"))


def test_the_command_line_saves_a_proof_that_analyze_rechecks(tmp_path, capsys):
    plant, saved, picture = (str(tmp_path / name) for name in ("p.npz", "k.json", "map.png"))
    np.savez(
        plant, **{key: getattr(STATE_FEEDBACK, key) for key in ("A", "B1", "B", "C1", "C", "D12")}
    )
    options = ["--method", "global", "--gap", "0.02", "--output", saved, "--map", picture]
    assert main(["design", plant, "--objective", "h2", "--json", *options]) == 0
    assert json.loads(capsys.readouterr().out)["optimality"]["gap"] == pytest.approx(0.02)
    assert (tmp_path / "map.png").stat().st_size
    assert main(["analyze", plant, saved]) == 0
    assert "boxes), gap 2 %: holds" in capsys.readouterr().out

    record = json.loads((tmp_path / "k.json").read_text())
    record["figures"]["optimality"]["bound"] *= 1.01
    (tmp_path / "k.json").write_text(json.dumps(record))
    assert main(["analyze", plant, saved]) == 1
    assert "the proof of the lower bound FAILS" in capsys.readouterr().out
