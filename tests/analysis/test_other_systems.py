import control
import numpy as np
import pytest
from pytest import approx

from sofdesign import InputError
from sofdesign.analysis import frequency_response, h2_norm, hinf_norm


@pytest.mark.parametrize("lag", [control.ss(-1, 1, 1, 0), control.tf(1, [1, 1])])
def test_norms_take_python_control_systems(lag):
    assert h2_norm(lag) == approx(0.5**0.5)
    assert hinf_norm(lag) == approx((1, 0))
    assert frequency_response(lag, 1).item() == approx(1 / (1 + 1j))


def test_discrete_and_static_systems_keep_their_timebase():
    assert h2_norm(control.tf(1, [1, -0.6], 0.1)) == approx(1.25)
    assert h2_norm(control.tf(2, 1, True)) == 2
    assert h2_norm(control.tf(2, 1)) == np.inf
    assert hinf_norm(control.ss([], [], [], [[3, 4]])).value == approx(5)


@pytest.mark.parametrize("system", [np.eye(2), control.frd([1, 2], [1, 2]), control.tf([1, 0], 1)])
def test_what_has_no_state_space_form_is_refused(system):
    with pytest.raises(InputError):
        hinf_norm(system)
