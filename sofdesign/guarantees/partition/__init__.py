"""Proofs that no gain gets below a bound: boxes that cover all gains, each of them excluded."""

from sofdesign.guarantees.partition.checker import MAX_PARAMETERS, Checker, holds
from sofdesign.guarantees.partition.optimality import Optimality
from sofdesign.guarantees.partition.proof import Partition
from sofdesign.guarantees.partition.statement import OpenLoop, Parameters, Requirement, Statement

__all__ = [
    "MAX_PARAMETERS",
    "Checker",
    "OpenLoop",
    "Optimality",
    "Parameters",
    "Partition",
    "Requirement",
    "Statement",
    "holds",
]
