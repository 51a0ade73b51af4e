"""Read ``ss``, ``tf`` and ``zpk`` objects from the store in a MAT-file of version 7 or 7.3.

The store is a cell array: a table, an empty cell, the values of properties, and last the defaults
of each class. MathWorks does not document it. The package mat-io decodes it too, but unpacks
whatever a file asks for, and needs pandas.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from complib_data.matlab.values import Cell
from sofdesign.errors import InputError
from sofdesign.io.values import SavedObject, Variables

MODELS = {"ss": "a b c d e", "tf": "num den", "zpk": "z p k"}
MAX_CELLS = 1_000_000
_REFERENCE_MARK = 0xDD000000
_NAME, _CELL = 0, 1  # kinds of property values


class Cells(NamedTuple):
    """The store: the bytes of its table, their order, and a reader of its other cells."""

    table: bytes | memoryview
    order: str
    read: Callable[[int], Any]


class _UnreadableError(Exception):
    """An object holds something that would be wrong to leave out."""


def by_rows(entries: list[Any], rows: int) -> Cell:
    """Make a cell array from its entries column by column."""
    return Cell(
        (entry for row in range(rows if entries else 0) for entry in entries[row::rows]),
        max(rows, 1),
    )


def with_models(variables: Variables, open_store: Callable[[], Cells]) -> Variables:
    """Fill in the properties of every model. An unreadable one matters only if it is needed."""
    store = cache(lambda: _Store(open_store()))

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: filled(part) for name, part in value.items()}
        if not (isinstance(value, SavedObject) and value.class_name in MODELS) or value.properties:
            return value
        try:
            return replace(value, properties=store().model(value))
        except _UnreadableError as error:
            what, remedy = error.args
            return replace(value, what=f"{value.what} {what}", remedy=remedy)
        except InputError as error:
            return replace(value, what=f"{value.what} that is too large", remedy=str(error))
        except Exception:  # damaged data raises nearly anything
            return replace(value, what=f"{value.what} in a layout that cannot be read")

    return dict(filled(variables))


class _Store:
    """The table holds names, then classes, objects and lists of (name, kind, value)."""

    def __init__(self, cells: Cells) -> None:
        self.read = cells.read
        words = np.frombuffer(cells.table, f"{cells.order}u4", len(cells.table) // 4)
        version, count, *offsets = map(int, words[:7])
        if version not in (2, 3, 4) or len(words) > 16 * MAX_CELLS:
            raise ValueError(f"its store has version {version}, or is too large")
        self.names = ["", *bytes(cells.table[40 : offsets[0]]).decode().split("\0", count)]
        objects, lists = (words[offsets[k] // 4 : offsets[k + 1] // 4] for k in (2, 3))
        self.objects = objects.reshape(-1, 6)
        self.lists = list(_lists(lists))

    @cached_property
    def defaults(self) -> Any:
        return self.read(-1)

    def properties(self, reference: Any) -> Callable[[str], Any]:
        """Return a reader of one object's properties, which gives None for one that it lacks."""
        mark, dimensions, *rest = np.ravel(getattr(reference, "reference", reference)).astype(int)
        if mark != _REFERENCE_MARK:
            raise ValueError("its address has another layout")
        if rest[:dimensions] != [1] * dimensions:
            raise _UnreadableError("that is an array of models", "save one, as in `G = G(:, :, 1)`")
        class_number, _, _, own_format, ordinary, _ = self.objects[rest[dimensions]]
        if own_format:
            raise ValueError("it was saved in a format of its own")
        listed = {
            self.names[name]: (kind, int(value)) for name, kind, value in self.lists[ordinary]
        }

        def get(name: str) -> Any:
            if name not in listed:
                defaults = self.defaults[class_number]
                return defaults.get(name) if isinstance(defaults, dict) else None
            kind, value = listed[name]
            return (
                self.read(value + 2)
                if kind == _CELL
                else self.names[value]
                if kind == _NAME
                else value
            )

        return get

    def model(self, saved: SavedObject) -> Variables:
        outer = self.properties(saved.reference)
        data = self.properties(outer("Data_"))
        unit, delays = outer("TimeUnit_"), data("Delay")
        if not (unit is None or getattr(unit, "size", 1) == 0 or str(unit) in ("", "seconds")):
            raise _UnreadableError(
                "whose TimeUnit is not seconds", "convert it with `chgTimeUnit(sys, 'seconds')`"
            )
        if np.size(delays.get("Internal", ())):
            raise _UnreadableError("with an internal delay", "approximate that first, with `pade`")
        found = {name: data(name) for name in (*MODELS[saved.class_name].split(), "Ts")}
        found |= {
            f"{place}Delay": delays[place] for place in ("Input", "Output", "IO") if place in delays
        }
        return found | {name: outer(f"{name}_") for name in ("InputName", "OutputName")}


def _lists(words: Any) -> Iterator[Any]:
    """Each list is a count and as many triples, padded to eight bytes."""
    start = 0
    for _ in range(MAX_CELLS):
        if start >= len(words):
            return
        end = start + 1 + 3 * int(words[start])
        yield words[start + 1 : end].reshape(-1, 3)
        start = end + end % 2
