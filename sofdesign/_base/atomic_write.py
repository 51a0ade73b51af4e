"""Atomic file writes, and data in the form that JSON can hold."""

import math
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sofdesign.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` only once it is fully written."""
    target = path.resolve()
    scratch = target.with_name(f".sofdesign-{uuid.uuid4().hex}{path.suffix}")
    # On Windows the only mode is read-only, which would make the scratch file undeletable.
    keep_mode = os.name == "posix" and target.is_file()
    try:
        if keep_mode:
            scratch.touch(0o600)
        yield scratch
        if keep_mode:
            with suppress(OSError):  # some file systems have no modes
                shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_file(path: Path, content: bytes) -> None:
    """Write all of the content or none of it, and raise InputError in that case."""
    try:
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        locked = getattr(error, "winerror", None) in (5, 32)  # Windows replaces no open file
        cause = "it is read-only or open in another program" if locked else error.strerror or error
        raise InputError(f"cannot write {path}: {cause}") from error


def plain(value: Any) -> Any:
    """Return data that JSON can hold. It has no infinity and no NaN, so they become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
