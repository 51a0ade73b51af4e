"""The systems that a file holds: sets of matrices, models, and those that could not be read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from complib_data.matlab import MatlabError
from complib_data.matlab.limits import Budget
from complib_data.matlab.values import Object
from complib_data.matlab.workspace import Context, Origin, Unknown, Workspace
from sofdesign._base.arrays import Array, Matrix, dense
from sofdesign.errors import InputError
from sofdesign.io import plants
from sofdesign.io.limits import check_shape
from sofdesign.io.matrix_sets import MatrixSet, Scope, matrix_sets, scopes
from sofdesign.io.parts import parts_of
from sofdesign.io.sampling import find_sample_time
from sofdesign.io.spellings import Part, Parts, is_array, is_square, usable
from sofdesign.io.values import SavedObject
from sofdesign.system.plant import Plant

_MODEL_CLASSES = {"ss", "tf", "zpk", "frd", "uss", "genss", "sparss", "mechss", "idss", "idtf"}
_MODEL_CLASSES |= {"idpoly", "idproc", "idfrd"}
# What is passed to one of these is a model, whatever made it.
_TAKE_MODELS = {"feedback", "series", "pidtune", "pzmap", "rlocus", "margin", "sigma", "pole"}
_TAKE_MODELS |= {"ssdata", "tfdata", "minreal", "bode", "nyquist", "step", "sisotool", "augw"}
_NAMED_LIKE_PLANT = re.compile(r"[GP]\d*|G_?[psz]|(sys|plant).*", re.IGNORECASE)


class Linear(NamedTuple):
    """A system as arrays. `delay` has one entry for each of D, or is None."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    dt: float
    delay: Array | None = None
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()


@dataclass(eq=False)
class Candidate:
    """Something in a file that may be the plant. It is read only when needed.

    Attributes
    ----------
    name : str
        What `variable` must be to choose it.
    notes : list of str
        Doubts that arose in reading it.
    """

    name: str
    origin: Origin | None
    notes: list[str] = field(default_factory=list, kw_only=True)

    @property
    def title(self) -> str:
        """What a list calls it."""
        return self.name

    @property
    def aliases(self) -> set[str]:
        """Other values of `variable` that choose it."""
        return set()

    @property
    def is_unlikely(self) -> bool:
        """Whether it is passed over unless asked for."""
        return False

    @property
    def linear(self) -> Linear:
        """The whole system; an `InputError` says why there is none."""
        raise NotImplementedError

    @property
    def parts(self) -> Parts:
        """The parts of a plant."""
        system = self._undelayed()
        matrices = {
            role: Part(role, matrix) for role, matrix in zip("ABCD", system[:4], strict=True)
        }
        return matrices | {
            "dt": Part("dt", system.dt if system.dt is True else np.array(system.dt))
        }

    def plant(self, name: str, *, nmeas: int | None, ncon: int | None, weighted: bool) -> Plant:
        """Build the generalised plant."""
        return plants.plant_from(self.parts, name, nmeas=nmeas, ncon=ncon, weighted=weighted)

    def system(self, name: str, *, delays: bool) -> Any:
        """Build the python-control system, behind its exact delay if `delays` allows one."""
        import control

        found = self.linear if delays else self._undelayed()
        for letter, matrix in zip("ABCD", found[:4], strict=True):
            check_shape(f"{letter} as a dense matrix", matrix.shape)
        names = {
            key: [*getattr(found, key)] for key in ("inputs", "outputs") if getattr(found, key)
        }
        title = name.replace(".", "_") or None  # python-control reserves the dot
        system = control.ss(*map(dense, found[:4]), found.dt, name=title, **names)
        if found.delay is None:
            return system
        from sofdesign.system.loops import delay

        return delay(system, found.delay)

    def _undelayed(self) -> Linear:
        if (delay := self.linear.delay) is not None:
            raise InputError(
                f"{self.name} has a delay of {delay.max():g}. `sofdesign tune` and "
                "`load_system(..., delays=True)` keep it exactly; for anything else approximate it "
                f"first, as in {self.name} = pade({self.name}, 3)"
            )
        return self.linear


@dataclass(eq=False)
class Matrices(Candidate):
    """A set of matrices."""

    found: MatrixSet

    @property
    def title(self) -> str:
        prefix = self.found.scope.prefix
        if prefix and not self.found.suffix:
            return f"the struct {self.name}"
        return (
            f"{self.name} (the matrices {', '.join(filter(None, map(self.found.name_of, 'ABC')))})"
        )

    @property
    def aliases(self) -> set[str]:
        names = self.found.state_name, self.found.suffix.lstrip("_") or "A"
        return {self.found.scope.prefix + name for name in names}

    @property
    def is_unlikely(self) -> bool:
        """Parameters such as a, b and c, polynomials, and a suffixed A with only some matrices."""
        found, A = self.found, self.found.value_of("A")
        is_complete = any(map(found.name_of, ("C", "C2", "C1")))
        if found.suffix:
            is_shared = "A" in found.scope.variables or {"B", "C"} <= {
                *map(str.upper, found.borrowed)
            }
            if not is_complete or (is_shared and {*map(str.upper, found.borrowed)} - {"D"}):
                return True
        if isinstance(A, Unknown):
            return A.is_object or not found.state_name[0].isupper()
        if is_array(A):
            return not is_square(A)
        if not is_square(A):
            return isinstance(A, Object)
        is_coefficient = (
            self.origin
            and found.state_name in found.scope.workspace.used
            and not self.origin.passed_to
        )
        return bool(is_coefficient) or not (found.state_name[0].isupper() and is_complete)

    @cached_property
    def parts(self) -> Parts:
        usable(Part(self.found.scope.prefix + self.found.state_name, self.found.value_of("A")))
        parts = parts_of(self.found, self.notes)
        period = find_sample_time(self.found, self.notes)
        return parts | {"dt": period} if period else parts

    @cached_property
    def linear(self) -> Linear:
        return Linear(*plants.system_from(self.parts), plants.sample_time(self.parts))


