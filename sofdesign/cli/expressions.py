"""Transfer functions and goals as they are typed: ``2 exp(-3s)/(10s + 1)``, ``Gain(S, 1.4)``.

Python's parser reads the text, and the few kinds of node that are allowed are evaluated here.
Nothing is executed.
"""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import control
import numpy as np

from sofdesign import goals
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.system.loops import LoopModel, delay

LONGEST_TEXT, HIGHEST_DEGREE = 4000, 60
GOALS = {name.lower(): name for name in goals.__all__}
_TOKEN = re.compile(r"""(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*|'[^']*'|"[^"]*"|\*\*|\S""")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: operator.mul,  # stands for factors that are written side by side
    ast.Div: operator.truediv,
}


class Term(NamedTuple):
    """A number or a transfer function, times exp(−lag s)."""

    value: Any
    lag: float = 0.0


def transfer_function(text: str, dt: float = 0, /, **parameters: float) -> LoopModel:
    """Return a function of s, or of z if `dt` is set, or a matrix ``[a, b; c, d]`` of them."""
    inner = text.strip().removeprefix("[").removesuffix("]")
    with _reading(text):
        names = {"z" if dt else "s": control.tf([1, 0], 1, dt), **parameters}
        rows = [
            [_term(node, names) for node in _parsed(f"[{row}]").elts] for row in inner.split(";")
        ]
        if len({len(row) for row in rows}) > 1 or not rows[0]:
            raise InputError("each row needs the same number of entries, with commas between them")
        systems = [[control.tf(1, 1, dt) * term.value for term in row] for row in rows]
        num, den = (
            [[getattr(G, side)[0][0] for G in row] for row in systems] for side in ("num", "den")
        )
        return delay(control.tf(num, den, dt), [[term.lag for term in row] for row in rows])


def goal(text: str, dt: float = 0) -> LoopGoal:
    """Return a goal that is written as in Python, where names need no quotes."""
    with _reading(text):
        node = _parsed(text)
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        if (name := GOALS.get(getattr(call.func, "id", "").lower())) is None:
            raise InputError(f"a goal is one of {', '.join(GOALS.values())}, as in Gain(S, 1.4)")
        names = {"s": control.tf("s"), **({"z": control.tf([1, 0], 1, dt)} if dt else {})}
        arguments = [_argument(item, names) for item in call.args]
        keywords = {str(item.arg): _argument(item.value, names) for item in call.keywords}
        try:
            found: LoopGoal = getattr(goals, name)(*arguments, **keywords)
        except TypeError as error:
            raise InputError(str(error).replace(".__init__()", "")) from None
        return found


@contextmanager
def _reading(text: str) -> Iterator[None]:
    try:
        if len(text) > LONGEST_TEXT:
            raise InputError(f"it has more than {LONGEST_TEXT} characters")
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"in {text!r:.200}: {error}") from None
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"{text!r:.200} cannot be read: check its brackets and operators"
        ) from None
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"{text!r:.200} cannot be evaluated: {error}") from None


def _parsed(text: str) -> Any:
    """Return the syntax tree, with ^ as a power and @ between factors that stand side by side."""
    tokens = [""]
    for token in _TOKEN.findall(text.replace("\N{MINUS SIGN}", "-")):
        last = tokens[-1]
        callable_ = last in ("exp", "sqrt") or last.lower() in GOALS
        if re.search(r"[\w.)]$", last) and re.match(r"[^\W\d]|\(", token) and not callable_:
            tokens.append("@")
        tokens.append("**" if token == "^" else token)
    return ast.parse(" ".join(tokens[1:]), mode="eval").body


def _argument(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(str() | int() | None as value):
            return value
        case ast.Name(word) if word not in (*names, "inf", "pi"):
            return word
        case ast.List(items) | ast.Tuple(items):
            return [_argument(item, names) for item in items]
    return _term(node, {**names, "inf": math.inf}).value


def _term(node: ast.expr, names: Mapping[str, Any]) -> Term:
    match node:
        case ast.Constant(int() | float() as value):
            return Term(float(value))
        case ast.Name(name) if name in names or name == "pi":
            return Term(names.get(name, math.pi))
        case ast.Name(name):
            hint = " (a function of z needs --dt)" * (name == "z")
            raise InputError(f"{name} is not known, only {', '.join(names)}{hint}")
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            term = _term(operand, names)
            return term._replace(value=-term.value) if isinstance(sign, ast.USub) else term
        case ast.Call(ast.Name("exp"), [power], []) | ast.BinOp(ast.Name("e"), ast.Pow(), power):
            return _exponential(_term(power, names))
        case ast.Call(ast.Name("sqrt"), [operand], []):
            return _power(_term(operand, names), Term(0.5))
        case ast.BinOp(left, ast.Pow(), right):
            return _power(_term(left, names), _term(right, names))
        case ast.BinOp(ast.BinOp(op=ast.Div()) as left, ast.MatMult()) if (
            left.col_offset == node.col_offset
        ):
            raise InputError("a/b c is ambiguous: write a/(b c), or a/b * c")
        case ast.BinOp(left, kind, right) if type(kind) in _ARITHMETIC:
            return _combined(_term(left, names), kind, _term(right, names))
    raise InputError("only numbers, + - * / ^, brackets, exp and sqrt are understood")


def _combined(left: Term, kind: ast.operator, right: Term) -> Term:
    value = _ARITHMETIC[type(kind)](left.value, right.value)
    if not isinstance(kind, ast.Add | ast.Sub):
        return Term(value, left.lag + (-right.lag if isinstance(kind, ast.Div) else right.lag))
    if left.lag != right.lag:
        raise InputError("terms with different delays cannot be added: each entry has one delay")
    return Term(value, left.lag)


def _power(base: Term, exponent: Term) -> Term:
    n = exponent.value
    if isinstance(n, float) and isinstance(base.value, float):
        return Term(math.pow(base.value, n), base.lag * n)
    if not isinstance(n, float) or not n.is_integer():
        raise InputError("a transfer function can only be raised to a whole number")
    if (
        abs(n) * (max(len(base.value.num[0][0]), len(base.value.den[0][0])) - 1 or 1)
        > HIGHEST_DEGREE
    ):
        raise InputError(f"a power may have a degree of at most {HIGHEST_DEGREE}")
    return Term(base.value ** int(n), base.lag * n)


def _exponential(power: Term) -> Term:
    if isinstance(power.value, float) and not power.lag:
        return Term(math.exp(power.value))
    if not power.lag and not power.value.dt:
        num, den = power.value.num[0][0], power.value.den[0][0]
        if len(den) == 1 and len(num) <= 2 and not num[-1]:
            return Term(1.0, float(-num[0] / den[0]))
    raise InputError("exp takes a number, or a multiple of s as in exp(-2s); in z, write z^-2")
