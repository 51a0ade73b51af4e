"""Nonlinear semidefinite programming: minimise f(x) subject to g(x) = 0, X(x) ⪰ 0."""

from solvers.callbacks import CallbackProblem, Smooth
from solvers.driver import METHODS, solve
from solvers.interior_point.primal_dual import InteriorPoint
from solvers.interior_point.shifted import ShiftedInteriorPoint
from solvers.modelling.atoms import bmat, diag, trace
from solvers.modelling.expression import Expression, ModelError, Variable
from solvers.modelling.model import Model
from solvers.multipliers.modified_barrier import ModifiedBarrier
from solvers.problem import Problem
from solvers.result import Result, Status
from solvers.sdpa import SDPAError, read_sdpa

__all__ = [
    "METHODS",
    "CallbackProblem",
    "Expression",
    "InteriorPoint",
    "Model",
    "ModelError",
    "ModifiedBarrier",
    "Problem",
    "Result",
    "SDPAError",
    "ShiftedInteriorPoint",
    "Smooth",
    "Status",
    "Variable",
    "bmat",
    "diag",
    "read_sdpa",
    "solve",
    "trace",
]
