"""Limits and weights that depend on frequency."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofdesign._base.arrays import Array, ComplexArray, as_matrix
from sofdesign._base.validation import check_positive
from sofdesign.analysis.loops.grids import finite_rates
from sofdesign.errors import InputError
from sofdesign.system.realization import same_timebase


@dataclass(frozen=True, repr=False)
class Weight:
    """A ratio of polynomials, of which only the modulus counts. It need not be proper or stable.

    Attributes
    ----------
    numerator, denominator : tuple of float
        Highest power first.
    dt : float or True
        0 for a function of s, which may weight a discrete loop too.
    """

    numerator: tuple[float, ...]
    denominator: tuple[float, ...] = (1.0,)
    dt: float = 0

    @classmethod
    def of(cls, name: str, given: Any) -> Weight:
        """Return a positive number, a SISO python-control system or `to_plain`'s result."""
        if isinstance(given, Weight):
            return given
        if isinstance(given, Mapping):
            parts, dt = (given.get("numerator"), given.get("denominator")), given.get("dt")
        elif hasattr(given, "ninputs"):
            parts, dt = _coefficients(name, given), given.dt
        else:
            check_positive(f"{name}, unless it is a system,", given)
            return cls((float(given),))
        top, bottom = (np.trim_zeros(np.ravel(as_matrix(name, p, 1)), "f") for p in parts)
        if not top.size or not bottom.size:
            raise InputError(f"{name} must be neither zero nor infinite at every frequency")
        return cls(tuple(top.tolist()), tuple(bottom.tolist()), dt or 0)

    @property
    def constant(self) -> float | None:
        """The modulus, if it is the same at all frequencies."""
        static = len(self.numerator) == len(self.denominator) == 1
        return abs(self.numerator[0] / self.denominator[0]) if static else None

    @cached_property
    def rates(self) -> ComplexArray:
        """The poles and zeros as points of the s-plane, without those at 0."""
        roots = np.r_[np.roots(self.numerator), np.roots(self.denominator)]
        return finite_rates(np.where(np.abs(roots - 1) < 1e-12, 1, roots), self.dt)

    def modulus(self, frequencies: ArrayLike) -> Array:
        """Return the modulus at each frequency."""
        s = 1j * np.ravel(frequencies)
        points = np.exp(s * self.dt) if self.dt else s
        return np.abs(np.polyval(self.numerator, points) / np.polyval(self.denominator, points))

    def check_timebase(self, name: str, dt: float) -> None:
        """Refuse a discrete weight for a loop with another `dt`."""
        if self.dt and self.constant is None and not same_timebase(self.dt, dt):
            raise InputError(f"{name} has dt = {self.dt}, but G has dt = {dt}")

    def to_plain(self) -> float | dict[str, Any]:
        """Return a number, or the coefficients and `dt`."""
        plain = {"numerator": [*self.numerator], "denominator": [*self.denominator], "dt": self.dt}
        return self.constant or plain

    def __repr__(self) -> str:
        if self.constant:
            return f"{self.constant:g}"
        return fraction_text(self.numerator, self.denominator, "z" if self.dt else "s")


def fraction_text(numerator: ArrayLike, denominator: ArrayLike, variable: str) -> str:
    """Return a ratio of polynomials as text, such as "(2 s + 1)/(s^2 + 3)"."""
    top, bottom = polynomial_text(numerator, variable), polynomial_text(denominator, variable)
    if bottom == "1":
        return top
    return "/".join(f"({text})" if " " in text else text for text in (top, bottom))


def polynomial_text(coefficients: ArrayLike, variable: str) -> str:
    """Return a polynomial as text, such as "s^2 - 0.5 s + 3"."""
    terms = []
    for power, c in enumerate(np.ravel(coefficients)[::-1]):
        symbol = "" if not power else variable if power == 1 else f"{variable}^{power}"
        number = "" if power and f"{abs(c):.6g}" == "1" else f"{abs(c):.6g}"
        if c:
            terms.append(("- " if c < 0 else "+ ") + f"{number} {symbol}".strip())
    text = " ".join(reversed(terms)) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def _coefficients(name: str, system: Any) -> tuple[Any, Any]:
    if (system.ninputs, system.noutputs) != (1, 1) or hasattr(system, "omega"):
        raise InputError(f"{name} must be a number, or an ss or tf with one input and one output")
    if hasattr(system, "num"):
        return system.num[0][0], system.den[0][0]
    return polynomials(system.A, system.B[:, 0], system.C[0], system.D[0, 0])


def polynomials(A: Array, b: Array, c: Array, d: float) -> tuple[Array, Array]:
    """Return the numerator and the denominator of c (sI − A)⁻¹ b + d, highest power first."""
    # From the Markov parameters, so that leading zeros of the numerator are exact.
    markov = [d, *(c @ np.linalg.matrix_power(A, k) @ b for k in range(len(A)))]
    denominator = np.atleast_1d(np.poly(np.linalg.eigvals(A)))
    return np.convolve(markov, denominator)[: len(A) + 1], denominator
