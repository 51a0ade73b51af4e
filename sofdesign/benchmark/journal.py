"""The file to which rows are added as they finish, and from which a run resumes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sofdesign._base.atomic_write import plain
from sofdesign.benchmark.rows import ACCIDENTS, Row, Settings
from sofdesign.errors import InputError

FILE, FORMAT, VERSION = "rows.jsonl", "sofdesign-benchmark", 1
_ELSEWHERE = "Give another --output, or delete this folder to start afresh"


class Journal:
    """JSON lines: a header with the settings, then one row each. Opening it writes nothing.

    Attributes
    ----------
    rows : dict
        The saved rows by key. Of two with one key, the later counts.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.path = folder / FILE
        self.rows: dict[tuple[str, str, str], Row] = {}
        self._settings = settings._asdict() | {"sofdesign": version("sofdesign")}
        # What follows the last line end was cut off by a kill.
        *lines, torn = (self.path.read_bytes() if self.path.exists() else b"").split(b"\n")
        self._torn = len(torn)
        self._started = bool(lines)
        for number, line in enumerate(lines, 1):
            try:
                self._read(json.loads(line), number)
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, RecursionError) as error:
                raise InputError(
                    f"{self.path}, line {number} is damaged or not from a benchmark ({error}). "
                    f"Remove that line to run its row again. Or: {_ELSEWHERE}"
                ) from error

    def has(self, row: Row, *, retry: bool = False) -> bool:
        """Whether this row is answered. With `retry`, a crash or a timeout is no answer."""
        saved = self.rows.get(row.key)
        return saved is not None and not (retry and saved.status in ACCIDENTS)

    def check_plants(self, rows: Iterable[Row]) -> None:
        """Refuse to go on if a name now stands for other matrices."""
        saved = {(row.plant, row.objective): row.fingerprint for row in self.rows.values()}
        for row in rows:
            if saved.get((row.plant, row.objective), row.fingerprint) != row.fingerprint:
                raise InputError(
                    f"{row.plant} has changed since its rows in {self.path} were made. {_ELSEWHERE}"
                )

    def add(self, row: Row) -> None:
        """Save a row. It is on the disk when this returns."""
        header = {"format": FORMAT, "version": VERSION, "settings": self._settings}
        fields = plain(asdict(row))
        records = [fields] if self._started else [header, fields]
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            if self._torn:
                file.truncate(file.tell() - self._torn)
            file.write("".join(json.dumps(record) + "\n" for record in records).encode())
            file.flush()
            os.fsync(file.fileno())
        self._started, self._torn = True, 0
        self.rows[row.key] = row

    def _read(self, record: dict[str, Any], number: int) -> None:
        if number > 1 and "format" not in record:
            row = Row(**record)
            self.rows[row.key] = row
            return
        if (record["format"], record["version"]) != (FORMAT, VERSION):
            raise InputError(
                f"{self.path} is {record['format']} version {record['version']}, but this release "
                f"reads {FORMAT} version {VERSION}. {_ELSEWHERE}"
            )
        if changes := [
            f"{name} was {record['settings'][name]} and is now {value}"
            for name, value in self._settings.items()
            if record["settings"][name] != value
        ]:
            raise InputError(
                f"{self.path} holds rows with other settings: {'; '.join(changes)}. {_ELSEWHERE}"
            )
