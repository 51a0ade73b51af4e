"""Output that the subcommands share."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

JSON_VERSION = 1


def print_json(fields: Mapping[str, object]) -> None:
    """Print one JSON object. JSON has no infinity and no NaN, so they become null."""
    print(json.dumps(_finite({"version": JSON_VERSION, **fields}), allow_nan=False))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns, those that end in an integer flush right."""
    columns = []
    for column in zip(*rows, strict=True):
        width = max(len(str(cell)) for cell in column)
        justify = str.rjust if isinstance(column[-1], int) else str.ljust
        columns.append([justify(str(cell), width) for cell in column])
    for cells in zip(*columns, strict=True):
        print("  ".join(cells).rstrip())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` only once it is fully written."""
    target = path.resolve()
    scratch = target.with_name(f".sofdesign-{os.getpid()}{path.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
