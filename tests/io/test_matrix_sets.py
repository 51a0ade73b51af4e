"""Suffixes, sample times and look-alikes."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from sofdesign import InputError, load_plant, load_system

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*default channels")
P = {"A": [[0, 1], [-2, -3]], "B": [[0], [1]], "C": [[1, 0]]}
Z = P | {"A": [[0, 1], [-0.2, 0.9]]}
LON = "A_lon=[0 1;-2 -3]; B_lon=[0;1]; C_lon=[1 0];"
SAMPLED = "<P> Ts=0.1; Ad=expm(A*Ts); Bd=A\\(Ad-eye(2))*B; Cd=C;"


def g(s):
    return 1 / (s**2 + 3 * s + 2)


def h(z):
    return 1 / (z**2 - 0.9 * z + 0.2)


def held(z):
    return sum(
        sign * (1 - np.exp(-p / 10)) / p / (z - np.exp(-p / 10)) for sign, p in [(1, 1), (-1, 2)]
    )


@pytest.mark.parametrize(
    ("text", "variable", "expected", "dt"),
    [
        (LON, None, g, 0),
        ("Ap=[0 1;-2 -3]; Bp=[0;1]; Cp=[1 0];", None, g, 0),
        (LON + "A_lat=-1; B_lat=1; C_lat=1;", "_lon", g, 0),
        (LON + "A_lat=-1; B_lat=1; C_lat=1;", "A_lon", g, 0),
        ("<P> A2=-1; B2=1; C2=1;", "A", g, 0),
        ("<P> A2=-1; B2=1; C2=1;", "2", lambda s: 1 / (s + 1), 0),
        ("<P> Acl=A-B*[1 1]; a1=1; b1=2; c1=3;", None, g, 0),
        ("<P> B1=2.5e-5; C1=1e-6;", None, g, 0),
        ("<P> C1=[0 1]; B2=[1;1];", None, g, 0),
        ("<P> [b,a]=tfdata(tf(1,[1 3 2]),'v'); c={1}; d=[1 2]; x=d*B;", None, g, 0),
        ("<P> a=2*A; b=B; c=C;", "a", lambda s: 2 / (s**2 + 6 * s + 8), 0),
        ("A=1; B=3; C=2; G=tf(1,[A B C]);", None, g, 0),
        ("<P> E=[2 0;0 1]; sys=dss(A,B,C,0,E);", None, lambda s: 1 / (2 * s**2 + 6 * s + 2), 0),
        ("<P> M=[2 0;0 1]; sys=dss(A,B,C,0,M);", None, lambda s: 1 / (2 * s**2 + 6 * s + 2), 0),
        ("<P> D=2;", None, lambda s: g(s) + 2, 0),
        ("d=3; A=[0 1;-2 -d]; B=[0;1]; C=[1 0];", None, g, 0),
        (
            "<P> B1=[0;2]; C1=[1 0]; D12=1;",
            None,
            lambda s: [[2 * g(s), g(s) + 1], [2 * g(s), g(s)]],
            0,
        ),
        ("Ad=[0 1;-0.2 0.9]; Bd=[0;1]; Cd=[1 0]; Ts=0.1;", None, h, 0.1),
        (SAMPLED, "d", held, 0.1),
        ("<P> [Ad,Bd,Cd,Dd]=ssdata(c2d(ss(A,B,C,0),0.1));", "d", held, 0.1),
        (
            "<P> p.Ts=0.1; M=expm([A B;0 0 0]*p.Ts); Ad=M(1:2,1:2); Bd=M(1:2,3); Cd=C;",
            "d",
            held,
            0.1,
        ),
        (
            "dt=0.1; t=0:dt:1; A=[1 dt;0 1]; B=[0;dt]; C=[1 0];",
            None,
            lambda z: 0.01 / (z - 1) ** 2,
            0.1,
        ),
        ("<Z> Ts=0.1; sys=ss(A,B,C,0,Ts);", None, h, 0.1),
        ("<Z> Ts=0.1; step(ss(A,B,C,0,Ts))", None, h, 0.1),
        ("<Z> step(ss(A,B,C,zeros(1),-1))", None, h, True),
        ("<P> Ts=0.1; sys=ss(A,B,C,0);", None, g, 0),
        ("<P> ts=0:0.1:1;", None, g, 0),
        ("<Z> Ts=0.1;", None, h, 0.1),
        ("<Z> Ts=0.1; fprintf('%g', Ts)", None, h, 0.1),
        ("<Z> Tsamp=0.1;", None, h, 0.1),
    ],
)
def test_matrices_and_their_sample_time_are_found(script, responds, text, variable, expected, dt):
    responds(load_system(script(text), variable), expected, dt)


@pytest.mark.parametrize(
    ("text", "variable", "expected", "dt", "warning"),
    [
        ("<P> dt=0.01; t=0:dt:5;", None, g, 0, "dt has other uses"),
        ("<P> ts=4; wn=4/(0.7*ts);", None, g, 0, "ts has other uses"),
        ("Ts=1/3; A=[0 1;-2 -1/Ts]; B=[0;1]; C=[1 0];", None, g, 0, "Ts has other uses"),
        ("<P> Ts=0.1; K=lqr(A,B,eye(2),1);", None, g, 0, "Ts is not given to `lqr`"),
        (SAMPLED, "A", g, 0, "Ts has other uses"),
        (SAMPLED.replace("Ts", "T"), "d", held, 0.1, "T is taken for the sample time"),
        ("<Z> Ts=0.1; t=0:Ts:1; K=dlqr(A,B,eye(2),1);", None, h, 0.1, "Ts is taken"),
        ("<P> Acl=A+B*[2 0];", "Acl", lambda s: 1 / (s**2 + 3 * s), 0, "is used with Acl"),
        ("<P> E=[2 0;0 1];", None, lambda s: 1 / (2 * s**2 + 6 * s + 2), 0, "E is taken for"),
        ("<P> E=[1 0;1 1];", None, lambda s: 1 / (s**2 + 4 * s + 2), 0, "disturbance matrix"),
    ],
)
def test_doubtful_readings_are_announced(script, responds, text, variable, expected, dt, warning):
    with pytest.warns(UserWarning, match=warning):
        responds(load_system(script(text), variable), expected, dt)


@pytest.mark.parametrize("load", [load_system, load_plant])
@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (LON + "A_lat=-1; B_lat=1; C_lat=1;", "_lon .*2 states.*\n  _lat .*1 state,"),
        (SAMPLED, "A .*continuous\n  d .*dt = 0.1"),
        ("<P> A2=-1; B2=1; C2=1;", "A .*2 states.*\n  2 .*1 state,"),
        ("A=[0 1;-2 0]; B=[0;1]; C=[0 1]; E=[1 0;0 0];", "E is singular"),
        ("<P> B1=[1;0]; Cz=[1 0;0 0]; Dz=[0;1];", "Dz could be the feedthrough D11 or D12"),
        ("<P> Du=0.5;", "Du could be the feedthrough"),
        ("D=3; A=[0 1;-2 -D]; B=[0;1]; C=[1 0];", "D could be the feedthrough, or a parameter"),
        ("<P> d=3;", "d could be the feedthrough"),
    ],
)
def test_what_is_ambiguous_is_refused(script, load, text, reason):
    with pytest.raises(InputError, match=reason):
        load(script(text))


def test_parameters_are_no_blocks(script):
    assert not load_plant(script("d22=0.4; A=[0 1;-2 -d22]; B=[0;1]; C=[1 0];")).D22.any()
    assert load_plant(script("<P> B1=2.5e-5;")).nw == 2


def test_other_spellings_of_the_sample_time(save, responds):
    responds(load_system(save("text.json", Z | {"sample_time": 0.1})), h, 0.1)


def test_a_saved_workspace_keeps_its_continuous_plant(save, responds):
    with pytest.warns(UserWarning, match="dt is the step of t"):
        responds(load_system(save("v7.mat", P | {"dt": 0.01, "t": np.arange(500) / 100})), g)
    Ad = scipy.linalg.expm(0.1 * np.array(P["A"]))
    sampled = {"Ad": Ad, "Bd": np.linalg.solve(P["A"], (Ad - np.eye(2)) @ P["B"]), "Cd": P["C"]}
    path = save("v7.mat", P | sampled | {"Ts": 0.1})
    responds(load_system(path, "d"), held, 0.1)
    with pytest.warns(UserWarning, match="Ts is the sample time of Ad"):
        responds(load_system(path, "A"), g)


def test_a_plant_goes_before_the_controller_saved_with_it(save, blocks, check):
    path = save("v7.mat", blocks | {"Ak": -1.0, "Bk": [[1, 2]], "Ck": 1.0, "Dk": [[0, 0]]})
    with pytest.warns(UserWarning, match="choose k with --variable"):
        check(load_plant(path), blocks)


def test_a_diagonal_mass_matrix_keeps_a_plant_sparse(save):
    eye = scipy.sparse.eye_array(20_000, format="csc")
    ports = {"B": eye[:, :1], "B1": eye[:, :1], "C": eye[:1], "C1": eye[:1]}
    with warnings.catch_warnings(action="ignore"):
        plant = load_plant(save("v7.mat", ports | {"A": -eye, "E": 2 * eye}))
    assert (plant.A.nnz, plant.A[0, 0], plant.B[0, 0], plant.B1[0, 0]) == (20_000, -0.5, 0.5, 0.5)
