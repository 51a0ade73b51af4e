"""Small nonlinear semidefinite programs with independently known answers."""

from benchmarks.nsdp import control, literature, matrices, smooth, textbook
from benchmarks.nsdp.cases import CASES, UNITS, Case, Outcome

__all__ = [
    "CASES",
    "UNITS",
    "Case",
    "Outcome",
    "control",
    "literature",
    "matrices",
    "smooth",
    "textbook",
]
