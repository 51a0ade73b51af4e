"""Plots of the open loop against the closed loop.

Each function draws on `ax`, or on a new figure, and returns the axes. None changes
matplotlib's settings.
"""

from sofdesign.plots.frequency import singular_values
from sofdesign.plots.history import convergence
from sofdesign.plots.page import overview
from sofdesign.plots.poles import pole_map
from sofdesign.plots.responses import impulse_response, initial_response, step_response

__all__ = [
    "convergence",
    "impulse_response",
    "initial_response",
    "overview",
    "pole_map",
    "singular_values",
    "step_response",
]
