import control
import pytest
from matplotlib.figure import Figure
from pytest import approx

from benchmarks.guarantees import in_unit
from sofdesign import mixed_sensitivity, plots

s = control.tf("s")
G = 1 / (s * (s + 1))  # under u = e its poles are −0.5 ± 0.87j
FAR_POLES = mixed_sensitivity(G, (0.5 * s + 1) / (s + 1e-6), 0.1 * (s + 1) / (s / 1e8 + 1))


@pytest.mark.parametrize("rate", [1e-5, 1e5])
def test_far_poles_of_weights_set_no_axis(rate):
    def drawn(plot):
        return plot(in_unit(FAR_POLES, rate), 1, ax=Figure().add_subplot())

    poles = drawn(plots.pole_map)
    assert poles.get_xscale() == "linear" and poles.get_xlim()[0] > -2 * rate
    assert drawn(plots.singular_values).get_xlim() == approx((0.1 * rate, 10 * rate))
    for response in plots.step_response, plots.impulse_response, plots.initial_response:
        start, end = drawn(response).get_xlim()
        assert start == 0 and 5 < end * rate < 20
    assert max(map(abs, drawn(plots.impulse_response).get_ylim())) < 3 * rate
