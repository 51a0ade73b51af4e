"""Plots of the open loop against the closed loop.

Each function draws on `ax`, or on a new figure, and returns the axes. None changes
matplotlib's settings.
"""

from sofdesign.plots.frequency import singular_values
from sofdesign.plots.history import convergence
from sofdesign.plots.page import overview
from sofdesign.plots.parameters import parameter_map
from sofdesign.plots.poles import pole_map
from sofdesign.plots.responses import impulse_response, initial_response, step_response
from sofdesign.plots.tuning.frequency import bode, controller_response, nyquist
from sofdesign.plots.tuning.goals import goal_against_limit
from sofdesign.plots.tuning.page import loop_overview
from sofdesign.plots.tuning.time import loop_step

__all__ = [
    "bode",
    "controller_response",
    "convergence",
    "goal_against_limit",
    "impulse_response",
    "initial_response",
    "loop_overview",
    "loop_step",
    "nyquist",
    "overview",
    "parameter_map",
    "pole_map",
    "singular_values",
    "step_response",
]
