"""What a proof by partition is about: a family of gains, and requirements on their loops."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sofdesign._base.arrays import Array, dense
from sofdesign.system.plant import Plant


class Parameters(NamedTuple):
    """The gains K(θ) = offset + left · diag(θ) · right, with lower ≤ θ ≤ upper.

    Each parameter enters through a term of rank one, and has lower < upper.
    """

    offset: Array
    left: Array
    right: Array
    lower: Array
    upper: Array
    names: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.lower)

    def gain(self, theta: Array) -> Array:
        """Return K(θ)."""
        return self.offset + self.left * theta @ self.right

    def nearest(self, gain: Array) -> Array:
        """Return the θ whose gain is nearest to this one."""
        basis = np.einsum("ik,kj->ijk", self.left, self.right).reshape(gain.size, -1)
        return np.asarray(np.linalg.lstsq(basis, (gain - self.offset).ravel())[0])


class OpenLoop(NamedTuple):
    """The system from (w, u) to (z, y), to be closed by u = K y.

    Attributes
    ----------
    matrix : ndarray
        [[A, B1, B], [C1, D11, D12], [C, D21, D22]].
    states : int
        There may be none.
    dt : float
    delays : tuple of float
        The last entries of w are the last entries of z, delayed by these times. They are no part
        of the closed loop T.
    """

    matrix: Array
    states: int
    dt: float = 0.0
    delays: tuple[float, ...] = ()

    @classmethod
    def of(cls, plant: Plant, *, channel: bool = True) -> OpenLoop:
        """Return a plant's matrices; without its `channel`, there is no w and no z."""
        p, kept = plant, slice(None if channel else 0)
        A, B1, B, C1, C, D11, D12, D21, D22 = map(
            dense, (p.A, p.B1, p.B, p.C1, p.C, p.D11, p.D12, p.D21, p.D22)
        )
        rows = [
            [A, B1[:, kept], B],
            [C1[kept], D11[kept, kept], D12[kept]],
            [C, D21[:, kept], D22],
        ]
        return cls(np.block(rows), p.nx, float(p.dt))


@dataclass(frozen=True, eq=False)
class Requirement:
    """A condition on the closed loop T, which must be well posed.

    Attributes
    ----------
    kind : {"stable", "hinf", "h2", "inverse"}
        The norms demand a stable loop too. ``inverse`` is ‖T⁻¹‖, for a loop without states.
    loop : OpenLoop
    limit : float or None
        None for a value that is minimised.
    band : (float, float), optional
        For ``hinf``: only these frequencies count, and the loop need not be stable.
    divisor : (ndarray, ndarray), optional
        For a norm: T is divided by this numerator and denominator, highest power first.
    decay : float
        For ``stable``, without delays: the rate at which every mode must decay.
    """

    kind: Literal["stable", "hinf", "h2", "inverse"]
    loop: OpenLoop
    limit: float | None = None
    band: tuple[float, float] | None = None
    divisor: tuple[Array, Array] | None = None
    decay: float = 0.0

    @property
    def minimised(self) -> bool:
        return self.kind != "stable" and self.limit is None


@dataclass(frozen=True, eq=False)
class Statement:
    """Minimise the largest of the minimised requirements over the parameters, under the others.

    Attributes
    ----------
    omitted : tuple of str
        The names of the user's requirements that are left out, which keeps a lower bound valid.
    """

    parameters: Parameters
    requirements: tuple[Requirement, ...]
    omitted: tuple[str, ...] = ()
