"""The file to which rows are added as they finish, and from which a run resumes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sofdesign._base.atomic_write import plain
from sofdesign.benchmark.cases import reference_norms
from sofdesign.benchmark.rows import ACCIDENTS, Row, Settings
from sofdesign.errors import InputError

FILE, FORMAT, VERSION = "rows.jsonl", "sofdesign-benchmark", 1
_ELSEWHERE = "Give another --output, or delete this folder to start afresh"


class Journal:
    """The rows of a folder, as JSON lines after a header with the settings.

    Opening it writes nothing. Any release may add rows, each of which names its own.

    Parameters
    ----------
    settings : Settings or None
        What the saved settings must be. None takes them from the file, which must have rows.

    Attributes
    ----------
    rows : dict
        The saved rows by key. Of two with one key, the later counts.
    """

    def __init__(self, folder: Path, settings: Settings | None) -> None:
        self.path = folder / FILE
        self.rows: dict[tuple[str, str, str], Row] = {}
        self.settings, self._adopt_settings = settings or Settings(), settings is None
        self._header_release = ""
        *lines, last = (self.path.read_bytes() if self.path.exists() else b"").split(b"\n")
        # A last line without a line end was cut off by a kill, or saved so by an editor.
        self._unterminated = _is_json(last)
        self._torn = 0 if self._unterminated else len(last)
        lines += [last] * self._unterminated
        self._started = any(map(bytes.strip, lines))
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            try:
                record = json.loads(line)
                is_header = not self._header_release or "format" in record
                (self._read_header if is_header else self._read_row)(record)
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, RecursionError) as error:
                raise InputError(
                    f"{self.path}, line {number} is damaged or not from a benchmark ({error}). "
                    f"Remove that line to run its row again. Or: {_ELSEWHERE}"
                ) from error
        if settings is None and not self.rows:
            raise InputError(f"there are no rows in {self.path}: give their folder as --output")

    def has(self, row: Row, *, retry: bool = False) -> bool:
        """Whether a result is saved for this row. With `retry`, a crash or timeout is none."""
        saved = self.rows.get(row.key)
        return saved is not None and not (retry and saved.status in ACCIDENTS)

    def check_plants(self, rows: Iterable[Row]) -> None:
        """Raise InputError if a plant's matrices differ from those of its saved rows."""
        saved = {(row.plant, row.objective): row.fingerprint for row in self.rows.values()}
        for row in rows:
            if saved.get((row.plant, row.objective), row.fingerprint) != row.fingerprint:
                raise InputError(
                    f"{row.plant} has changed since its rows in {self.path} were made. {_ELSEWHERE}"
                )

    def add(self, row: Row) -> None:
        """Save a row. It is on the disk when this returns."""
        release = version("sofdesign")
        row = _marked(row, release)
        settings = self.settings._asdict() | {"sofdesign": release}
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        fields = plain(asdict(row))
        records = [fields] if self._started else [header, fields]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            if self._torn:
                file.truncate(file.tell() - self._torn)
            file.write(b"\n" * self._unterminated)
            file.write("".join(json.dumps(record) + "\n" for record in records).encode())
            file.flush()
            os.fsync(file.fileno())
        self._started, self._torn, self._unterminated = True, 0, False
        self.rows[row.key] = row

    def _read_row(self, record: dict[str, Any]) -> None:
        row = _marked(Row(**record), self._header_release)
        # Reference norms improve between releases, and all rows are to be judged alike.
        row = replace(row, **reference_norms(row.plant, row.objective))
        self.rows[row.key] = row

    def _read_header(self, record: dict[str, Any]) -> None:
        if (record["format"], record["version"]) != (FORMAT, VERSION):
            raise InputError(
                f"{self.path} is {record['format']} version {record['version']}, but this release "
                f"reads {FORMAT} version {VERSION}. {_ELSEWHERE}"
            )
        fields = dict(record["settings"])
        self._header_release = fields.pop("sofdesign")
        saved = Settings(**fields)  # a setting that its release lacked has the default
        if self._adopt_settings:
            self.settings, self._adopt_settings = saved, False
        if changes := [
            f"{name} was {old} and is now {new}"
            for name, old, new in zip(Settings._fields, saved, self.settings, strict=True)
            if old != new
        ]:
            raise InputError(
                f"{self.path} holds rows with other settings: {'; '.join(changes)}. {_ELSEWHERE}"
            )


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _marked(row: Row, release: str) -> Row:
    """Give a row this release if it names none, as when its process crashed."""
    return row if row.release else replace(row, machine=row.machine | {"sofdesign": release})
