"""How a design went: its status, its stages, its iterations and its active constraints."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """Why the search for the returned gain ended. The loop is stable whatever the status."""

    #: The optimality test of the method passed, at a local optimum.
    CONVERGED = "converged"
    #: The method could make no more progress, but its test did not pass.
    STALLED = "stalled"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    #: By Ctrl-C.
    INTERRUPTED = "interrupted"


class Stage(NamedTuple):
    """A stage of the search, with the best value known after it."""

    name: str
    value: float
    iterations: int
    seconds: float

    def __str__(self) -> str:
        work = f"{self.iterations:6} iterations {self.seconds:7.2f} s"
        return f"{self.name:26}{self.value:<13.7g}{work}"


class Step(NamedTuple):
    """An iteration: the objective at its gain, and the residual of the optimality test."""

    objective: float
    residual: float


class Active(NamedTuple):
    """A peak, pole or limit that holds a design at its optimum.

    Attributes
    ----------
    name : str
        That of the objective, or of the requirement's check.
    is_objective : bool
    plant : int or None
        The position of the plant; None for a limit on the controller.
    frequency : float or None
        That of a peak of an H∞ norm, in radians per unit of time.
    pole : complex or None
        In discrete time, its continuous equivalent.
    multiplier : float
        For the objective, its share; those add up to one. For a requirement, its part of the price.
    """

    name: str
    is_objective: bool
    plant: int | None
    frequency: float | None
    pole: complex | None
    multiplier: float
