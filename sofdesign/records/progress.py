"""How a design went: its status, its stages and its iterations."""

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
