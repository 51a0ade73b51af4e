import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofdesign import InputError, delay
from sofdesign.analysis.loops import close
from sofdesign.blocks import PI, Fixed, Gain, Integrator, Lag, Lead, LowPass, Notch, Series
from sofdesign.structures.series import SeriesForm
from sofdesign.system.controller import Controller
from sofdesign.system.loops import as_loop_model

s = control.tf("s")
LAG = as_loop_model(1 / (s + 1))


def started(series, model, crossover=1.0, seed=0):
    form = SeriesForm(series, model)
    x = form.start(model, crossover, np.random.default_rng(seed))
    return form, x, Controller(form.gain(x), form.order, model.dt)


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (Integrator(), 1 / s),
        (PI(3), 1 + 3 / s),
        (Lead(3, 4), (1 + 2 * s / 3) / (1 + s / 6)),
        (Lag(3, 4), (s + 6) / (s + 1.5)),
        (Notch(3, 0.1, 0.5), (s**2 + 0.3 * s + 9) / (s**2 + 3 * s + 9)),
        (LowPass(3), 3 / (s + 3)),
        (LowPass(3, order=2), 9 / (s**2 + 3 * 2**0.5 * s + 9)),
        (Fixed((s + 2) / (s + 5)), (s + 2) / (s + 5)),
    ],
)
def test_a_series_is_the_product_of_its_formulas(block, expected):
    form, x, K = started(Series(block, Gain(name="k"), block), LAG)
    assert_allclose(K.to_control()(0.7j), form.report(x)["k"]["k"] * expected(0.7j) ** 2)


def test_a_discrete_notch_keeps_its_frequency_and_depth():
    form, x, K = started(Series(Gain(), Notch(20, 0.05)), as_loop_model((1 / (s + 1)).sample(0.1)))
    assert_allclose(K.to_control()(np.exp(2j)), 0.05 * form.report(x)["gain"]["k"])


@pytest.mark.parametrize("G", [-1e6 / (s + 1), delay(1e-6 / s, 0.01), 1 / (s - 0.1)])
def test_a_start_crosses_over_where_asked_with_the_stabilising_sign(G):
    loop = close(G, started(Series(Gain(), PI(), Lead()), as_loop_model(G), 2.0)[2])
    assert_allclose(abs(loop.G.response([2]) * loop.K.response([2])), 1)
    assert loop.stable


def test_notches_start_on_the_resonances():
    G = 1 / s * 900 / (s**2 + s + 900) * 1e4 / (s**2 + s + 1e4)
    model = as_loop_model(control.frd(G, np.logspace(0, 3, 900)))
    form, x, _ = started(Series(Gain(), Notch(), Notch()), model)
    assert_allclose(
        [form.report(x)[name]["frequency"] for name in ("notch", "notch_2")], [30, 100], rtol=0.1
    )


def test_the_limits_of_x_are_those_of_the_parameters():
    form = SeriesForm(Series(Gain((-3, 7)), Lead((0.1, 10), (2, None))), LAG)
    assert_allclose([*form.report(form.upper)["lead"].values()], [10, 1000])
    assert [check.met for x in (form.lower, form.upper) for check in form.checks(x)] == [True] * 10
    assert not all(check.met for check in form.checks(form.upper + 1e-6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Notch((5, 2)), "empty"),
        (lambda: Lead(-1), "positive"),
        (lambda: PI("fast"), "a number or"),
        (lambda: Fixed(s), "improper"),
        (lambda: Series(Gain, PI()), "blocks from"),
        (lambda: Series(Gain(), PI(name="gain")), "two blocks"),
        (lambda: SeriesForm(Series(Gain(2)), LAG), "nothing to tune"),
        (lambda: SeriesForm(Series(Notch(40)), as_loop_model((1 / s).sample(0.1))), "Nyquist"),
    ],
)
def test_bad_blocks_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
