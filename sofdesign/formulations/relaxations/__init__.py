"""The inequalities of a proof by partition, in floating point and for many gains at once."""

from sofdesign.formulations.relaxations.model import RelaxedStatement
from sofdesign.formulations.relaxations.rows import Rows

__all__ = ["RelaxedStatement", "Rows"]
