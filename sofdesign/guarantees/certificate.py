"""Certificates and their check, which rests on the plant, the gain and exact arithmetic alone."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat

from sofdesign._base.validation import finite_number
from sofdesign.errors import InputError
from sofdesign.guarantees.exact import (
    ExactLoop,
    close_exactly,
    identity,
    joined,
    positive_definite,
    rational,
)
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import as_gain

VERSION = 1
QUANTITIES = {"h2": "H2 norm", "hinf": "H-infinity norm", "abscissa": "abscissa"}
# Bits of the balls. More are taken only while a sign is undecided.
PRECISIONS = (256, 1024, 4096)
FRACTION = re.compile(r"-?[0-9]{1,2000}(/[1-9][0-9]{0,1999})?")

Rows = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Certificate:
    """A proof that a closed loop is stable, and that a norm or its abscissa is below a bound.

    Attributes
    ----------
    quantity : {"h2", "hinf", "abscissa"}
    bound : float
    lyapunov : tuple of tuple of Fraction
        The symmetric P of the Lyapunov function xᵀ P x, where x holds the plant's states and then
        the controller's. ``numpy.array(lyapunov, dtype=float)`` rounds it.
    feedthrough : float
        If positive, the H2 bound holds only for the loop without its feedthrough D, and no entry
        of D is larger than this.

    Raises
    ------
    InputError
        If the fields do not state a claim. Whether the claim is true is for `check` to say.
    """

    quantity: str
    bound: float
    lyapunov: Rows = field(repr=False)
    feedthrough: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.quantity, str) or self.quantity not in QUANTITIES:
            raise InputError(
                f"a certificate's quantity must be one of {', '.join(QUANTITIES)}, "
                f"but is {self.quantity!r}"
            )
        for name in ("bound", "feedthrough"):
            vars(self)[name] = finite_number(f"a certificate's {name}", getattr(self, name))
        if self.feedthrough < 0 or (self.feedthrough and self.quantity != "h2"):
            raise InputError("a certificate's feedthrough must be 0, or positive for an H2 bound")
        try:
            P = tuple(tuple(map(Fraction, row)) for row in self.lyapunov)
        except (TypeError, ValueError, ArithmeticError):
            raise InputError("a certificate's Lyapunov matrix must hold finite numbers") from None
        if not P or tuple(zip(*P, strict=False)) != P:
            raise InputError("a certificate's Lyapunov matrix must be square and symmetric")
        vars(self)["lyapunov"] = P

    def check(self, plant: Plant, gain: Any) -> bool:
        """Whether this proves its claim for the plant under u = +F y.

        Every float is taken for the rational number that it is. No solver is involved, and
        rounding cannot turn a false claim into True.

        Raises
        ------
        InputError
            If the gain does not fit the plant.
        """
        F, order = as_gain(plant, gain)
        if len(self.lyapunov) != plant.nx + order:
            return False
        try:
            loop = close_exactly(plant.augmented(order), F)
        except ZeroDivisionError:  # an ill-posed loop
            return False
        return proves(self, loop, plant.dt)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, from which `from_dict` makes an equal certificate."""
        return {
            "version": VERSION,
            "quantity": self.quantity,
            "bound": self.bound,
            "feedthrough": self.feedthrough,
            "lyapunov": [[str(entry) for entry in row] for row in self.lyapunov],
        }

    @classmethod
    def from_dict(cls, data: Any) -> Certificate:
        """Read what `to_dict` wrote. This validates the form; only `check` validates the claim.

        Raises
        ------
        InputError
            If the data is malformed or of another version.
        """
        if not isinstance(data, dict):
            raise InputError(f"a certificate must be a JSON object, not {type(data).__name__}")
        if data.get("version") != VERSION:
            raise InputError(
                f"the certificate has version {data.get('version')!r}, "
                f"but this release reads version {VERSION}"
            )
        keys = {"version", "quantity", "bound", "feedthrough", "lyapunov"}
        if missing := keys - data.keys():
            raise InputError(f"the certificate lacks {min(missing)!r}")
        if unknown := data.keys() - keys:
            raise InputError(f"the certificate has the unknown field {min(map(str, unknown))!r}")
        rows = data["lyapunov"]
        if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
            raise InputError("a certificate's Lyapunov matrix must be a list of rows")
        P = tuple(tuple(map(_fraction, row)) for row in rows)
        return cls(data["quantity"], data["bound"], P, data["feedthrough"])

    def __str__(self) -> str:
        claim = f"stable, {QUANTITIES[self.quantity]} <= {self.bound!r}"
        if self.feedthrough:
            claim += f" once a feedthrough of at most {self.feedthrough:.2g} is dropped"
        return claim


def _fraction(entry: Any) -> Fraction:
    if not isinstance(entry, str) or not FRACTION.fullmatch(entry):
        raise InputError(
            f"a certificate's Lyapunov matrix must hold strings like '-3/8', not {repr(entry)[:40]}"
        )
    return Fraction(entry)


def proves(certificate: Certificate, loop: ExactLoop, dt: float) -> bool:
    """Whether the certificate's inequalities hold for a loop with as many states."""
    quantity, bound, n = certificate.quantity, certificate.bound, len(certificate.lyapunov)
    P = rational(n, n, (entry for row in certificate.lyapunov for entry in row))
    if bound > 0 if quantity == "abscissa" else bound < 0:
        return False
    if quantity == "h2":
        allowed = fmpq(*certificate.feedthrough.as_integer_ratio())
        if not dt and any(abs(entry) > allowed for entry in loop.D.entries()):
            return False
        if h2_square(P, loop, dt) > fmpq(*bound.as_integer_ratio()) ** 2:
            return False
    for bits in PRECISIONS:
        with ctx.workprec(bits):
            ball = arb_mat(P)
            verdict = positive_definite(ball) and positive_definite(
                -_dissipation(quantity, arb(bound), ball, loop, dt)
            )
        if verdict is not None:
            return verdict
    return False


def h2_square(P: fmpq_mat, loop: ExactLoop, dt: float) -> fmpq:
    """tr(Bᵀ P B), plus tr(Dᵀ D) in discrete time."""
    pairs = zip(loop.B.entries(), (P * loop.B).entries(), strict=True)
    direct = [entry**2 for entry in loop.D.entries()] if dt else []
    return sum([left * right for left, right in pairs] + direct, fmpq(0))


def _dissipation(quantity: str, bound: arb, P: arb_mat, loop: ExactLoop, dt: float) -> arb_mat:
    """The quadratic form that must be negative: the change of V = xᵀ P x, plus a supply.

    The supply is |z|² − bound² |w|² for H-infinity, |C x|² for H2, and for the abscissa minus the
    change of a V that decays like exp(2 bound t).
    """
    A, B, C, D = map(arb_mat, loop)
    At, Bt, Ct, Dt = (M.transpose() for M in (A, B, C, D))
    change = At * P * A - P if dt else At * P + P * A
    if quantity == "abscissa":
        return change - P * ((2 * bound * arb(float(dt))).expm1() if dt else 2 * bound)
    if quantity == "h2":
        return change + Ct * C
    cross = (At * P * B if dt else P * B) + Ct * D
    corner = Dt * D - identity(B.ncols()) * bound**2
    if dt:
        corner += Bt * P * B
    return joined([[change + Ct * C, cross], [cross.transpose(), corner]])
