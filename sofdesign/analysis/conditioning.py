"""Changes of state coordinates that make a stiff or badly scaled system safe to compute with."""

from scipy.linalg import lapack

from sofdesign.system import System


def balanced(system: System) -> System:
    """Scale the states by powers of two, which is exact, to even out the rows and columns of A."""
    A, _, _, scale, _ = lapack.dgebal(system.A, scale=1)
    return System(A, system.B / scale[:, None], system.C * scale, system.D, system.dt)
