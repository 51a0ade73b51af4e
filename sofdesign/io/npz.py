"""Read NumPy's archives. Nothing is extracted to the disk."""

import math
import mmap
import zipfile
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from numpy.lib import format as npy

from sofdesign.errors import InputError
from sofdesign.io.limits import Budget
from sofdesign.io.values import Unsupported, Variables, as_floats

_DIRECTORY_ENTRY = b"PK\x01\x02"
_PICKLED = Unsupported(
    "a pickled Python object, which is never loaded since that could run code",
    "save plain arrays, as in `np.savez(path, A=A, B=B, C=C)`, with `.toarray()` for sparse ones",
)


def read_npz(path: Path) -> Variables:
    """Read what `numpy.savez` or `numpy.savez_compressed` wrote."""
    budget, variables = Budget(), {}
    # zipfile would load the whole directory first, however many entries it has.
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position = -1
        while (position := data.find(_DIRECTORY_ENTRY, position + 1)) >= 0:
            budget.visit(depth=1)
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            _admit(member, budget)
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name in variables:
                raise InputError(f"the archive holds {name!r} twice; save it again")
            with archive.open(member) as stream:
                variables[name] = _read_array(stream, name, member.file_size, budget)
    return variables


def _admit(member: zipfile.ZipInfo, budget: Budget) -> None:
    budget.unpack(member.file_size)  # zipfile gives no more than this, whatever the data holds
    place = PureWindowsPath(member.filename)  # which knows both kinds of slash
    if place.anchor or ".." in place.parts:
        raise InputError(
            f"{member.filename!r} points outside the archive, which np.savez never does"
        )
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive's compression is not NumPy's; save it with np.savez")


def _read_array(stream: IO[bytes], name: str, size: int, budget: Budget) -> Any:
    if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
        return Unsupported("not a NumPy array")
    stream.seek(0)
    if npy.read_magic(stream) != (1, 0):  # later versions are for records with very many fields
        return Unsupported("an array in a format for records")
    shape, _, dtype = npy.read_array_header_1_0(stream)
    if dtype.hasobject:
        return _PICKLED
    is_text = dtype.kind == "U" and shape == ()
    if dtype.kind not in "biufc" and not is_text:
        return Unsupported(f"an array of {'text' if dtype.kind in 'US' else dtype.name}")
    budget.keep(name, shape)
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"{name} has less data than its shape needs")
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    return str(array) if is_text else as_floats(array)
