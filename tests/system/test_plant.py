import dataclasses
import pickle

import control
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from sofdesign._base.arrays import dense
from sofdesign.errors import InputError, NoControllerError
from sofdesign.system.controller import Controller
from sofdesign.system.plant import MATRICES, Plant, Signals
from sofdesign.system.state_space import System, close_loop, closed_loop

SMALL = {"A": [[0, 1], [2, -1]], "B1": [0, 1], "B": [0, 1], "C1": np.eye(2), "C": [1, 0]}


def random_plant(dt=0):
    rng = np.random.default_rng(0)
    P = control.ss(
        *(rng.standard_normal(shape) for shape in [(4, 4), (4, 3), (5, 4), (5, 3)]),
        dt,
        inputs=["wind", "left", "right"],
        outputs=["error", "effort", "a", "b", "c"],
        name="rig",
    )
    return P, Plant.from_control(P, nmeas=3, ncon=2)


def test_flat_vectors_scalars_and_defaults():
    plant = Plant(**SMALL, D12=[0, 1], D11=0)
    assert repr(plant) == "Plant(nx=2, nw=1, nu=1, nz=2, ny=1)"
    assert_array_equal(plant.D12, [[0], [1]])
    assert_array_equal(plant.D11, np.zeros((2, 1)), strict=True)
    assert plant.signals.z == ("z[0]", "z[1]")
    scalar = Plant(1, [1, 2, 3], 1, [1, 2], 1)
    assert (scalar.nw, scalar.nz) == (3, 2)


