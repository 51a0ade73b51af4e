"""Nonlinear semidefinite programming: minimise f(x) subject to g(x) = 0, X(x) ⪰ 0."""

from solvers.callbacks import CallbackProblem, Smooth
from solvers.checker import check_derivatives
from solvers.diagnostics import Diagnostics, diagnose
from solvers.driver import METHODS, solve
from solvers.interior_point.primal_dual import InteriorPoint
from solvers.interior_point.shifted import ShiftedInteriorPoint
from solvers.modelling.atoms import bmat, diag, trace
from solvers.modelling.expression import Expression, ModelError, Variable
from solvers.modelling.model import Model
from solvers.multipliers.augmented_lagrangian import AugmentedLagrangian
from solvers.multipliers.modified_barrier import ModifiedBarrier
from solvers.problem import Problem
from solvers.result import Result, Status
from solvers.sdpa import SDPAError, read_sdpa
from solvers.sequential.filter_sdp import FilterSDP
from solvers.sequential.linearization import SuccessiveLinearization
from solvers.sequential.sequential_sdp import SequentialSDP
from solvers.starts import multistart

__all__ = [
    "METHODS",
    "AugmentedLagrangian",
    "CallbackProblem",
    "Diagnostics",
    "Expression",
    "FilterSDP",
    "InteriorPoint",
    "Model",
    "ModelError",
    "ModifiedBarrier",
    "Problem",
    "Result",
    "SDPAError",
    "SequentialSDP",
    "ShiftedInteriorPoint",
    "Smooth",
    "Status",
    "SuccessiveLinearization",
    "Variable",
    "bmat",
    "check_derivatives",
    "diag",
    "diagnose",
    "multistart",
    "read_sdpa",
    "solve",
    "trace",
]
