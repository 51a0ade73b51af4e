"""Models that scripts build, against their closed forms."""

import numpy as np
import pytest
from numpy import exp
from numpy.testing import assert_allclose

from sofdesign import InputError, load_plant, load_system

pytestmark = pytest.mark.filterwarnings("error")
PRELUDE = "s=tf('s'); a=1/(s+1); b=ss(-2,1,1,0); "


def g(s):
    return 1 / (s**2 + 3 * s + 2)


def h(z):
    return 1 / (z**2 - 0.9 * z + 0.2)


def a(s):
    return 1 / (s + 1)


def b(s):
    return 1 / (s + 2)


def held(pole, z, Ts=0.1):
    return (1 - exp(-pole * Ts)) / pole / (z - exp(-pole * Ts))


@pytest.mark.parametrize(
    "text",
    [
        "<P> sys=ss(A,B,C,0,'StateName',{'x','v'}); sys.InputName='u';",
        "<P> [n,d]=ss2tf(A,B,C,0); G=tf(n,d); H=zpk(ss(A,B,C,0));",
        "G=tf(1,conv([1 1],[1 2]));",
        "G=zpk([],[-1 -2],1);",
        "<P> sys=ss(A,B,C);",
        "s=tf('s'); G=1/(s^2+3*s+2);",
        "[A,B,C,D]=tf2ss(1,[1 3 2]);",
        "[A,B,C,D]=ssdata(tf(1,[1 3 2])); sys=ss(A,B,C,D);",
        "a=1; b=3; c=2; d=7; G=tf(1,[a b c]); H=tf(1);",
        "<P> C=[1 0]; sys=ss(A,B,C,0); [V,D]=eig(A); E=[1 0;0 0];",
        "tf(1,[1 3 2])",
    ],
)
def test_one_system_in_any_form_needs_no_name(script, responds, text):
    responds(load_system(script(text)), g)


