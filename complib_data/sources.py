"""Read the distribution's files out of a folder, a ZIP archive or a web address."""

import io
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from complib_data.checksums import SCRIPT, known_files, read_verified
from complib_data.errors import ComplibError
from complib_data.folders import find_distribution

MAX_ARCHIVE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 2**30
TIMEOUT_SECONDS = 20
RETRY_SECONDS = (1, 3, 9)  # the pauses before further attempts

Files = Iterator[tuple[str, bytes]]


def verified_files(source: str) -> Files:
    """Yield the name and verified content of each file of the distribution that `source` has."""
    if source.lower().startswith(("http://", "https://")):
        return _from_web_folder(source) if source.endswith("/") else _from_web_archive(source)
    path = Path(source).expanduser()
    if path.is_dir():
        return _from_folder(path)
    if not path.is_file():
        raise ComplibError(f"{source} is not a file, a folder or an http(s) address.")
    if path.name == SCRIPT:
        return _from_folder(path.parent)
    if path.stat().st_size > MAX_ARCHIVE_BYTES:
        raise _too_large(source, MAX_ARCHIVE_BYTES)
    return _from_archive(path, source)


def _from_folder(folder: Path) -> Files:
    distribution = find_distribution(folder)
    if distribution is None:
        raise ComplibError(
            f"{folder} holds no {SCRIPT}. A folder with one NAME.mat per plant needs no "
            "installing: set SOFDESIGN_COMPLIB to it."
        )
    for name in known_files():
        if (distribution / name).is_file():
            with (distribution / name).open("rb") as stream:
                yield name, read_verified(name, stream, distribution)


def _from_archive(file: Path | IO[bytes], origin: str) -> Files:
    try:
        with zipfile.ZipFile(file) as archive:
            members = _members(archive, origin)
            for name in known_files():
                if member := members.get(name.lower()):
                    with archive.open(member) as stream:
                        yield name, read_verified(name, stream, origin)
    except ComplibError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise ComplibError(f"{origin} is not a complete, readable ZIP archive: {error}.") from error


def _members(archive: zipfile.ZipFile, origin: str) -> dict[str, zipfile.ZipInfo]:
    """Index the members beside COMPleib.m by lower-case name. Their paths are never written to."""
    members = {PurePosixPath(m.filename.replace("\\", "/").lower()): m for m in archive.infolist()}
    if sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
        raise _too_large(f"Unpacked, {origin}", MAX_UNPACKED_BYTES)
    for path, member in members.items():
        if path.is_absolute() or ".." in path.parts:
            raise ComplibError(f"{origin} would unpack outside its folder: {member.filename!r}.")
        # zipfile does not bound the output of its other decompressors.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ComplibError(
                f"{origin} uses an unusual compression method. Unpack it and install the folder."
            )
    folder = min((path.parent for path in members if path.name == SCRIPT.lower()), default=None)
    return {path.name: member for path, member in members.items() if path.parent == folder}


def _from_web_archive(url: str) -> Files:
    with _progress(unit="B", unit_scale=True) as bar:
        archive = _download(url, bar)
    if archive is None:
        raise ComplibError(f"{url} does not exist (HTTP 404).")
    yield from _from_archive(archive, url)


def _from_web_folder(url: str) -> Files:
    with _progress(iterable=known_files(), unit="file") as names:
        for number, name in enumerate(names):
            if stream := _download(url + name, reached_before=number > 0):
                yield name, read_verified(name, stream, url)
            elif name == SCRIPT:
                return


def _download(url: str, bar: Any = False, *, reached_before: bool = False) -> IO[bytes] | None:
    """Fetch an address into memory; None if the server has no such file.

    A busy server is asked again. A failed connection is tried again only if the server was reached
    before, so that a computer without a network learns of that at once.
    """
    import pooch

    pauses = list(RETRY_SECONDS)
    while True:
        buffer = _BoundedBuffer(url)
        try:
            pooch.HTTPDownloader(bar, chunk_size=2**16, timeout=TIMEOUT_SECONDS)(url, buffer, None)
        except OSError as error:
            # The errors of `requests` carry the response, if there was one.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                return None
            transient = (status in (408, 429) or status >= 500) if status else reached_before
            if not (transient and pauses):
                cause = f"HTTP {status}" if status else _root_cause(error)
                raise ComplibError(f"{url} could not be downloaded: {cause}.") from error
            time.sleep(pauses.pop(0))
        else:
            buffer.seek(0)
            return buffer


class _BoundedBuffer(io.BytesIO):
    """Stops a download that has grown far beyond COMPlib."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self.url = url

    def write(self, chunk: Any, /) -> int:
        if self.tell() + len(chunk) > MAX_ARCHIVE_BYTES:
            raise _too_large(self.url, MAX_ARCHIVE_BYTES)
        return super().write(chunk)


def _progress(**options: Any) -> Any:
    """Make a progress bar that shows only on a terminal."""
    from tqdm import tqdm

    # pooch tests the bar's truth before it knows the total, which tqdm refuses without one.
    total = None if "iterable" in options else 1
    return tqdm(desc="COMPlib", total=total, disable=None, leave=False, **options)


def _root_cause(error: BaseException) -> BaseException:
    while inner := error.__cause__ or error.__context__:
        error = inner
    return error


def _too_large(what: str, limit: int) -> ComplibError:
    return ComplibError(f"{what} exceeds {limit // 2**20} MiB, so it is not COMPlib.")
