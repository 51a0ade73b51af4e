"""From the parts that a file gives to a plant, or to a plain system."""

from __future__ import annotations

import warnings
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse

from complib_data.matlab.values import Object
from complib_data.matlab.workspace import Unknown
from sofdesign._base.arrays import Matrix, as_matrix, is_zero
from sofdesign.errors import InputError
from sofdesign.io.descriptor import explicit
from sofdesign.io.limits import check_shape
from sofdesign.io.spellings import Part, Parts, equal, is_numeric, usable
from sofdesign.system.plant import Plant

_FEEDTHROUGHS = {"D11": ("C1", "B1"), "D12": ("C1", "B"), "D21": ("C", "B1"), "D22": ("C", "B")}
_BLOCKS = {"B1", "C1", "D11", "D12", "D21"}
_PLAIN_COMMANDS = (
    "For the system as it is, use `sofdesign tune`, or `sofdesign design` with `--lq Q R` or "
    "`--weight-s WEIGHT`"
)


def plant_from(
    parts: Parts,
    name: str,
    *,
    nmeas: int | None = None,
    ncon: int | None = None,
    weighted: bool = False,
) -> Plant:
    """Build the plant that the parts describe.

    Parameters
    ----------
    parts : dict
        By role, as `spellings` finds them.
    name : str
        The plant's name.
    nmeas, ncon : int, optional
        How many of the last outputs of (A, B, C, D) are measured, and of the last inputs are
        controls. By default, parts of these names.
    weighted : bool
        Whether the caller will replace w and z. Then (A, B, C, D) is the system from u to y.

    Warns
    -----
    UserWarning
        If (A, B, C) is given default channels w and z.
    """
    A = _state_matrix(parts)
    nmeas, ncon = _count(parts, "nmeas", nmeas), _count(parts, "ncon", ncon)
    dt = sample_time(parts)

    if parts.keys() & _BLOCKS and not (weighted and not parts.keys() >= {"B1", "C1"}):
        matrices = _in_blocks(parts, A)
    elif nmeas or ncon:
        matrices = _partitioned(parts, A, nmeas, ncon)
    elif weighted:
        B, C, D = _plain(parts, A)
        matrices = {"B1": B[:, :0], "B": B, "C1": C[:0], "C": C, "D22": D}
    else:
        matrices = _with_default_channels(parts, A, name)
    A, matrices["B1"], matrices["B"] = _explicit(parts, A, matrices["B1"], matrices["B"])
    arguments: dict[str, Any] = matrices | {"A": A}
    plant = Plant(**arguments, dt=dt, name=name)
    if (nmeas or plant.ny, ncon or plant.nu) != (plant.ny, plant.nu):
        raise InputError(
            f"the plant is already partitioned, with nmeas = {plant.ny} and ncon = {plant.nu}; "
            "other counts cannot be given"
        )
    return plant


def system_from(parts: Parts) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """Return A, B, C and D. A plant in blocks gives the whole system, from (w, u) to (z, y)."""
    A = _state_matrix(parts)
    if parts.keys() >= {"B1", "C1"}:
        # Beside a complete A, B and C, blocks that do not fit are something else.
        optional = parts.keys() >= {"B", "C"} and not parts.keys() & _FEEDTHROUGHS.keys()
        unknown = any(isinstance(parts[role].value, Unknown) for role in ("B1", "C1"))
        with suppress(*[InputError] * (optional and not unknown)):
            p = {role: scipy.sparse.csr_array(x) for role, x in _in_blocks(parts, A).items()}
            A, B = _explicit(parts, A, scipy.sparse.hstack([p["B1"], p["B"]]))
            D = scipy.sparse.block_array([[p["D11"], p["D12"]], [p["D21"], p["D22"]]])
            return A, B, scipy.sparse.vstack([p["C1"], p["C"]]), D
    B, C, D = _plain(parts, A)
    A, B = _explicit(parts, A, B)
    return A, B, C, D


def _state_matrix(parts: Parts) -> Matrix:
    A = _matrix(parts["A"])
    if A.shape[0] != A.shape[1] or not A.shape[0]:
        shape = f"{A.shape[0]}x{A.shape[1]}"
        raise InputError(f"{parts['A'].name} must be square and not empty, but has shape {shape}")
    return A