@dataclass(eq=False)
class ModelObject(Candidate):
    """A model of a script, a saved one, or one that is unknown."""

    value: Any
    context: Context

    @cached_property
    def model(self) -> Any:
        from sofdesign.io.matlab.constructors import from_saved

        if not (isinstance(self.value, SavedObject) and self.value.properties):
            return usable(Part(self.name, self.value)).value
        try:
            return from_saved(self.context, self.value.class_name, self.value.properties)
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.name} is {self.value.what} that cannot be used: {error}"
            ) from error

    @property
    def is_unlikely(self) -> bool:
        """Gains, improper models such as `s`, and what was only displayed."""
        try:
            model = self.model
        except InputError:
            return self.name == "ans"
        return self.name == "ans" or not (model.order and model.is_proper)

    @cached_property
    def linear(self) -> Linear:
        from sofdesign.io.matlab import models

        model = self.model
        if not model.is_proper:
            raise InputError(f"{self.name} is improper: it has more zeros than poles")
        try:
            undelayed = models.without_delay(self.context, model) if model.dt else model
            S = models.in_state_space(self.context, undelayed).system
        except MatlabError as error:
            raise InputError(f"{self.name} cannot be used: {error}") from error
        if not all(np.isfinite(matrix).all() for matrix in (S.A, S.B, S.C, S.D)):
            raise InputError(f"{self.name} holds Inf or NaN")
        if self.origin and self.origin.replaces and self.name not in self.origin.names:
            self.notes.append(
                f"{self.name} of line {self.origin.replaces} was replaced later; its value at the "
                "end of the script is used"
            )
        delay = undelayed.delay if undelayed.delay.any() else None
        dt = True if model.dt == -1 else model.dt or 0
        return Linear(S.A, S.B, S.C, S.D, dt, delay, *map(_if_valid, (model.inputs, model.outputs)))

    def plant(self, name: str, *, nmeas: int | None, ncon: int | None, weighted: bool) -> Plant:
        plant = super().plant(name, nmeas=nmeas, ncon=ncon, weighted=weighted)
        inputs, outputs, (w, u, z, y) = self.linear.inputs, self.linear.outputs, plant.signals
        w, u = inputs[: -plant.nu] or w, inputs[-plant.nu :] or u
        z, y = outputs[: -plant.ny] or z, outputs[-plant.ny :] or y
        return plant.replace(signals=(w, u, z, y)) if inputs or outputs else plant


def _if_valid(names: tuple[str, ...]) -> tuple[str, ...]:
    """python-control takes only distinct names without dots."""
    return names if len(set(names)) == len(names) and "." not in "".join(names) else ()


def candidates(workspace: Workspace) -> list[Candidate]:
    """List the sets of matrices, and then the models."""
    sets: list[Candidate] = []
    objects: list[Candidate] = []
    context = Context(Budget())
    for scope in scopes(workspace):
        for found in matrix_sets(scope):
            name = (
                scope.prefix + found.suffix
                if found.suffix
                else scope.prefix[:-1] or found.state_name
            )
            sets.append(Matrices(name, found.origin, found))
        objects += [
            ModelObject(name, scope.origin(key), value, context)
            for name, key, value in _models(scope)
        ]
    return sets + objects


def _models(scope: Scope) -> Iterator[tuple[str, str, Any]]:
    for key, value in scope.variables.items():
        entries = enumerate(value, 1) if isinstance(value, list) else [(0, value)]
        for position, entry in entries:
            if _is_model(entry, None if scope.prefix else scope.origin(key)):
                yield scope.prefix + key + f"{{{position}}}" * bool(position), key, entry


def _is_model(value: Any, origin: Origin | None) -> bool:
    if isinstance(value, SavedObject):
        return value.class_name in _MODEL_CLASSES
    if not isinstance(value, Unknown):
        return isinstance(value, Object) and hasattr(value, "system")
    if value.is_object or not origin:
        return value.is_object
    # What a foreign function returns counts by its use, or by its name unless it is derived.
    is_derived = any(source.is_object or source.name[0] == "A" for source in origin.sources)
    is_used = bool(origin.passed_to & _TAKE_MODELS) and not origin.passed_to & {"ss", "tf", "plot"}
    is_named = bool(_NAMED_LIKE_PLANT.fullmatch(origin.name)) and origin.name not in ("g", "p")
    return (is_used and origin.name[0] not in "ABCDt") or (is_named and not is_derived)
