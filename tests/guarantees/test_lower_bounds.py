import csv
import math
import pickle

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from pytest import approx

from sofdesign import InputError, Plant, analyze
from sofdesign.guarantees import certify, lower_bound
from sofdesign.system.plant import MATRICES


def assert_just_below(bound, optimum, rel=2e-3):
    assert optimum * (1 - rel) <= bound <= optimum


def as_gain(K):
    return np.block([[K.A, K.B], [K.C, K.D]])


def tustin(plant):
    return Plant.from_control(plant.to_control().sample(0.3, "bilinear"), plant.ny, plant.nu)


def read(shared, name):
    stored = scipy.io.loadmat(shared / "complib" / f"{name}.mat")
    return Plant(**{key: stored[key] for key in MATRICES if key in stored})


def central_controller(p, gamma):
    """SLICOT's controller for a given γ; unlike its own search for γ, this cannot hang."""
    P = p.to_control()
    sizes = p.nx, P.ninputs, P.noutputs, p.nu, p.ny
    found = pytest.importorskip("slycot").sb10ad(*sizes, gamma, P.A, P.B, P.C, P.D, job=4)
    return np.block([list(found[1:3]), list(found[3:5])])


@pytest.mark.parametrize("seed", range(8))
def test_regular_h2_is_the_optimum_of_h2syn(random_plant, seed):
    pytest.importorskip("slycot")
    plant = random_plant(seed).replace(D11=None)
    optimum = analyze(plant, as_gain(control.h2syn(plant.to_control(), 2, 2))).h2
    assert_just_below(lower_bound(plant, "h2"), optimum, rel=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_regular_hinf_is_the_optimum_of_hinfsyn_in_both_times(random_plant, seed):
    pytest.importorskip("slycot")
    plant = random_plant(seed)
    optimum = control.hinfsyn(plant.to_control(), 2, 2)[2] * (1 + 1e-6)
    assert_just_below(lower_bound(plant), optimum)
    assert_just_below(lower_bound(tustin(plant)), optimum)


@pytest.mark.parametrize("seed", range(4))
def test_discrete_h2_with_state_feedback_is_the_lqr_cost(random_plant, seed):
    p = random_plant(seed, dt=1).replace(C=np.eye(4), D21=None, D22=None)
    X = scipy.linalg.solve_discrete_are(p.A, p.B, p.C1.T @ p.C1, p.D12.T @ p.D12, s=p.C1.T @ p.D12)
    # The state shows w one step late, so D11 stays whole.
    optimum = math.sqrt(np.trace(p.B1.T @ X @ p.B1) + np.sum(p.D11**2))
    assert_just_below(lower_bound(p, "h2"), optimum)


@pytest.mark.parametrize("seed", range(4))
def test_discrete_h2_with_sensor_noise_is_the_lqg_cost(random_plant, seed):
    p = random_plant(seed, dt=1)
    X = scipy.linalg.solve_discrete_are(p.A, p.B, np.eye(4), np.eye(2))
    Y = scipy.linalg.solve_discrete_are(p.A.T, p.C.T, np.eye(4), np.eye(2))
    filtered = np.linalg.inv(np.linalg.inv(Y) + p.C.T @ p.C)
    optimum = math.sqrt(np.trace(X) + np.trace((p.A.T @ X @ p.A + np.eye(4) - X) @ filtered))
    states, signals = np.vsplit(np.eye(6), [4])
    plant = Plant(p.A, states, p.B, states.T, p.C, 0, signals.T, signals, p.D22, dt=1)
    assert_just_below(lower_bound(plant, "h2"), optimum)


def test_discrete_integrator_and_poles_at_both_ends_of_the_circle():
    weights = {"C1": np.eye(3, 2), "D12": [0, 0, 1], "dt": 1}
    for A in ([[1, 1], [0, 1]], [[1, 1], [0, -1]]):
        p = Plant(A=A, B1=np.eye(2), B=[0, 1], C=np.eye(2), **weights)
        X = scipy.linalg.solve_discrete_are(p.A, p.B, np.eye(2), 1)
        assert_just_below(lower_bound(p, "h2"), math.sqrt(np.trace(X)), rel=0.03)


def test_singular_problems_with_closed_forms():
    # z = w / (s + 1) + (s − 2) / (s + 1)² u, with w measured: only T(2) = 1/3 is fixed.
    plant = Plant(A=[[-1, 0], [-3, -1]], B1=[0, 1], B=[1, 1], C1=[0, 1], C=[0, 0], D21=1)
    assert_just_below(lower_bound(plant), 1 / 3)
    assert_just_below(lower_bound(plant, "h2"), math.sqrt(2 * 2) / 3)
    twice = plant.replace(B=[[1, 2], [1, 2]], D12=None, D22=None)  # a redundant control
    assert_just_below(lower_bound(twice), 1 / 3)
    assert lower_bound(plant.replace(A=[[-1, 0], [3, -1]])) == 0  # the zero is stable


def test_zeros_on_the_axis_pin_the_gain():
    # z = w / (s + 1) + G u, where G(jω) = 0.
    s = control.tf("s")
    for w, G in ((0, s / (s + 2)), (3, (s**2 + 9) / (s + 2) ** 2)):
        P = control.combine_tf([[1 / (s + 1), G], [1, 0]])
        plant = Plant.from_control(P, 1, 1)
        assert_just_below(lower_bound(plant), 1 / math.hypot(1, w))
        assert lower_bound(plant, "h2") < 1e-3


def test_feedthrough():
    plant = Plant(A=-1, B1=0, B=1, C1=1, C=1, D11=2, D21=1)
    assert_just_below(lower_bound(plant), 2)
    assert lower_bound(plant, "h2") == math.inf
    # u can cancel D11, but T(2) = 1 is fixed by the zero of (s − 2) / (s + 1).
    plant = Plant(A=-1, B1=1, B=1, C1=-3, C=0, D11=2, D12=1, D21=1)
    assert_just_below(lower_bound(plant, "h2"), math.sqrt(2 * 2))


@pytest.mark.parametrize("objective", ["h2", "hinf"])
@pytest.mark.parametrize("dt", [0, 1])
def test_sampling_is_weaker_and_the_same_for_sparse_plants(random_plant, objective, dt):
    for seed in range(4):
        plant = random_plant(seed, dt).replace(D11=None)
        sampled = lower_bound(plant, objective, max_states=0)
        assert sampled.method == "sampling"
        assert 0 < sampled <= lower_bound(plant, objective) * (1 + 1e-3)
        sparse = plant.replace(A=scipy.sparse.csr_array(plant.A))
        assert lower_bound(sparse, objective, max_states=0) == approx(sampled)


def test_a_plant_too_large_to_be_dense_gets_a_bound():
    n = 20_000
    unit, first = scipy.sparse.eye_array(n), np.eye(1, n)[0]
    plant = Plant(A=-unit, B1=unit, B=first, C1=unit, C=first)
    assert_just_below(lower_bound(plant), 1)  # u does not reach the other states


def test_the_search_ends_where_nothing_stabilises():
    # The second mode is neither controlled nor measured.
    for C1 in ([1, 1], [1, 0]):
        plant = Plant(A=[[-1, 0], [0, 1]], B1=[1, 1], B=[1, 0], C1=C1, C=[1, 0], D12=1, D21=1)
        assert lower_bound(plant) > 1e6


def test_abscissa_is_bounded_by_fixed_modes_only():
    plant = Plant(A=[[2, 0], [0, 1]], B1=None, B=[0, 1], C1=None, C=[1, 1])
    assert lower_bound(plant, "abscissa") == approx(2)
    assert lower_bound(plant.replace(dt=0.5), "stabilize") == approx(2 * math.log(2))
    assert lower_bound(plant.replace(B=[1, 1]), "abscissa") == -math.inf
    assert lower_bound(plant, "hinf") == 0


def test_the_bound_is_a_float_and_bad_requests_are_named(random_plant):
    plant = random_plant(0)
    copy = pickle.loads(pickle.dumps(lower_bound(plant)))
    assert isinstance(copy, float) and copy == lower_bound(plant) and copy.method == "riccati"
    with pytest.raises(InputError, match="objective"):
        lower_bound(plant, "h3")
    with pytest.raises(InputError, match="max_states"):
        lower_bound(plant, max_states=-1)
    with pytest.raises(InputError, match="Plant"):
        lower_bound("AC1")


def test_no_bound_exceeds_a_known_design(shared):
    with (shared / "complib" / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["states"]) <= 12]
    for row in rows:
        bound = lower_bound(read(shared, row["plant"]), row["objective"])
        assert bound <= float(row["best"]), row


@pytest.mark.parametrize(("name", "published"), [("HE1", 0.0737), ("REA2", 1.135)])
def test_published_full_order_optima(shared, name, published):
    assert_just_below(lower_bound(read(shared, name)), published)


def test_ac8_has_a_certified_controller_well_below_its_published_optimum(shared):
    plant = read(shared, "AC8")
    bound = lower_bound(plant)
    reached = certify(plant, central_controller(plant, 1.002 * bound)).bound
    assert_just_below(bound, reached, rel=3e-3)
    assert reached < 0.9 * 1.892


@pytest.mark.parametrize("name", ["ROC9", "NN12"])
def test_rounding_does_not_raise_the_bound_of_a_singular_plant(shared, name):
    p = read(shared, name)
    optimum, rng = lower_bound(p) * 1.002, np.random.default_rng(0)
    assert lower_bound(tustin(p)) <= optimum
    for _ in range(15):
        d = 10 ** rng.uniform(-5, 5, (p.nx, 1))
        q = p.replace(A=p.A * d.T / d, B1=p.B1 / d, B=p.B / d, C1=p.C1 * d.T, C=p.C * d.T)
        assert lower_bound(q) <= optimum
