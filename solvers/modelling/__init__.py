"""Matrix variables, expressions in them, and the problems made of those.

An `Expression` is a graph of `operations`. A `Model` differentiates it with a `Tape`, except for
bilinear matrix inequalities: their `NormalForm` lets `kronecker` assemble Newton matrices faster.
"""

from solvers.modelling import numpy_functions

numpy_functions.register()
