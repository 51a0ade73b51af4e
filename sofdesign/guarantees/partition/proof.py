"""A proof by partition, and its plain form."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofdesign.errors import InputError
from sofdesign.guarantees.partition.charts import Frame
from sofdesign.guarantees.partition.inequalities import inequality_type

VERSION = 1
#: A node of the tree is the axis that it halves, or LEAF plus its number of inequalities.
LEAF = 128
MAX_DEPTH = 50
MAX_BYTES = 2**28
TERM = np.dtype([("inequality", "<u4"), ("weight", "<f8")])

#: Part number `index` of the 2^`depth` equal parts of [−1, 1], as (index, depth).
Interval = tuple[int, int]


class Leaf(NamedTuple):
    """A box of a chart, and the weighted inequalities that exclude it."""

    chart: int
    box: tuple[Interval, ...]
    inequalities: NDArray[np.void]
    weights: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Partition:
    """Boxes that cover all gains, each with the reason why it holds none below the bound.

    It names no plant and no requirement: the check rebuilds each inequality from a statement.

    Attributes
    ----------
    bound : float
        Infinite if no gain is admissible at all.
    frames : tuple of Frame
    tree : ndarray
        The nodes of one binary tree for each chart, in preorder.
    inequalities : ndarray
        Records of `inequality_type`.
    terms : ndarray
        The number and the weight of each inequality of each leaf.
    """

    bound: float
    frames: tuple[Frame, ...]
    tree: NDArray[np.uint8]
    inequalities: NDArray[np.void]
    terms: NDArray[np.void]

    @property
    def boxes(self) -> int:
        """The number of leaves."""
        return int(np.sum(self.tree >= LEAF))

    def leaves(self, charts: int, k: int) -> Iterator[Leaf]:
        """Yield the leaves. Raises ValueError unless they cover so many cubes of dimension k."""
        numbers = self.terms["inequality"]
        if math.isnan(self.bound) or np.any(numbers >= len(self.inequalities)):
            raise ValueError("the proof is malformed")
        uncovered: list[tuple[int, tuple[Interval, ...]]]
        uncovered, used = [(chart, ((0, 0),) * k) for chart in reversed(range(charts))], 0
        for node in self.tree.tolist():
            if not uncovered:
                raise ValueError("the proof has too many boxes")
            chart, box = uncovered.pop()
            if node >= LEAF:
                part, used = slice(used, used + node - LEAF), used + node - LEAF
                yield Leaf(chart, box, self.inequalities[numbers[part]], self.terms["weight"][part])
            elif node < k and box[node][1] < MAX_DEPTH:
                index, depth = box[node]
                for half in (1, 0):
                    interval = 2 * index + half, depth + 1
                    uncovered.append((chart, (*box[:node], interval, *box[node + 1 :])))
            else:
                raise ValueError("the proof halves an axis that it cannot")
        if uncovered or used != len(self.terms):
            raise ValueError("the boxes of the proof do not cover all gains")

    def to_dict(self) -> dict[str, Any]:
        """Return plain data for JSON, from which `from_dict` makes the same proof."""
        return {
            "version": VERSION,
            "bound": self.bound if self.bound < math.inf else "inf",
            "frames": [[M.tolist() for M in frame] for frame in self.frames],
            "width": self.inequalities["vector"].shape[1],
            **{name: _packed(getattr(self, name)) for name in ("tree", "inequalities", "terms")},
        }

    @classmethod
    def from_dict(cls, data: Any) -> Partition:
        """Read what `to_dict` wrote. This validates the form; only a check validates the claim.

        Raises
        ------
        InputError
            If the data is malformed or of another version.
        """
        if not isinstance(data, dict):
            raise InputError(f"a proof must be a JSON object, not {type(data).__name__}")
        if data.get("version") != VERSION:
            raise InputError(
                f"the proof of optimality has version {data.get('version')!r}, "
                f"but this release reads version {VERSION}"
            )
        try:
            frames = tuple(
                Frame(*(np.asarray_chkfinite(M, dtype=float) for M in frame))
                for frame in data["frames"]
            )
            return cls(
                float(data["bound"]),
                frames,
                _unpacked(data["tree"], np.dtype("u1")),
                _unpacked(data["inequalities"], inequality_type(int(data["width"]))),
                _unpacked(data["terms"], TERM),
            )
        except KeyError as error:
            raise InputError(f"the proof of optimality lacks {error}") from None
        except (TypeError, ValueError, OverflowError, zlib.error) as error:
            raise InputError(f"the proof of optimality is damaged: {error}") from None

    def __repr__(self) -> str:
        return f"<partition into {self.boxes} boxes, with the bound {self.bound:.6g}>"


def _packed(records: NDArray[Any]) -> str:
    """Return byte 0 of all records, then byte 1 and so on, which compresses well, as Base64."""
    table = np.frombuffer(records.tobytes(), np.uint8).reshape(-1, records.dtype.itemsize)
    return base64.b64encode(zlib.compress(table.T.tobytes())).decode()


def _unpacked(text: str, dtype: np.dtype[Any]) -> NDArray[Any]:
    reader = zlib.decompressobj()
    data = reader.decompress(base64.b64decode(text, validate=True), MAX_BYTES)
    if not reader.eof:
        raise ValueError("an array is cut short or too large")
    table = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, len(data) // dtype.itemsize)
    return np.frombuffer(table.T.tobytes(), dtype)