CONTINUOUS = {
    "G=[1 2;0 1]/(s+1)": lambda s: np.array([[1, 2], [0, 1]]) * a(s),
    "G=tf({1,2;0,[1 0]},{[1 1],[1 2];1,[1 1]})": lambda s: [[a(s), 2 * b(s)], [0, s * a(s)]],
    "n{2,1}=2; n{1,1}=1; G=tf(n,[1 1])": lambda s: [[a(s)], [2 * a(s)]],
    "G=zpk({[],-3},{-1,[-1+2i -1-2i]},[1 5])": lambda s: [a(s), 5 * (s + 3) / (s**2 + 2 * s + 5)],
    "G=[a b;1 0]*[b;2]-1": lambda s: [[a(s) * b(s) + 2 * b(s) - 1], [b(s) - 1]],
    "G=b*[1 2]+a": lambda s: [b(s) + a(s), 2 * b(s) + a(s)],
    "G=blkdiag(a,b); G=G(2,:).'": lambda s: [[0], [b(s)]],
    "G(1)=1./(s+1).^2; G(2)=b": lambda s: [a(s) ** 2, b(s)],
    "G(2,2)=a; G(1,2)=b": lambda s: [[0, b(s)], [0, a(s)]],
    "G=(s+3)*b*b^-1*b": lambda s: (s + 3) * b(s),
    "G=[1 0]*inv(s*eye(2)-[0 1;-2 -3])*[0;1]": g,
    "L=[a b;0 a]; G=(eye(2)+L)\\L": lambda s: (
        np.eye(2) - np.linalg.inv([[1 + a(s), b(s)], [0, 1 + a(s)]])
    ),
    "K=tf([1 2],1); G=minreal(feedback(series(K,a),1))": lambda s: (s + 2) / (2 * s + 3),
    "G=feedback(a,b,+1)": lambda s: a(s) / (1 - a(s) * b(s)),
    "G=feedback([a b],3,2,1)": lambda s: np.array([a(s), b(s)]) / (1 + 3 * b(s)),
    "[n,d]=feedback(1,[1 1],1,[1 2]); G=tf(n,d)": lambda s: a(s) / (1 + a(s) * b(s)),
    "G=parallel(a,b)": lambda s: a(s) + b(s),
    "G=lft([a 1;2 b],3)": lambda s: a(s) + 6 / (1 - 3 * b(s)),
    "a.u='e'; a.y='v'; b.u='v'; b.y='y'; G=connect(a,b,sumblk('e=r-y'),'r',{'y','e'})": (
        lambda s: np.array([[g(s)], [1]]) / (1 + g(s))
    ),
    "G=connect(append(a,b),[2 1;1 -2],1,2)": lambda s: g(s) / (1 + g(s)),
    "G=pid(1,2,3,0.5)": lambda s: 1 + 2 / s + 3 * s / (0.5 * s + 1),
    "G=pidstd(2,4)": lambda s: 2 + 0.5 / s,
    "G=makeweight(db2mag(20),1,0)": lambda s: 10 / (99**0.5 * s + 1),
    "G=pade(exp(-2*s)*a,1)": lambda s: a(s) * (1 - s) / (1 + s),
    "[n,d]=pade(2,2); G=tf(n,d)": lambda s: (s**2 - 3 * s + 3) / (s**2 + 3 * s + 3),
    "G=dss([0 1;-2 -3],[0;1],[1 0],0,[2 0;0 1])": lambda s: 1 / (2 * s**2 + 6 * s + 2),
    "G=b; G.A=-3; G.B(1)=2; G=ss(G.A,G.b,b.C,b.D)": lambda s: 2 / (s + 3),
    "[n,d]=tfdata(a*b,'v'); G=tf(a.num{1},d)+tf(n,d)": lambda s: 2 * g(s),
    "[z,p,k]=zpkdata(a*b,'v'); G=tf(k,poly(p))/dcgain(b)": lambda s: 2 * g(s),
    "G=zpk([],roots([1 3 2]),1)": g,
    "G=d2c(c2d(a*b,0.1))": g,
}
DISCRETE = {
    "G=tf(1,[1 -0.9 0.2],0.1)": h,
    "z=tf('z',0.1); G=1/(z^2-0.9*z+0.2)": h,
    "G=tf([0 0 1],[1 -0.9 0.2],0.1,'Variable','z^-1')": h,
    "G=filt(1,[1 -0.9 0.2],0.1)": lambda z: z**2 * h(z),
    "G=tf(1,[1 -0.9 0.2],Ts=0.1,InputDelay=2)": lambda z: h(z) / z**2,
    "G=c2d(tf(1,[1 3 2]),0.1)": lambda z: held(1, z) - held(2, z),
    "G=c2d(1/(s+2)+s,0.1,'tustin')": lambda z: b(20 * (z - 1) / (z + 1)) + 20 * (z - 1) / (z + 1),
    "G=c2d(b,0.1,'tustin')": lambda z: b(20 * (z - 1) / (z + 1)),
    "G=c2d(a,0.1,'matched')": lambda z: held(1, z),
    "G=c2d(a*exp(-0.3*s),0.1)": lambda z: held(1, z) / z**3,
    "G=c2d(exp(-0.125*s)/s,0.1)": lambda z: (0.075 * z + 0.025) / (z - 1) / z**2,
    "[F,H]=c2d(-1,1,0.1); G=ss(F,H,1,0,0.1)": lambda z: held(1, z),
    "G=pid(1,2,0,0,0.1)": lambda z: 1 + 0.2 / (z - 1),
}


@pytest.mark.filterwarnings("ignore:.*was replaced")
@pytest.mark.parametrize(
    ("text", "expected"), (CONTINUOUS | DISCRETE).items(), ids=CONTINUOUS | DISCRETE
)
def test_arithmetic_and_interconnections(script, responds, text, expected):
    responds(load_system(script(PRELUDE + text), "G"), expected, 0.1 * (text in DISCRETE))