def _plain(parts: Parts, A: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """B, C and D from u to y. B2, C2 and D22 serve only where those are missing."""
    spare = {f"{role}2" for role in "BC" if role in parts}
    B, C = _ports({role: parts[role] for role in parts.keys() - spare}, A, "B", "C").values()
    if "D" not in parts or _left_out(parts["D"].value):
        return B, C, _feedthrough(parts, "D22", C, B)
    D = _feedthrough(parts, "D", C, B)
    if "D22" in parts and not (is_zero(D) or equal(D, _feedthrough(parts, "D22", C, B))):
        raise InputError(f"{parts['D'].name} and {parts['D22'].name} differ: remove or rename one")
    return B, C, _feedthrough(parts, "D22", C, B) if "D22" in parts else D


def _in_blocks(parts: Parts, A: Matrix) -> dict[str, Matrix]:
    """The plant as A, B1, B, C1 and C, with B2 and C2 as other names of B and C."""
    blocks = _ports(parts, A, "B1", "B", "C1", "C")
    for role, (output, source) in _FEEDTHROUGHS.items():
        blocks[role] = _feedthrough(parts, role, blocks[output], blocks[source])
    # Scripts often go on to stack the blocks.
    _check_stacked(parts, "B", blocks, [["B1", "B"]])
    _check_stacked(parts, "C", blocks, [["C1"], ["C"]])
    _check_stacked(parts, "D", blocks, [["D11", "D12"], ["D21", "D22"]])
    return blocks


def _partitioned(parts: Parts, A: Matrix, nmeas: int | None, ncon: int | None) -> dict[str, Matrix]:
    """The plant as (A, B, C, D), with the controls and the measurements last."""
    if not (nmeas and ncon):
        raise InputError("give both nmeas and ncon (--nmeas N --ncon N), or neither")
    if extra := [parts[role].name for role in ("B2", "C2", "D22") if role in parts]:
        raise InputError(f"nmeas and ncon partition A, B, C and D, but there is also {extra[0]}")
    B, C = _ports(parts, A, "B", "C").values()
    if nmeas > C.shape[0]:
        raise InputError(f"nmeas is {nmeas}, but {parts['C'].name} has only {C.shape[0]} rows")
    if ncon > B.shape[1]:
        raise InputError(f"ncon is {ncon}, but {parts['B'].name} has only {B.shape[1]} columns")
    D = _feedthrough(parts, "D", C, B)
    w, u, z, y = np.s_[:-ncon], np.s_[-ncon:], np.s_[:-nmeas], np.s_[-nmeas:]
    ports = {"B1": B[:, w], "B": B[:, u], "C1": C[z], "C": C[y]}
    return ports | {"D11": D[z, w], "D12": D[z, u], "D21": D[y, w], "D22": D[y, u]}


def _with_default_channels(parts: Parts, A: Matrix, name: str) -> dict[str, Matrix]:
    """The plant as (A, B, C), with a disturbance on every state and z = (x, u)."""
    blocks = _ports(parts, A, "B", "C")
    B, C = blocks.values()
    if not is_zero(_feedthrough(parts, "D", C, B)):
        raise InputError(
            f"there are A, B, C and {parts['D'].name}, but no partition. Say how many of the last "
            "outputs are measured, and of the last inputs are controls, with --nmeas and --ncon "
            "(nmeas= and ncon= in Python). If all of them are, call the feedthrough D22. "
            + _PLAIN_COMMANDS
        )
    blocks["D22"] = _feedthrough(parts, "D22", C, B)
    _check_stacked(parts, "B", blocks, [["B"]])
    _check_stacked(parts, "C", blocks, [["C"]])
    nx, nu = B.shape
    check_shape("D12", (nx + nu, nu))
    check_shape("D21", (C.shape[0], nx))
    eye: Any = scipy.sparse.eye_array if scipy.sparse.issparse(A) else np.eye
    warnings.warn(
        f"{name} has only A, B and C, so default channels are used: w disturbs every state "
        "(B1 = I) and z = (x, u). Add B1 and C1, or give nmeas and ncon, for others. "
        f"{_PLAIN_COMMANDS}.",
        stacklevel=4,
    )
    return blocks | {"B1": eye(nx), "C1": eye(nx + nu, nx), "D12": np.eye(nx + nu, nu, -nx)}


def _ports(parts: Parts, A: Matrix, *roles: str) -> dict[str, Matrix]:
    """The input and output matrices of these roles."""
    found = {role: parts.get(f"{role}2") or parts.get(role) for role in roles}
    if missing := [role for role, part in found.items() if part is None]:
        raise InputError(
            f"missing {', '.join(missing)}: a plant has A, B1, B (or B2), C1 and C (or C2), "
            "or else only A, B and C"
        )
    nx, why = A.shape[0], "one per state"
    return {
        role: _matrix(part, nx, None, why) if "B" in role else _matrix(part, None, nx, why)
        for role, part in found.items()
        if part
    }


def _feedthrough(parts: Parts, role: str, output: Matrix, source: Matrix) -> Matrix:
    shape = output.shape[0], source.shape[1]
    if role in parts and not _left_out(parts[role].value):
        return _matrix(parts[role], *shape, why="outputs by inputs")
    if role in ("D", "D11") and (scipy.sparse.issparse(output) or scipy.sparse.issparse(source)):
        return scipy.sparse.csr_array(shape)
    check_shape(role, shape)
    return np.zeros(shape)


def _left_out(value: Any) -> bool:
    """Null, an empty matrix and a scalar 0 all stand for zeros."""
    return value is None or (isinstance(value, np.ndarray) and value.size <= 1 and not value.any())


def _check_stacked(
    parts: Parts, role: str, blocks: dict[str, Matrix], layout: list[list[str]]
) -> None:
    """Beside its blocks, B, C or D must be the whole, or else its last block once more."""
    if role not in parts or (role != "D" and f"{role}2" not in parts):
        return
    name, value = parts[role]
    if _left_out(value) or (is_numeric(value) and is_zero(value)):
        return
    stacked = scipy.sparse.block_array(
        [[scipy.sparse.csr_array(blocks[block]) for block in row] for row in layout]
    )
    if not (equal(value, stacked) or equal(value, blocks[layout[-1][-1]])):
        rival = "D11, D12, D21 and D22" if role == "D" else parts[f"{role}2"].name
        raise InputError(f"{name} does not agree with {rival}: remove or rename {name}")


def _matrix(
    part: Part, rows: int | None = None, columns: int | None = None, why: str = ""
) -> Matrix:
    name, value = part
    usable(part)
    if isinstance(value, list) and all(map(is_numeric, value)):
        raise InputError(f"{name} must be a list of rows of equal length, but is ragged or deeper")
    if not is_numeric(value):
        raise InputError(f"{name} must be a matrix of numbers, but holds {_culprit(value)}")
    # A flat vector is saved to a MAT-file as a row, and fits the plant in one way at most.
    if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        turned = rows in (None, value.shape[1]) and columns in (None, value.shape[0])
        fits = rows in (None, value.shape[0]) and columns in (None, value.shape[1])
        value = value.T if turned and not fits else value
    return as_matrix(name, value, rows, columns, why=why)


def _culprit(value: Any) -> str:
    if isinstance(value, Object):
        return "a model"
    if isinstance(value, list):
        return _culprit(next((item for item in value if not is_numeric(item)), "a list"))
    return "a struct" if isinstance(value, dict) else "null" if value is None else repr(value)[:40]


def _explicit(parts: Parts, A: Matrix, *inputs: Matrix) -> list[Matrix]:
    """Solve E x' = A x + B u for x'. Ignoring that E would design for another plant."""
    if "E" not in parts:
        return [A, *inputs]
    return explicit(parts["E"].name, _matrix(parts["E"], *A.shape), A, *inputs)


def _scalar(parts: Parts, role: str) -> float | None:
    name, value = usable(parts.get(role, Part(role, None)))
    if value is None or (is_numeric(value) and 0 in value.shape):
        return None
    if isinstance(value, bool):
        return value
    if not isinstance(value, np.ndarray) or value.size != 1 or np.iscomplexobj(value):
        raise InputError(f"{name} must be a single real number")
    return float(value.item())


def sample_time(parts: Parts) -> float:
    """Return 0, the sampling period, or True if that is unknown."""
    dt = _scalar(parts, "dt") or 0
    if dt == -1:  # MATLAB's mark for a period that is not known
        return True
    if not 0 <= dt < np.inf:
        raise InputError(
            f"{parts['dt'].name} must be 0 for continuous time, the sampling period, "
            f"or -1 if that is unknown, but is {dt:g}"
        )
    return dt


def _count(parts: Parts, role: str, given: int | None) -> int | None:
    count = _scalar(parts, role) if given is None else given
    if count is None:
        return None
    whole = isinstance(count, Integral) or (isinstance(count, float) and count.is_integer())
    if not whole or count < 1:
        raise InputError(f"{role} must be a whole number, 1 or more, but is {count!r}")
    return int(count)
