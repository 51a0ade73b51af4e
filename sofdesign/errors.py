"""The two errors that sofdesign raises on purpose."""

from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The input cannot be used; the message names the item and the cause."""


class NoControllerError(RuntimeError):
    """No admissible stabilising controller was found.

    Attributes
    ----------
    modes : tuple of complex
        Unstable modes that no controller can move. If there are any, the failure is a proof.
    abscissa : float or None
        The lowest spectral abscissa that the search reached.
    closest : design result or None
        The design that came nearest to the specification.
    certificate : Optimality or None
        A proof that no controller of this order and structure is admissible, with ``check()``.
    """

    def __init__(
        self,
        message: str = "no stabilising controller was found",
        *,
        modes: Iterable[complex] = (),
        abscissa: float | None = None,
        closest: Any = None,
    ) -> None:
        super().__init__(message)
        self.modes = tuple(complex(mode) for mode in modes)
        self.abscissa = abscissa
        self.closest = closest
        self.certificate: Any = None
