"""Nonlinear semidefinite programming: minimise f(x) subject to g(x) = 0, X(x) ⪰ 0."""

from solvers.callbacks import CallbackProblem, Smooth
from solvers.checker import check_derivatives
from solvers.diagnostics import Diagnostics, diagnose
from solvers.driver import METHODS, solve
from solvers.interior_point.primal_dual import InteriorPoint
from solvers.interior_point.shifted import ShiftedInteriorPoint
from solvers.modelling.atoms import block_diag, bmat, diag, kron, trace
from solvers.modelling.errors import ModelError, ModelWarning
from solvers.modelling.expression import Expression
from solvers.modelling.model import Model
from solvers.modelling.smooth import apply, exp, inv, log, log_det, norm, sqrt, sum_squares
from solvers.modelling.variable import Variable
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
    "ModelWarning",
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
    "apply",
    "block_diag",
    "bmat",
    "check_derivatives",
    "diag",
    "diagnose",
    "exp",
    "inv",
    "kron",
    "log",
    "log_det",
    "multistart",
    "norm",
    "read_sdpa",
    "solve",
    "sqrt",
    "sum_squares",
    "trace",
]
