"""The value of a figure with its gradient."""

from typing import NamedTuple

import numpy as np

from sofdesign._base.arrays import Array


class Evaluation(NamedTuple):
    """A figure of a loop, its derivative along each entry of the gain, and the loop's abscissa.

    An evaluator may stop as soon as it knows that the figure exceeds the caller's ceiling. The
    value is then a lower bound, and the rest means nothing.
    """

    value: float
    gradient: Array = np.zeros(0)
    abscissa: float = np.nan


UNUSABLE = Evaluation(np.inf)
