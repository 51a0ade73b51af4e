from dataclasses import replace

import numpy as np
import pytest

import sofdesign
from sofdesign import Certificate, NoCertificateError
from sofdesign.goals import norm
from sofdesign.guarantees import LowerBound
from sofdesign.report.summary import gap_rows


def test_every_plant_is_covered_and_the_bound_is_the_largest(write_plant):
    plants = [write_plant(A=a) for a in (1, 2, 0)]
    result = sofdesign.design(plants, "h2", starts=1)
    certificate = result.certify()
    assert isinstance(certificate, Certificate)
    assert certificate is result.certify()
    assert certificate.check(result.channel, result.gain)
    assert result.value < certificate.bound < 1.001 * result.value
    for plant, (proof,) in zip(plants, result.proofs(), strict=True):
        assert proof.check(plant, result.gain)
        assert proof.certificate.bound == certificate.bound
    assert result.lower_bound() == pytest.approx(np.sqrt(2 + np.sqrt(5)), rel=1e-4)
    assert "no controller does much better" in str(result)


def test_a_plant_without_proof_is_named(write_plant):
    result = sofdesign.design(write_plant(), "h2", starts=1)
    wider = replace(result, plants=(result.plant, write_plant(A=9)), values=(result.value, 0))
    with pytest.raises(NoCertificateError, match="of plant 1: the loop is not stable"):
        wider.certify()


def test_guarantees_are_about_the_minimised_channel(write_plant):
    result = sofdesign.design(write_plant(), "h2", outputs=1, starts=1)
    assert result.lower_bound() == pytest.approx(np.sqrt(2), rel=1e-3)  # the least effort
    assert result.certify().check(result.channel, result.gain)
    assert not result.certify().check(result.plant, result.gain)


def test_a_feedthrough_at_rounding_level_needs_consent(write_plant):
    plant = write_plant(A=-1, D11=[[0], [0.1]], D21=0.3)
    result = sofdesign.design(plant, "h2", starts=1)
    with pytest.raises(NoCertificateError, match="drop_feedthrough=True"):
        result.certify()
    assert 0 < result.certify(drop_feedthrough=True).feedthrough < 1e-15


@pytest.mark.parametrize("method", ["riccati", "sampling"])
def test_only_a_sharp_bound_promises_anything(method):
    gap = gap_rows(2, LowerBound(1, method), False)["gap"]
    assert gap.startswith("50.00 %")
    assert ("could pay" in gap) == (method == "riccati")
    for bound in 0, np.inf, -np.inf:
        assert "gap" not in gap_rows(2, LowerBound(bound, method), False)


def test_a_gap_that_a_requirement_may_cause_promises_nothing():
    plant, limit = (
        sofdesign.lq_plant(1, 1, 1, 1, 1),
        sofdesign.NormBound("h2", 0.3, outputs="state"),
    )
    result = sofdesign.design(plant, "h2", bounds=[limit], starts=1)
    assert result.value == pytest.approx(1.9894, rel=1e-2)  # optimal over all orders
    assert "inconclusive" in str(result) and "could pay" not in str(result)


def test_printing_neither_fails_nor_waits_for_a_bound(dynamic, monkeypatch):
    monkeypatch.setattr(norm, "lower_bound", lambda *_: 1 / 0)
    assert "not found" in str(replace(dynamic))
    large = replace(dynamic, plants=(sofdesign.load_plant("mass-chain:40"),))
    assert "not computed yet" in large._repr_html_()
