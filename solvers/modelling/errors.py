"""What the modelling layer raises and warns of."""

from __future__ import annotations

import sys
import warnings


class ModelError(ValueError):
    """An ill-formed expression, constraint or model."""


class ModelWarning(UserWarning):
    """A statement that is accepted, but may not mean what was intended."""


def warn(message: str) -> None:
    """Issue a `ModelWarning` at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("solvers."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)
