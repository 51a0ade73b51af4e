"""Stability and norms of a closed loop: the check on every design, independent of the solvers."""

from sofdesign.analysis.closed_loop import Analysis, analyze
from sofdesign.analysis.h2 import h2_norm
from sofdesign.analysis.hinf import Peak, hinf_norm
from sofdesign.analysis.modes import FixedMode, fixed_modes
from sofdesign.analysis.response import frequency_response

__all__ = [
    "Analysis",
    "FixedMode",
    "Peak",
    "analyze",
    "fixed_modes",
    "frequency_response",
    "h2_norm",
    "hinf_norm",
]
