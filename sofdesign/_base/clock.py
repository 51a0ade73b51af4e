"""The time limit of a design."""

import math
import time


class Clock:
    """Counts down from `limit` seconds. It reads the wall clock, so workers can share it."""

    def __init__(self, limit: float | None = None) -> None:
        self.began = time.time()
        self.limit = math.inf if limit is None else limit

    def share(self, fraction: float) -> "Clock":
        """Return a clock for this fraction of the time that is left."""
        return Clock(fraction * self.remaining)

    @property
    def elapsed(self) -> float:
        return time.time() - self.began

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def __call__(self) -> bool:
        """Return `expired`, so that a clock serves as a solver's `stop`."""
        return self.expired
