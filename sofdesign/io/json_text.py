"""Read JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from complib_data.matlab import decode_text
from sofdesign.errors import InputError
from sofdesign.io.limits import Budget, too_deep
from sofdesign.io.values import Variables


def read_json(path: Path) -> Variables:
    """Read one object. Its numbers, and its regular lists of numbers, become arrays."""
    return as_variables(parse_json(decode_text(path.read_bytes())))


def parse_json(text: str) -> Any:
    """Parse JSON in which no key comes twice. Every number becomes a float."""
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_int=float)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). Write "
            '{"A": [[0, 1], [-2, -0.5]], ...}, with double quotes, and without comments or a '
            "comma before a closing bracket"
        ) from error


def as_variables(content: Any) -> Variables:
    """Return the members of an object; anything else is the variable ``matrix``."""
    variables = content if isinstance(content, dict) else {"matrix": content}
    return dict(_converted(variables, Budget(), depth=0))


def _unique(pairs: list[tuple[str, Any]]) -> Variables:
    members: Variables = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {key!r} appears twice in one object; remove one")
        members[key] = value
    return members


def _converted(value: Any, budget: Budget, depth: int) -> Any:
    budget.visit(depth)
    if isinstance(value, dict):
        return {key: _converted(item, budget, depth + 1) for key, item in value.items()}
    if isinstance(value, float) or _is_matrix(value):
        return np.array(value, dtype=float)
    if isinstance(value, list):
        return [_converted(item, budget, depth + 1) for item in value]
    return value


def _is_matrix(value: Any) -> bool:
    def is_row(row: Any) -> bool:
        return isinstance(row, list) and set(map(type, row)) <= {float, bool}

    return is_row(value) or (
        isinstance(value, list) and all(is_row(row) and len(row) == len(value[0]) for row in value)
    )