def test_poles_many_decades_apart_are_all_kept(script):
    random = np.random.default_rng(0)
    for _ in range(12):
        zeros, poles = (-(10 ** random.uniform(-2, 5, count)) for count in (1, 9))
        path = script(f"G=zpk({zeros.tolist()},{poles.tolist()},1); H=minreal(ss(G));")
        for name in "GH":
            S = load_system(path, name)
            for s in 0.1j, 30j, 1e4j:
                expected = np.prod(s - zeros) / np.prod(s - poles)
                found = S.C @ np.linalg.solve(s * np.eye(S.nstates) - S.A, S.B)
                assert_allclose(found, expected, rtol=1e-5)


def test_several_systems_are_listed(script):
    path = script("G=tf(1,[1 3 2]); Gd=c2d(G,0.1); K=tf([1 2],1);")
    listing = "G: 2 states, 1 input, 1 output, continuous\n  Gd: 2 states, .*dt = 0.1$"
    for load in load_system, load_plant:
        with pytest.raises(InputError, match=f"--variable.*\n  {listing}"):
            load(path)
    with pytest.raises(InputError, match=f"'H' is not in the file.*\n  {listing}"):
        load_system(path, "H")
    with pytest.raises(InputError, match="K is improper"):
        load_system(path, "K")


def test_a_weighted_plant_is_partitioned(script, responds):
    path = script("s=tf('s'); G=1/(s+1); P=augw(G,1/(s+2),0.1,[]);")
    plant = load_plant(path, variable="P", nmeas=1, ncon=1)
    assert (plant.nx, plant.nw, plant.nz) == (2, 1, 2)
    responds(plant.to_control(), lambda s: [[b(s), -b(s) * a(s)], [0, 0.1], [1, -a(s)]])


def test_names_of_signals_are_kept(script):
    assert load_system(script("<P> G=ss(A,B,C,0); G.u='force';")).input_labels == ["force"]
    path = script(
        "G=ss(-1,[1 2],[1;2],0,'InputName',{'gust','flap'},'OutputName',{'load','pitch'});"
    )
    assert load_system(path).input_labels == ["gust", "flap"]
    assert load_plant(path, nmeas=1, ncon=1).signals == (
        ("gust",),
        ("flap",),
        ("load",),
        ("pitch",),
    )


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("G=tf(1,[1 1],'InputDelay',2);", [[2]]),
        ("s=tf('s'); G=exp(-2*s)/(s+1);", [[2]]),
        ("G=tf(1,[1 1],'OutputDelay',0.5); G.InputDelay=1; G.InputDelay=1.5;", [[2]]),
        ("s=tf('s'); G=[exp(-s) exp(-s*3);1 exp(-2*s)]/(s+1);", [[1, 3], [0, 2]]),
        ("G=ss(-1,[1 1],1,0,'InputDelay',[1;2]);", [[1, 2]]),
    ],
)
def test_a_delay_is_exact_or_refused(script, text, delay):
    path = script(text)
    for load in load_system, load_plant:
        with pytest.raises(InputError, match=r"G has a delay.*sofdesign tune.*delays=True.*pade"):
            load(path)
    [response] = load_system(path, delays=True).response(np.array([0.7]))
    assert_allclose(response, a(0.7j) * exp(-0.7j * np.array(delay)))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("G=feedback(a*exp(-s),1)", "delay inside"),
        ("G=a*exp(-s)+b", "delay inside"),
        ("[n,d]=tfdata(a*exp(-s),'v'); G=tf(n,d)", "leave out the model's delay"),
        ("G=a*tf(1,[1 0],0.1)", "different sample times"),
        ("G=dss([0 1;-2 0],[0;1],[0 1],0,[1 0;0 0])", "E is singular"),
        ("G=zpk([],1i,1)", "complex"),
        ("S=ss(a*b); G=ss(S.A,S.B,[1 0],0)", "state coordinates"),
        ("p=pole(a*b); G=1/(s-p(1))", "order in which it lists poles"),
    ],
)
def test_what_cannot_be_known_is_refused(script, text, reason):
    with pytest.raises(InputError, match=reason):
        load_system(script(PRELUDE + text), "G", delays=True)
