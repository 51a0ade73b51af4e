"""Proofs by partition: their inequalities never cut off an admissible gain, and tampering shows."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from flint import ctx

from sofdesign import InputError, Plant, Structure, analyze, design
from sofdesign.formulations.relaxations import RelaxedStatement
from sofdesign.formulations.relaxations.rows import floats
from sofdesign.goals.norm import Objective
from sofdesign.guarantees.partition import Checker, Optimality, Partition, holds, transfer
from sofdesign.guarantees.partition.charts import blocks_of, joint_charts
from sofdesign.guarantees.partition.proof import LEAF
from sofdesign.records.statements import design_statement
from sofdesign.structures.pattern import Pattern
from sofdesign.synthesis.branch_and_bound.frames import frames_around
from sofdesign.synthesis.branch_and_bound.tree import Tree
from sofdesign.synthesis.workers import Workers

OSCILLATOR = Plant(
    A=[[0, 1], [-1, 0]], B1=np.eye(2), B=[0, 1], C1=[[1, 0], [0, 0]], C=np.eye(2), D12=[0, 1]
)


def statement_for(plant, norm, structure=None):
    form = Pattern.of(structure or Structure(), plant, 0)
    return design_statement([plant], Objective(norm), form, [])


def stabilised(seed, norm):
    """Return a random plant, and a gain that stabilises it."""
    rng = np.random.default_rng(seed)
    n, (nu, ny), dt = rng.integers(2, 6), [(1, 2), (2, 1), (2, 2), (1, 1)][seed % 4], seed % 3 == 2
    draw = lambda *shape: rng.standard_normal(shape)  # noqa: E731
    A, B, C, K, D22 = draw(n, n), draw(n, nu), draw(ny, n), draw(nu, ny), draw(ny, nu) * (seed % 2)
    poles, margin = np.linalg.eigvals(A), 10 ** rng.uniform(-3, 0)
    A = A / (1 + margin) / max(abs(poles)) if dt else A - (max(poles.real) + margin) * np.eye(n)
    A -= B @ K @ np.linalg.solve(np.eye(ny) - D22 @ K, C)
    direct = {"D11": draw(2, 2), "D21": draw(ny, 2)} if dt or norm == "hinf" else {}
    return Plant(A, draw(n, 2), B, draw(2, n), C, D12=draw(2, nu), D22=D22, dt=dt / 10, **direct), K


@pytest.mark.parametrize("norm", ["h2", "hinf"])
@pytest.mark.parametrize("seed", range(8))
def test_no_box_that_holds_an_admissible_gain_is_excluded(seed, norm):
    plant, K = stabilised(seed, norm)
    statement, level = statement_for(plant, norm), 1.0001 * getattr(analyze(plant, K), norm)
    # With the gain as the centre, it is the origin of the first chart.
    checker = Checker(statement, frames_around(statement, K.ravel(), 1.0))
    model = RelaxedStatement(checker)
    tree = Tree(checker, model, level)
    while tree.examined < 60:
        tree.advance(Workers(1, 1))
    for leaves in tree._leaves:
        low = leaves["index"] * 2.0 ** (1 - leaves["depth"]) - 1
        inside = np.all((low <= 0) & (low + 2.0 ** (1 - leaves["depth"]) >= 0), axis=1)
        assert not np.any(inside & (leaves["chart"] == 0))

    # The same for each inequality in ball arithmetic, at gains near and far.
    rng = np.random.default_rng(seed)
    x = np.eye(checker.size)[0] + rng.standard_normal((3, checker.size)) * [[1e-4], [0.03], [3]]
    with np.errstate(all="ignore"), ctx.workprec(checker.bits):
        rows = np.concatenate([model.cuts(x, level)[0].ravel(), model.fixed_rows])
        for row in rows[rows["form"].any(axis=1)]:
            form = checker.form(row["inequality"].tobytes(), row["inequality"].dtype)
            assert not form[0, 0] > 0
            assert floats(form)[0] == pytest.approx(row["form"], abs=1e-4)


@pytest.mark.parametrize("pattern", [np.full((2, 2), np.nan), [[np.nan, 0], [np.nan, np.nan]]])
def test_the_charts_cover_every_gain(pattern):
    plant, _ = stabilised(2, "hinf")
    statement = statement_for(plant, "hinf", Structure(pattern))
    parameters, rng = statement.parameters, np.random.default_rng(0)
    charts, k = joint_charts(blocks_of(parameters)), parameters.size

    def coordinates(chart, t):
        return np.prod(t ** np.array(list(product((0, 1), repeat=k))), axis=1) @ chart

    for t in rng.standard_cauchy((40, k)):
        x, found = coordinates(charts[0], t), []
        for chart in charts:
            # The monomials 1 and t of a chart are coordinates themselves, up to their sign.
            own = (chart @ x)[[0, *2 ** np.arange(k)[::-1]]]
            y = coordinates(chart, own[1:] / own[0])
            found.append(max(abs(own[1:] / own[0])) <= 1 and np.allclose(y / y[0], x))
        assert any(found)


def test_balls_enclose_the_exact_polynomials_of_a_large_plant(monkeypatch):
    plant, K = stabilised(6, "hinf")
    statement = statement_for(plant, "hinf")
    frames = frames_around(statement, K.ravel(), 1.0)
    exact = Checker(statement, frames).inequalities[1]
    monkeypatch.setattr(transfer, "EXACT_STATES", 0)
    enclosed = Checker(statement, frames).inequalities[1]
    assert type(enclosed.quotient.polynomials[0]) is not type(exact.quotient.polynomials[0])
    assert enclosed.p.overlaps(exact.p)
    assert floats(enclosed.p) == pytest.approx(floats(exact.p), rel=1e-12)


@pytest.fixture(scope="module")
def proved():
    return design(OSCILLATOR, "hinf", method="global", structure=Structure(lower=-3, upper=3))


def test_a_proof_survives_json(proved):
    found = proved.optimality
    read = Optimality.from_dict(json.loads(json.dumps(found.to_dict())))
    assert read.bound == found.bound
    assert not read.check()  # there is no statement to check it against
    assert replace(read, statement=found.statement).check()


def test_a_missing_leaf_fails(proved):
    partition, statement = proved.optimality.partition, proved.optimality.statement
    terms = partition.terms[: LEAF - int(partition.tree[-1])]
    assert not holds(replace(partition, tree=partition.tree[:-1], terms=terms), statement)
    assert not holds(replace(partition, tree=partition.tree[:0], terms=terms[:0]), statement)


@pytest.mark.parametrize("factor", [-1, 0, 1e9, np.nan])
def test_a_changed_weight_fails(proved, factor):
    partition = proved.optimality.partition
    counts = partition.tree[partition.tree >= LEAF].astype(int) - LEAF
    terms = partition.terms.copy()
    terms["weight"][counts[: counts.argmax()].sum()] *= factor
    assert counts.max() > 1
    assert not holds(replace(partition, terms=terms), proved.optimality.statement)


def test_a_raised_bound_fails(proved):
    found, raised = proved.optimality, 1.001 * proved.value
    assert not replace(found, bound=raised).check()
    assert not holds(replace(found.partition, bound=raised), found.statement)
    records = found.partition.inequalities.copy()
    records["level"] = raised
    assert not holds(replace(found.partition, bound=raised, inequalities=records), found.statement)


def test_a_proof_fails_for_another_plant_or_structure(proved):
    partition, bounds = proved.optimality.partition, Structure(lower=-3, upper=3)
    assert holds(partition, statement_for(OSCILLATOR, "hinf", bounds))
    quieter = OSCILLATOR.replace(B1=0.9 * np.eye(2))
    assert not holds(partition, statement_for(quieter, "hinf", bounds))
    assert not holds(partition, statement_for(OSCILLATOR, "h2", bounds))
    assert not holds(partition, statement_for(OSCILLATOR, "hinf", Structure(lower=-30, upper=30)))
    assert not holds(partition, statement_for(OSCILLATOR, "hinf"))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "version 2"), ({"tree": "abcd"}, "damaged"), ({"frames": 3}, "damaged")],
)
def test_a_damaged_proof_is_refused(proved, change, message):
    with pytest.raises(InputError, match=message):
        Partition.from_dict(proved.optimality.partition.to_dict() | change)
