"""Tell the files of COMPleib 1.1 from edited or damaged copies."""

import hashlib
from functools import cache
from typing import IO

from complib_data import tables
from complib_data.errors import ComplibError

SCRIPT = "COMPleib.m"
MAX_FILE_BYTES = 32 * 2**20  # the largest file holds two dense 960 × 960 matrices: 15 MB


@cache
def known_files() -> dict[str, str]:
    """Map each file that the plants need to its checksum, ``sha256:HEX`` or ``git:BLOB_ID``."""
    return {row[0]: row[1] for row in tables.read_rows("checksums.csv")}


def read_verified(name: str, stream: IO[bytes], origin: object) -> bytes:
    """Read the distribution's file `name` from a stream, refusing any other content.

    The script comes back with LF line ends, whichever it had. `origin` is for the message.
    """
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ComplibError(
            f"{name} in {origin} exceeds {MAX_FILE_BYTES // 2**20} MiB, so it is not COMPlib's."
        )
    if name == SCRIPT:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    kind, expected = known_files()[name].split(":")
    if _digest(kind, data) != expected:
        raise ComplibError(
            f"{name} in {origin} fails its checksum: it was edited or damaged, and may give wrong "
            "plants. Use an unchanged copy of COMPleib 1.1; `sofdesign complib install` "
            "downloads one."
        )
    return data


def _digest(kind: str, data: bytes) -> str:
    if kind == "git":
        return hashlib.sha1(b"blob %d\0" % len(data) + data).hexdigest()
    return hashlib.sha256(data).hexdigest()
