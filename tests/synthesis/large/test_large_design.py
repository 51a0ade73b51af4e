"""The design on reduced models, judged by dense computations on the full plant."""

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from sofdesign import InputError, NoControllerError, NormBound, analyze, design, models
from sofdesign.reduction.projection import compressed, projected
from sofdesign.reduction.truncation import Kept, truncating_bases
from sofdesign.synthesis.large import refinement
from sofdesign.system.channels import channel
from sofdesign.system.state_space import close_loop

DIAGONAL = np.where(np.eye(3), np.nan, 0)
QUICK = {"structure": DIAGONAL, "starts": 1, "workers": 1}


def dense_h2(plant, gain):
    g = close_loop(plant, gain)
    assert np.linalg.eigvals(g.A).real.max() < 0
    return np.trace(g.C @ scipy.linalg.solve_continuous_lyapunov(g.A, -g.B @ g.B.T) @ g.C.T) ** 0.5


@pytest.fixture(scope="module")
def small():
    return models.heat_flow(9)


def test_h2_is_optimal_on_the_full_plant(heat, capsys):
    result = design(heat, "h2", verbose=True, **QUICK)
    assert result.value == approx(dense_h2(heat, result.gain), rel=1e-9)
    assert result.accuracy == 0
    assert np.count_nonzero(result.gain) == 3
    for change in np.vstack([np.eye(3), -np.eye(3)]):
        assert dense_h2(heat, result.gain * (1 + 0.03 * change)) > result.value
    assert "full plant" in capsys.readouterr().err


def test_a_sparse_plant_gets_an_estimate_with_its_accuracy():
    plant = models.heat_flow(25)
    result = design(plant, "h2", **QUICK)
    assert 0 < result.accuracy <= 1e-5
    assert result.value == approx(analyze(plant, result.gain).h2, rel=2e-5)
    assert "(estimate)" in str(result)


def test_hinf_is_optimal_on_a_lightly_damped_plant():
    plant = models.flexible_beam(33)
    reduced = design(plant, "hinf", structure=[[np.nan, 0], [0, 0]], starts=1, workers=1)
    assert reduced.stages[-1].name.startswith("model of")
    assert reduced.value == analyze(plant, reduced.gain).hinf
    for factor in 0.8, 1.25:
        assert analyze(plant, factor * reduced.gain).hinf > 0.999 * reduced.value


def test_requirements_hold_on_each_of_several_full_plants(small):
    plants = [small, small.replace(B=0.8 * small.B)]
    free = design(plants, "h2", **QUICK)
    efforts = [f"heater_{i}_effort" for i in (1, 2, 3)]
    limit = 0.985 * max(dense_h2(channel(p, None, efforts), free.gain) for p in plants)
    bound = NormBound("h2", limit, outputs=efforts)
    result = design(plants, "h2", bounds=bound, min_decay=0.3, initial=free, **QUICK)
    assert result.values == approx([dense_h2(p, result.gain) for p in plants])
    assert result.checks[0].value == approx(limit, rel=1e-3)
    assert all(check.met for check in result.checks)


def test_discrete_time_with_a_controller_state(sampled_heat):
    p = sampled_heat
    plant = p.replace(B=p.B[:, :1], C=p.C[:1], D12=p.D12[:, :1], D21=None, D22=None)
    static = design(plant, "h2", starts=1, workers=1)
    dynamic = design(plant, "h2", order=1, initial=static, starts=1, workers=1)
    assert dynamic.order == 1
    assert dynamic.value == approx(analyze(plant, dynamic.gain).h2)
    assert dynamic.value <= static.value * (1 + 1e-9)


def test_truncation_keeps_the_unstable_mode_and_the_loop(small):
    model = compressed(projected(small, *truncating_bases([small], np.zeros((3, 3)), 24, Kept())))
    assert model.nx == 25 and model.nw <= 28 and model.nz <= 28
    for gain in np.zeros((3, 3)), -2 * np.eye(3):
        assert analyze(model, gain).abscissa == approx(analyze(small, gain).abscissa, rel=1e-3)


def test_a_named_method_refuses_with_the_memory_it_needs(heat):
    with pytest.raises(InputError, match=r"15\.5 GB of memory.*auto"):
        design(heat, "h2", method="interior-point")


def test_damping_cannot_be_verified_on_a_sparse_plant():
    with pytest.raises(InputError, match="min_damping"):
        design(models.heat_flow(25), "h2", min_damping=0.1)


def test_a_fixed_mode_is_a_proof(small, with_resonance):
    with pytest.raises(NoControllerError, match="of any order") as caught:
        design(with_resonance(small, 0.1, coupling=0), "stabilize")
    assert caught.value.modes[0] == approx(0.1 + 300j)


def test_the_time_limit_ends_the_rounds(small):
    result = design(small, "h2", time_limit=1e-3, initial=-2 * np.eye(3), **QUICK)
    assert result.status == "time_limit"
    assert result.value == approx(dense_h2(small, result.gain))


def test_ctrl_c_returns_the_best_verified_gain(small, monkeypatch):
    def interrupted_later(request, anchor, size):
        if size > refinement.SIZES[0]:
            raise KeyboardInterrupt
        return on_models(request, anchor, size)

    on_models = refinement.on_models
    monkeypatch.setattr(refinement, "on_models", interrupted_later)
    result = design(small, "h2", **QUICK)
    assert result.status == "interrupted"
    assert result.value == approx(dense_h2(small, result.gain))