def test_a_plant_owns_its_data_even_after_pickling():
    A = np.eye(2)
    plant = Plant(**SMALL | {"A": A}, dt=True, name="rig")
    A[0, 0] = 7
    for copy in (plant, pickle.loads(pickle.dumps(plant))):
        assert (copy.A[0, 0], copy.name) == (1, "rig")
        assert copy.dt is True
        with pytest.raises(ValueError, match="read-only"):
            copy.A[0, 0] = 7
    with pytest.raises(dataclasses.FrozenInstanceError):
        plant.A = A


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "A must be square.*2x3"),
        ({"A": [1, 2]}, "A must be a matrix.*flat vector"),
        ({"A": np.ones((2, 2, 2))}, "A must be a matrix.*2x2x2"),
        ({"A": None}, "A is missing"),
        ({"A": [[0, 1], [2]]}, "A is ragged"),
        ({"A": [[0, 1], [np.nan, 0]]}, r"A\[1, 0\] is NaN"),
        ({"A": scipy.sparse.csc_array([[0, 0], [1, np.inf]])}, r"A\[1, 1\] is inf"),
        ({"B": [0, 1j]}, r"B must be real.*B\[1, 0\]"),
        ({"B": [0, "1"]}, "B must be numeric.*'1'"),
        ({"B": [0, None]}, "B must be numeric.*None"),
        ({"B": {"a": 1}}, "B must be numeric"),
        ({"B": [[0, 1]]}, "B must have 2 rows.*1x2"),
        ({"B": []}, "at least one control"),
        ({"C": []}, "at least one measurement"),
        ({"C1": [1, 2, 3]}, "C1 must have 2 columns"),
        ({"D12": 1}, "D12 must be 2x1.*scalar"),
        ({"dt": -1}, "dt must be"),
        ({"dt": np.nan}, "dt must be"),
        ({"dt": "1"}, "dt must be"),
        ({"signals": Signals(z=("only",))}, "signals.z has 1 names for 2"),
        ({"signals": Signals(u=(3,))}, "signals.u must hold names"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Plant(**SMALL | change)


def test_sparse_plants_stay_sparse():
    identity, ones = scipy.sparse.identity(4000), np.ones(4000)
    plant = Plant(-identity, identity, ones, identity, ones)
    for derived in (plant, plant.augmented(2), plant.without_feedthrough()):
        for key in ("A", "B1", "C1", "D11"):
            assert isinstance(getattr(derived, key), scipy.sparse.csr_array)


def test_sparse_and_dense_plants_augment_alike():
    _, plant = random_plant()
    sparse = plant.replace(**{key: scipy.sparse.coo_array(getattr(plant, key)) for key in MATRICES})
    assert sparse.sparse and not sparse.dense().sparse
    for key in MATRICES:
        assert_array_equal(
            dense(getattr(sparse.augmented(2), key)), getattr(plant.augmented(2), key)
        )


def test_replace_keeps_the_names_that_still_fit():
    _, plant = random_plant()
    changed = plant.replace(B1=np.eye(4), D11=None, D21=None)
    assert changed.signals == plant.signals._replace(w=("w[0]", "w[1]", "w[2]", "w[3]"))
    bare = plant.without_feedthrough()
    assert not bare.D11.any() and not bare.D21.any() and bare.D12.all()
    with pytest.raises(InputError, match="no 'B2'"):
        plant.replace(B2=1)
    with pytest.raises(InputError, match="order"):
        plant.augmented(-1)


@pytest.mark.parametrize("dt", [0, 0.1, True])
def test_round_trip_through_python_control(dt):
    P, plant = random_plant(dt)
    back = plant.to_control()
    for key in ("A", "B", "C", "D", "input_labels", "output_labels", "name"):
        assert_array_equal(getattr(back, key), getattr(P, key))
    assert back.dt == dt and (back.dt is True) == (dt is True)


def test_a_system_may_be_all_controls_and_measurements():
    plant = Plant.from_control(control.tf(1, [1, -1]), 1, 1)
    assert (plant.nw, plant.nz, plant.augmented(1).nx) == (0, 0, 2)
    assert_allclose(close_loop(plant, -3).A, [[-2]])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_transfer_matrices_are_realised_minimally(scale):
    s = control.tf("s")
    G, W = scale / ((s - 1) * (s + 200)), (s + 3) / (s + 1e-3)
    P = control.combine_tf([[W, -W * G], [0, 0.1], [1, -G]])
    plant = Plant.from_control(P, 1, 1)
    assert plant.nx == 3
    for point in (0.01j, 1j, 300j):
        assert_allclose(plant.to_control()(point), P(point), rtol=1e-7, atol=1e-9)


def test_poles_decades_apart_are_not_duplicated():
    rng = np.random.default_rng(0)
    for _ in range(10):
        A = np.diag([0.02, -0.3, 2, -20, 90])
        G = control.tf(control.ss(A, rng.standard_normal((5, 3)), rng.standard_normal((3, 5)), 0))
        plant = Plant.from_control(G, 3, 3)
        assert plant.nx == 5
        assert_allclose(plant.to_control()(1j), G(1j), rtol=1e-8)


@pytest.mark.parametrize(
    ("P", "nmeas", "message"),
    [
        (control.tf([1, 0, 0], [1, 1]), 1, "improper"),
        (control.tf(2, 1), 1, "not empty"),
        (control.tf(1, [1, 1]), 2, "nmeas must be"),
        (np.eye(2), 1, "got ndarray"),
    ],
)
def test_unusable_systems(P, nmeas, message):
    with pytest.raises(InputError, match=message):
        Plant.from_control(P, nmeas, 1)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_closed_loop_equals_the_interconnection_by_name(order, dt):
    P, plant = random_plant(dt)
    gain = np.random.default_rng(1).standard_normal((2 + order, 3 + order))
    K, loop = Controller.of(plant, gain).to_control(), closed_loop(plant, gain)
    assert (K.dt, loop.dt, K.nstates) == (dt, dt, order)
    assert (K.input_labels, K.output_labels) == (["a", "b", "c"], ["left", "right"])
    assert (loop.input_labels, loop.output_labels) == (["wind"], ["error", "effort"])
    assert_allclose(loop(0.3 + 1j), P.lft(K, 2, 3)(0.3 + 1j))
    proper = plant.replace(D22=None)
    joined = control.interconnect(
        [proper.to_control(), K], inputs="wind", outputs=["error", "effort"]
    )
    assert_allclose(closed_loop(proper, gain)(1j), joined(1j), rtol=1e-6)


@pytest.mark.parametrize(
    ("gain", "message"),
    [(0.5, "ill-posed"), ([[1, 2]], "gain must be 1x1"), (np.nan, "NaN"), ([[1], []], "ragged")],
)
def test_unusable_gains(gain, message):
    with pytest.raises(InputError, match=message):
        close_loop(Plant(**SMALL, D22=2), gain)


def test_system_shapes_are_checked():
    with pytest.raises(InputError, match="shapes"):
        System(np.eye(2), np.ones((3, 1)), np.ones((1, 2)), 0)


def test_no_controller_error_survives_pickling():
    error = pickle.loads(pickle.dumps(NoControllerError("no", modes=[1], abscissa=2, closest="c")))
    assert (str(error), error.modes, error.abscissa, error.closest) == ("no", (1 + 0j,), 2, "c")


def test_an_empty_list_is_a_zero_feedthrough():
    assert_array_equal(Plant(**SMALL, D12=[]).D12, np.zeros((2, 1)))


def test_python_control_gets_no_name_twice():
    P = Plant(**SMALL, signals=Signals(w=["f"], u=["f"], z=["x", "f"], y=["x"])).to_control()
    assert (P.input_labels, P.output_labels) == (["w_f", "f"], ["z_x", "z_f", "x"])
    K = control.ss([], [], [], -4, inputs="x", outputs="f")
    loop = control.interconnect([P, K], inputs="w_f", outputs=["z_x", "z_f"])
    assert_allclose(loop.A, [[0, 1], [-2, -1]])
