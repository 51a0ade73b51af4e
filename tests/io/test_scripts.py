"""Scripts that do more than define a plant."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from complib_data.matlab import limits
from sofdesign import InputError, load_plant, load_system

pytestmark = pytest.mark.filterwarnings("error")


def g(s):
    return 1 / (s**2 + 3 * s + 2)


@pytest.mark.parametrize(
    "text",
    [
        "<P> K=lqr(A,B,eye(2),1); eig(A-B*K), figure, step(ss(A,B,C,0)), grid on",
        "syms x; opts=bodeoptions; opts.Grid='on'; <P>",
        '<P> [V,L]=eig(A); [~,n]=size(B); f=@(t,x) A*x; title("x")\n'
        "function y=h(x)\nA=5; y=A*x;\nend",
        "<P> if rank(ctrb(A,B))==2, disp('ok'), else, error('no'), end",
        "<P> x=[1;0]; for k=1:1e6, x=x+1e-6*A*x; end",
        "A=mygain(1); <P>",
        "<P> if mytest(A), error('no'), end, assert(mytest(B)); B=1*B;",
        "<P> try, K=mygain(A); catch err, A=0; end",
        "<P> B(2)=0; try, error('x'); B=5; catch, B(2)=1; end",
        "<P> plot(t, y, LineWidth=2); c{2}=A; y=c{2}(1); s.('x')=1; X(:,:,2)=A; x=$;",
        "<P> [K,S,E]=lqr(A,B,eye(2),1); e=r-y; d=randn; a=mygain(1);",
        "<P> cvx_begin sdp\nvariable X(2,2) symmetric\nA*X+X*A'<=0\ncvx_end",
        "<P> mode='b'; switch mode, case 'a', A=0; case {'b','c'}, otherwise, B=0; end",
        "k=@(m) 2*m; [A,B]=model(k(1)); C=[1 0];\n"
        "function [A,B]=model(k)\nA=[0 1;-k -3]; B=[0;1];\nend",
        "function main(k)\nif nargin<1, k=2; end\nA=[0 1;-k -3]; B=[0;1]; C=[1 0]; show()\n"
        "function show\nA=1;",
        "1;\nfunction y=twice(x), y=2*x; endfunction\n"
        "k=0; k+=twice(1); c=2**1; c++; A=[0 1;-k -c]; B=[0;1]; C=[1 0];",
        "p.k=2; p.K=lqr(1,1,1,1); A=[0 1;-p.k -3]; B=[0;1]; C=[1 0];",
        "load other.mat\nclear\n<P>",
        "if ~exist('k','var'), k=2; end, A=[0 1;-k -3]; B=[0;1]; C=[1 0];",
        "function []=main()\n<P> sys=ss(A,B,C,[]);",
        ">> <P>\n>> x=0; for k=1:9e4, x=x+mygain(k); end",
        "<P> sys=ss(A,B,C,0); sys.InputName=names(1); set(sys,'Notes',date); set(gca,'FontSize',9)",
        "<P> X=ones(1e6); Y=inv(ones(2)); r=f(f(1));\nfunction y=f(x)\ny=f(x);\nend",
    ],
)
def test_what_the_plant_does_not_need_is_skipped(script, responds, text):
    responds(load_system(script(text)), g)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("<P>\nA(2,:)=-mygain(A,B);", "A is unknown after line 2: `mygain`"),
        ("k=mygain(1);\n<P>\nA=k*A;", "A is unknown after line 3, because of line 1: `mygain`"),
        ("<P> if rand>0.5, B=2*B; end", "B is unknown.*`rand`"),
        ("<P> if mytest(A), return, end\nB=2*B;", "B is unknown after line 2.*`mytest`"),
        ("<P> for k=1:2, if mytest(k), return, end, end\nB=2*B;", "B is unknown after line 2"),
        ("<P> for k=1:3, B=2*B; if mytest(k), break, end, end", "B is unknown"),
        ("<P> for k=1:3, if mytest(k), continue, end, C=2*C; end", "C is unknown"),
        ("<P> while mytest(B), B=2*B; end", "B is unknown"),
        ("<P> for k=1:1e6, B=B+1; end", "B is unknown.*loop steps"),
        ("<P> switch mymode, case 1, C=[0 1]; end", "C is unknown"),
        ("<P> try, B=mygain(A); catch, end", "B is unknown"),
        ("<P> D=mygain(A);", "D is unknown"),
        ("<P> E=mymass(A);", "E, which may be .* is unknown"),
        ("<P> Ts=myperiod(A);", "Ts is unknown"),
        ("<P> [B,C]=mygain(A);", "B is unknown"),
        ("<P> eval('A=2*A');", "A is unknown.*`eval` was not run"),
        ("<P> x=evalc('A=2*A');", "`evalc` was not run"),
        ("<P> load other.mat", "`load` was not run"),
        ("<P> tweak", "`tweak` was not run"),
        ("<P> if mytest(A), tweak, end", "`tweak` was not run"),
        ("<P> if mytest(A), clear B, end", "B is unknown"),
        ("<P> f(1)\nfunction f(x)\nassignin('base','A',x)\nend", "`f` was not run"),
        ("global B; <P> f(1)\nfunction f(x)\nglobal B; B=x*B;\nend", "B is unknown.*global"),
        ("function main\n<P> f\nfunction f\nB=2*B;\nend\nend", "`f` was not run"),
        ("<P> do\nB=2*B;\nuntil B(2)>5", "A is unknown.*was not run"),
        ("<P> x = B = 2*B;", "cannot be parsed"),
        ("<P> B = [0; 2 $];", r"B is unknown.*'\$'"),
        ("<P> plot(t,\nB=2*B;", "cannot be parsed"),
        ("load other\nif ~exist('k','var'), k=2; end, G=tf(k,[1 1]);", "G is unknown.*`load`"),
        ("<P> syms B", "B is unknown.*`syms`"),
        ("<P> global A", "A is unknown.*`global`"),
        ("setup\n<P>", "D is not defined, but may be by line 1: `setup`"),
        ("load other\nA(1,1)=-1; B=1; C=1; D=0;", "A is unknown.*`load`"),
        ("syms x; A=jacobian(-x,x); B=1; C=1;", "`jacobian`"),
        ("G=tf(1,[1 1]); set(G,'InputDelay',2)", "G has a delay"),
        ("G=tf(1,[1 1]); set(G,'num',2)", "G is unknown"),
        ("G=tf(1,[1 1]); G.TimeUnit='minutes';", "G is unknown.*TimeUnit"),
        ("G=tf(k,[1 1]); K=tf(1,[1 0]);", "G: unknown after line 1: `k`.*\n  K: 1 state"),
        ("G=myplant(2); K=tf(1,[1 0]);", "G: unknown"),
        ("motor=myplant(2); K=tf(1,[1 0]); bode(motor)", "motor: unknown"),
        ("<P> C=tf(1,[1 0]);", "C must be a matrix of numbers, but holds a model"),
        ("K=tf(1,[1 0]); sysoutname='Pic'; sysic", "Pic: unknown.*`sysic`"),
        ("a=1; b=2; c=3; x=roots([a b c]);", "no plant was found"),
    ],
)
def test_a_plant_that_needs_something_unknown_is_refused(script, text, reason):
    with pytest.raises(InputError, match=reason):
        load_system(script(text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("setup\n<P> D=0;", "line 1: `setup` was not run"),
        ("<P> sim('model');", "`sim` was not run"),
        ("A=[0 1;0 0];\nB=[0;1]; C=[1 0]; A=A-B*[2 3];", "A of line 1 was replaced"),
        ("G=tf(1,[1 1]);\nG=tf(1,[1 3 2]);", "G of line 1 was replaced"),
        ("G=tf(1,[1 3 2]); K=tf([1 2],1);", "not the improper K"),
    ],
)
def test_doubts_are_announced(script, responds, text, warning):
    with pytest.warns(UserWarning, match=warning):
        responds(load_system(script(text)), g)


def test_the_plant_may_follow_a_loop_that_used_up_the_work(script, responds, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 2 * 10**8)
    responds(load_system(script("x=0; while 1, x=x+1; end, G=tf(1,conv([1 1],[1 2]));")), g)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("s=tf('s'); G=1/(s+1)^1e9;", "degree"),
        ("G=tf(1,[1 1]); for k=1:40, G=G*G; end", "degree"),
        ("G=tf(1,ones(1,1e6));", "degree"),
        ("G=pade(tf(1,[1 1],'InputDelay',1),1e9);", "degree"),
        ("G=tf(1,[1 1],1,'InputDelay',1e12);", "degree"),
        ("G=tf(1,[1 1]); G(1e5,1e5)=G;", "entries"),
        ("G=tf(1,[1 1]); G=G(ones(1,1e5),1);", "inputs or outputs"),
        ("G=ss(-speye(1e5),ones(1e5,1),ones(1,1e5),0);", "states"),
        ("G=ss(-1,1,1,0); for k=1:40, G=[G G]; end", "limit"),
        ("G=tf(1,[1 1]); while 1, G=-G; end", "work"),
    ],
)
def test_limits_cover_models(script, monkeypatch, text, limit):
    monkeypatch.setattr(limits, "MAX_WORK", 5 * 10**8)
    with pytest.raises(InputError, match=limit):
        load_system(script(text))


# Each statement changes the plant, or else is needed by a later one.
VALID = [
    [
        "k=2;",
        "A=[0 1;-k 0];",
        "A(2,2)=-3;",
        "B=[0;0];",
        "for n=1:2",
        "B(2)=B(2)+0.5;",
        "end",
        "C=[1 0];",
        "D=0;",
    ],
    ["s=tf('s');", "k=2;", "A=s+k;", "G=1/A;", "if k>1", "G=G/(s+1);", "end"],
    ["p.k=2;", "B=[1 3 p.k];", "G=tf(2,B);", "G=G/p.k;"],
]
# Whatever these do, they change nothing that a valid script sets.
INERT = [
    "x=mygain(1);",
    "plot(t,y)",
    "figure",
    "syms q",
    "[u,v]=mygain(2);",
    "x{2}.f=$;",
    "h=@(A) A;",
]
INERT += ["if mytest(1), x=1; end", "while mytest(1), break, end", "try, mygain(1); catch, end"]
# These may change the variable, or whether later statements run.
ACTIVE = ["#=mygain(1);", "#(1)=mygain(1);", "[x,#]=mygain(1);", "#=#*$;", "syms #", "global #"]
ACTIVE += ["if mytest(1), #=5; end", "for r=mygain(1), #=5; end", "while mytest(1), #=5; end"]
ACTIVE += [
    "switch mytest(1), case 1, #=5; end",
    "try, #=mygain(1); end",
    "if mytest(1), clear #, end",
]
ACTIVE += ["eval('#=5')", "tweak", "load other", "if mytest(1), return, end"]


@settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(lines=st.sampled_from(VALID), data=st.data())
def test_skipped_statements_give_the_right_plant_or_a_refusal(script, responds, lines, data):
    def inserted(statements):
        name = data.draw(st.sampled_from(["A", "B", "C", "D", "G", "k", "p", "s"]))
        position = data.draw(st.integers(0, len(lines)))
        statement = data.draw(st.sampled_from(statements)).replace("#", name)
        return [*lines[:position], statement, *lines[position:]]

    def load(lines):
        with warnings.catch_warnings(action="ignore"):
            return load_system(script("\n".join(lines)))

    for _ in range(data.draw(st.integers(1, 3))):
        lines = inserted(INERT)
    responds(load(lines), g)
    lines = inserted(ACTIVE)
    try:
        system = load(lines)
    except InputError:
        return
    responds(system, g)
    # It was accepted, so the plant must be the same whatever the missing functions return.
    for value in 0, 1:
        mygain = f"function [a,b]=mygain(x)\na={value + 2}; b=a;\nend"
        mytest = f"function a=mytest(x)\na={value};\nend"
        text = "\n".join([*lines, mygain, mytest]).replace("while mytest(1), ", "if mytest(1), ")
        responds(load([text.replace("break, ", "")]), g)


def test_a_generalised_plant_may_come_with_its_design(script, check):
    text = "<P> B1=[1;0]; C1=[0 1]; D12=1; K=hinfstruct(A); step(ss(A,B,C,0))"
    matrices = {"A": [[0, 1], [-2, -3]], "B": [[0], [1]], "C": [[1, 0]]}
    check(load_plant(script(text)), matrices | {"B1": np.eye(2, 1), "C1": [[0, 1]], "D12": [[1]]})
