"""Controller files: ours, in JSON and for MATLAB, and bare gains."""

from __future__ import annotations

import io
import json
import os
import re
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from complib_data.matlab import decode_text
from sofdesign._base.arrays import as_matrix, dense
from sofdesign._base.atomic_write import write_file
from sofdesign.errors import InputError
from sofdesign.io import controller_format
from sofdesign.io.formats import read_file, read_variables
from sofdesign.io.gains import BLOCKS, gain_among, read_rows, sample_time
from sofdesign.io.json_text import as_variables, parse_json
from sofdesign.io.limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES
from sofdesign.io.spellings import equal
from sofdesign.io.values import Variables
from sofdesign.records.saved import SavedController

if TYPE_CHECKING:
    from sofdesign.records.design import DesignRecord
    from sofdesign.records.tuning import TuningRecord

VARIABLE_FILES = (".mat", ".m", ".npz")


def load_controller(path: str | os.PathLike[str]) -> SavedController:
    """Read the file of a design or of a tuned loop, or a bare gain for u = +F y.

    Parameters
    ----------
    path
        A bare gain may be rows of numbers in a text file, or in a ``.json``, ``.mat``, ``.m`` or
        ``.npz`` file the variable ``F``, ``K`` or ``gain``, or ``Ak``, ``Bk``, ``Ck`` and ``Dk``.

    Raises
    ------
    InputError
        If the file holds no controller, or is of a newer version than this release reads.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a controller file, not {type(path).__name__}")
    path = Path(path).expanduser()
    if path.suffix.lower() == ".json":  # certificates can be long
        return read_file(path, _read_json, MAX_BINARY_BYTES)
    if path.suffix.lower() in VARIABLE_FILES:
        variables = read_variables(path)
        try:
            return _from_variables(variables)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return read_file(path, lambda file: gain_among({"F": read_rows(file)}), MAX_TEXT_BYTES)


def save_controller(result: DesignRecord, path: str | os.PathLike[str]) -> None:
    """Write a design to a ``.json`` or ``.mat`` file, and warn of each proof that it lacks."""
    path = _output_path(path)
    saved = controller_format.describe(result)
    _write(path, saved, controller_format.to_record(saved))
    lacking = (p for plant in saved.plants for p in plant.proofs if not p.certificate)
    for message in dict.fromkeys(f"the {proof.subject}: {proof.reason}" for proof in lacking):
        warnings.warn(f"{path} is saved without a certificate for {message}", stacklevel=3)


def save_tuning(result: TuningRecord, path: str | os.PathLike[str]) -> None:
    """Write a tuned loop to a ``.json`` or ``.mat`` file."""
    from sofdesign.io import tuning_format

    path = _output_path(path)
    saved = tuning_format.describe(result)
    _write(path, saved, tuning_format.to_record(saved))


def _output_path(path: str | os.PathLike[str]) -> Path:
    if (path := Path(path).expanduser()).suffix.lower() not in (".json", ".mat"):
        raise InputError(f"{path} must end in one of .json, .mat")
    return path


def _write(path: Path, saved: SavedController, record: dict[str, Any]) -> None:
    write_file(path, _as_mat(saved, record) if path.suffix.lower() == ".mat" else _as_json(record))


def _from_record(record: dict[str, Any]) -> SavedController:
    if controller_format.checked_version(record.get("version")) == controller_format.VERSION:
        return controller_format.from_record(record)
    if "objective" in record:
        raise InputError("this release reads a design only in version 1: upgrade sofdesign")
    from sofdesign.io import tuning_format

    return tuning_format.from_record(record)


def _as_json(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, indent=2, allow_nan=False)
    # A line for each row of a matrix. No string holds a raw line break.
    rows = re.sub(r"\[\n[^][{}]*\n *\]", lambda row: re.sub(r"\n *", " ", row[0]), text)
    return f"{rows}\n".encode()


def _as_mat(saved: SavedController, record: dict[str, Any]) -> bytes:
    import scipy.io

    del record["gain"], record["dt"]
    pid = saved.structure["pid"] or {}
    variables = {
        "F": saved.gain,
        **dict(zip(BLOCKS, saved.blocks, strict=True)),
        "Ts": -1.0 if saved.dt is True else float(saved.dt or 0),
        **{term: pid[term] for term in pid if term != "loops"},
        "value": saved.value,
        "convention": record["convention"],
        "sofdesign_version": float(record["version"]),
        "sofdesign_record": json.dumps(record, allow_nan=False),
    }
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, do_compression=True, oned_as="column")
    names = (
        _cell_of_text("InputName", saved.signals.y),
        _cell_of_text("OutputName", saved.signals.u),
    )
    return b"".join([buffer.getvalue(), *names])


def _cell_of_text(variable: str, texts: Sequence[str]) -> bytes:
    """Return a column cell array of strings in UTF-16, as an element of a level 5 MAT-file.

    SciPy writes UTF-8 with a length in characters, which Octave takes for a length in bytes.
    """
    int8, int32, uint32, matrix, utf16 = 1, 5, 6, 14, 17  # the format's data types
    cell, char = 1, 4  # and its array classes

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(name: str, kind: int, shape: tuple[int, int], content: bytes) -> bytes:
        flags, size = struct.pack("=II", kind, 0), struct.pack("=ii", *shape)
        header = element(uint32, flags) + element(int32, size) + element(int8, name.encode())
        return element(matrix, header + content)

    def string(text: str) -> bytes:
        # Readers disagree on the length of a surrogate pair. The record keeps the exact names.
        units = re.sub(r"[^\0-\ud7ff\ue000-\uffff]", "\ufffd", text).encode("utf-16")[2:]
        return array("", char, (1, len(text)), element(utf16, units))

    return array(variable, cell, (len(texts), 1), b"".join(map(string, texts)))


def _read_json(path: Path) -> SavedController:
    content = parse_json(decode_text(path.read_bytes()))
    if isinstance(content, dict) and (
        content.get("format") == controller_format.FORMAT or "checksum" in content
    ):
        return _from_record(content)
    return gain_among(as_variables(content))


def _from_variables(variables: Variables) -> SavedController:
    if "sofdesign_version" not in variables:
        return gain_among(variables)
    version = as_matrix("sofdesign_version", variables["sofdesign_version"], 1, 1)
    number = controller_format.checked_version(float(dense(version)[0, 0]))
    text = variables.get("sofdesign_record")
    record: Any = parse_json(text) if isinstance(text, str) else None
    if not isinstance(record, dict):
        raise InputError("the variable sofdesign_record is missing or damaged")
    saved = _from_record(
        record | {"version": number, "gain": variables.get("F"), "dt": sample_time(variables)}
    )
    for name, block in zip(BLOCKS, saved.blocks, strict=True):
        if block.size and not equal(block, variables.get(name, block)):
            raise InputError(
                f"{name} does not agree with F = [Ak Bk; Ck Dk]: one was edited. Save the one "
                "that is meant in a file of its own"
            )
    return saved
