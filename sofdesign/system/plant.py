"""The generalised plant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse

from sofdesign._base.arrays import Matrix, as_matrix, dense, on_paths
from sofdesign.errors import InputError

if TYPE_CHECKING:
    import control

MATRICES = ("A", "B1", "B", "C1", "C", "D11", "D12", "D21", "D22")


class Signals(NamedTuple):
    """Names of the disturbances, controls, performance outputs and measurements.

    A group that is left empty gets the names ``w[0]``, ``w[1]``, ... from its plant.
    """

    w: tuple[str, ...] = ()
    u: tuple[str, ...] = ()
    z: tuple[str, ...] = ()
    y: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Plant:
    """A linear plant with disturbances w, controls u, performance outputs z and measurements y.

    ::

        x' = A x  + B1 w  + B u
        z  = C1 x + D11 w + D12 u
        y  = C x  + D21 w + D22 u

    A plant is immutable and holds read-only copies of its matrices. Sparse ones stay sparse.

    Parameters
    ----------
    A, B1, B, C1, C : array_like or sparse matrix
        Scalars and flat vectors will do where the shape is unambiguous. `B1` or `C1` may be
        empty or None, for a plant that is only to be stabilised.
    D11, D12, D21, D22 : array_like or sparse matrix, optional
        Zero by default; a scalar 0 or ``[]`` stands for a zero matrix of any shape.
    dt : float or True, optional
        0 for continuous time, the sampling period for discrete time, or True if that is unknown.
    name : str, optional
    signals : Signals, optional
    weight_states : sequence of int, optional
        The states that belong to weighting filters, by index from 0. They lie outside the loop
        from u to y, and requirements on the poles skip them. `mixed_sensitivity` sets this.

    Raises
    ------
    InputError
        If a matrix is not real and finite or does not fit the others.

    Examples
    --------
    >>> Plant(A=[[0, 1], [2, -1]], B1=[0, 1], B=[0, 1], C1=[1, 0], C=[1, 0])
    Plant(nx=2, nw=1, nu=1, nz=1, ny=1)
    """

    A: Matrix
    B1: Matrix
    B: Matrix
    C1: Matrix
    C: Matrix
    D11: Matrix
    D12: Matrix
    D21: Matrix
    D22: Matrix
    dt: float
    name: str
    signals: Signals
    weight_states: tuple[int, ...]

    def __init__(
        self,
        A: Any,
        B1: Any,
        B: Any,
        C1: Any,
        C: Any,
        D11: Any = None,
        D12: Any = None,
        D21: Any = None,
        D22: Any = None,
        dt: float = 0,
        name: str = "",
        signals: Sequence[Sequence[str]] | None = None,
        weight_states: Sequence[int] = (),
    ) -> None:
        A = as_matrix("A", A)
        nx, why = A.shape[0], "one per state"
        if A.shape != (nx, nx) or nx == 0:
            raise InputError(f"A must be square and not empty, but has shape {nx}x{A.shape[1]}")
        vars(self).update(
            A=A,
            B1=as_matrix("B1", [] if B1 is None else B1, rows=nx, why=why),
            B=as_matrix("B", B, rows=nx, why=why),
            C1=as_matrix("C1", [] if C1 is None else C1, columns=nx, why=why),
            C=as_matrix("C", C, columns=nx, why=why),
        )
        if self.nu == 0:
            raise InputError("B has no columns: the plant needs at least one control input")
        if self.ny == 0:
            raise InputError("C has no rows: the plant needs at least one measurement")
        vars(self).update(
            D11=self._feedthrough("D11", D11, "C1", "B1"),
            D12=self._feedthrough("D12", D12, "C1", "B"),
            D21=self._feedthrough("D21", D21, "C", "B1"),
            D22=self._feedthrough("D22", D22, "C", "B"),
            dt=_sampling_period(dt),
            name=str(name),
            signals=_signal_names(signals, (self.nw, self.nu, self.nz, self.ny)),
            weight_states=self._weights(weight_states),
        )

    def _weights(self, given: Any) -> tuple[int, ...]:
        states = np.ravel(given).tolist()
        if not all(type(state) is int and 0 <= state < self.nx for state in states):
            raise InputError(
                f"weight_states must be indices of states, from 0 to {self.nx - 1}, not {given!r}"
            )
        if inside := self._inside_loop(states):
            raise InputError(
                f"state {inside[0]} cannot belong to a weight: it lies on a path from the controls "
                "or the other states to the measurements or the other states"
            )
        return tuple(sorted(set(states)))

    def _inside_loop(self, states: Sequence[int]) -> list[int]:
        """Those of the states through which u or the other states act on y or the other states."""
        if not states:
            return []
        others = np.isin(np.arange(self.nx), states, invert=True)
        sources, sinks = (others | (abs(M).sum(axis=1) > 0) for M in (self.B, self.C.T))
        return np.flatnonzero(on_paths(self.A, sources, sinks) & ~others).tolist()

    def _feedthrough(self, name: str, value: Any, output: str, source: str) -> Matrix:
        shape = getattr(self, output).shape[0], getattr(self, source).shape[1]
        if value is None or (isinstance(value, Real | list) and not value):
            # Only D11 can be as large as A.
            large = name == "D11" and any(map(scipy.sparse.issparse, (self.A, self.B1, self.C1)))
            value = scipy.sparse.csr_array(shape) if large else np.zeros(shape)
        return as_matrix(name, value, *shape, why=f"rows of {output} by columns of {source}")

    @property
    def nx(self) -> int:
        """The number of states."""
        return int(self.A.shape[0])

    @property
    def nw(self) -> int:
        """The number of disturbances."""
        return int(self.B1.shape[1])

    @property
    def nu(self) -> int:
        """The number of controls."""
        return int(self.B.shape[1])

    @property
    def nz(self) -> int:
        """The number of performance outputs."""
        return int(self.C1.shape[0])

    @property
    def ny(self) -> int:
        """The number of measurements."""
        return int(self.C.shape[0])

    @property
    def discrete(self) -> bool:
        """Whether time is discrete."""
        return self.dt > 0

    @property
    def sparse(self) -> bool:
        """Whether any of the matrices is sparse."""
        return any(scipy.sparse.issparse(getattr(self, key)) for key in MATRICES)

    def replace(self, **changes: Any) -> Plant:
        """A copy with some constructor arguments changed.

        A group of signals whose size changes gets default names. `weight_states` is kept if the
        same states are still outside the loop.
        """
        if unknown := changes.keys() - vars(self).keys():
            raise InputError(f"a plant has no {min(unknown)!r}, only {', '.join(vars(self))}")
        plant = Plant(**{**vars(self), "signals": None, "weight_states": (), **changes})
        keeps_weights = "weight_states" not in changes and plant.nx == self.nx
        if keeps_weights and not plant._inside_loop(self.weight_states):
            vars(plant)["weight_states"] = self.weight_states
        if "signals" not in changes:
            pairs = zip(self.signals, plant.signals, strict=True)
            kept = (old if len(old) == len(new) else new for old, new in pairs)
            vars(plant)["signals"] = Signals(*kept)
        return plant

    def dense(self) -> Plant:
        """The same plant with every matrix an ndarray."""
        if not self.sparse:
            return self
        return self.replace(**{key: dense(getattr(self, key)) for key in MATRICES})

    def without_feedthrough(self) -> Plant:
        """The plant with D11 = D21 = 0, as the literature on H2 output feedback takes it."""
        return self.replace(D11=None, D21=None)

    def without_weights(self) -> Plant:
        """The plant without its `weight_states`, w and z: the loop that is really built."""
        if not self.weight_states:
            return self
        kept = np.setdiff1d(np.arange(self.nx), self.weight_states)
        if not kept.size:  # a plant needs a state, so a static G gets one that is over at once
            A: Any = 0 if self.discrete else -1e12 * max(abs(self.A).max(), 1)
            B, C = np.zeros((1, self.nu)), np.zeros((self.ny, 1))
        else:
            A, B, C = self.A[kept][:, kept], self.B[kept], self.C[:, kept]
        names = self.signals._replace(w=(), z=())
        return Plant(A, None, B, None, C, D22=self.D22, dt=self.dt, name=self.name, signals=names)

    def augmented(self, order: int) -> Plant:
        """The plant whose static gain [[Ak, Bk], [Ck, Dk]] is a controller of the given order.

        The controller's states come last in x, and first in u and y.
        """
        if not isinstance(order, Integral) or order < 0:
            raise InputError(f"order must be a whole number, 0 or more, but is {order!r}")
        if order == 0:
            return self
        k, nx = int(order), self.nx
        states = tuple(f"xk[{i}]" for i in range(k))
        updates = tuple(f"dxk[{i}]" for i in range(k))
        return self.replace(
            A=_padded(self.A, (0, k), (0, k)),
            B1=_padded(self.B1, (0, k), (0, 0)),
            B=_padded(self.B, (0, k), (k, 0), identity_at=(nx, 0)),
            C1=_padded(self.C1, (0, 0), (0, k)),
            C=_padded(self.C, (k, 0), (0, k), identity_at=(0, nx)),
            D12=_padded(self.D12, (0, 0), (k, 0)),
            D21=_padded(self.D21, (k, 0), (0, 0)),
            D22=_padded(self.D22, (k, 0), (k, 0)),
            signals=self.signals._replace(u=updates + self.signals.u, y=states + self.signals.y),
            weight_states=self.weight_states,
        )

    @classmethod
    def from_control(cls, P: Any, nmeas: int, ncon: int) -> Plant:
        """Partition a python-control system, keeping its names and `dt`.

        Parameters
        ----------
        P : control.StateSpace or control.TransferFunction
            The system from (w, u) to (z, y).
        nmeas, ncon : int
            How many of the last outputs are measured, and of the last inputs are controls.
        """
        from sofdesign.system.realization import state_space

        A, B, C, D = state_space(P)
        for label, count, limit, kind in (
            ("nmeas", nmeas, P.noutputs, "outputs"),
            ("ncon", ncon, P.ninputs, "inputs"),
        ):
            if not isinstance(count, Integral) or not 1 <= count <= limit:
                raise InputError(
                    f"{label} must be a whole number from 1 to {limit} (the system's {kind}), "
                    f"but is {count!r}"
                )
        w, u, z, y = np.s_[:-ncon], np.s_[-ncon:], np.s_[:-nmeas], np.s_[-nmeas:]
        # python-control drops repeated names, and the rest then say nothing about positions.
        inputs = P.input_labels if len(P.input_labels) == P.ninputs else []
        outputs = P.output_labels if len(P.output_labels) == P.noutputs else []
        return cls(
            *(A, B[:, w], B[:, u], C[z], C[y]),
            *(D[z, w], D[z, u], D[y, w], D[y, u]),
            dt=P.dt or 0,
            name="" if P.name.startswith("sys[") else P.name,
            signals=(inputs[w], inputs[u], outputs[z], outputs[y]),
        )

    def to_control(self) -> control.StateSpace:
        """The python-control system from (w, u) to (z, y), with names and `dt`.

        python-control connects signals of equal names. So a w or z that is named like a control
        or a measurement gets the prefix ``w_`` or ``z_``, as does a z that is named like a w.
        """
        import control

        p, (w, u, z, y) = self.dense(), self.signals
        z = tuple(f"z_{name}" if name in (*w, *u, *y) else name for name in z)
        w = tuple(f"w_{name}" if name in (*u, *y) else name for name in w)
        return control.ss(
            p.A,
            np.hstack([p.B1, p.B]),
            np.vstack([p.C1, p.C]),
            np.block([[p.D11, p.D12], [p.D21, p.D22]]),
            self.dt,
            inputs=[*w, *u],
            outputs=[*z, *y],
            name=self.name.replace(".", "_") or None,  # python-control reserves the dot
        )

    def __reduce__(self) -> tuple[type[Plant], tuple[Any, ...]]:
        # Through the constructor, so that unpickled matrices are read-only too.
        matrices = (getattr(self, key) for key in MATRICES)
        return Plant, (*matrices, self.dt, self.name, self.signals, self.weight_states)

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        sizes = f"nx={self.nx}, nw={self.nw}, nu={self.nu}, nz={self.nz}, ny={self.ny}"
        return f"Plant({name}{sizes}{f', dt={self.dt}' if self.discrete else ''})"


def _sampling_period(dt: Any) -> float:
    if dt is True or dt is np.True_:
        return True
    if not isinstance(dt, Real) or not 0 <= float(dt) < math.inf:
        raise InputError(f"dt must be 0 (continuous), a sampling period or True, but is {dt!r}")
    return float(dt) or 0


def _signal_names(signals: Sequence[Sequence[str]] | None, sizes: tuple[int, ...]) -> Signals:
    signals = Signals() if signals is None else signals
    if not isinstance(signals, tuple | list) or len(signals) != len(sizes):
        raise InputError("signals must be Signals(w, u, z, y): four groups of names")
    groups = []
    for letter, given, size in zip(Signals._fields, signals, sizes, strict=True):
        names = tuple(given) if isinstance(given, tuple | list | np.ndarray) else (given,)
        if not all(isinstance(name, str) and name for name in names):
            raise InputError(f"signals.{letter} must hold names, but is {given!r}")
        if names and len(names) != size:
            raise InputError(f"signals.{letter} has {len(names)} names for {size} signals")
        if len(set(names)) < len(names) or "." in "".join(names):  # as python-control demands
            raise InputError(f"signals.{letter} must be distinct and free of dots: {given!r}")
        groups.append(tuple(map(str, names)) or tuple(f"{letter}[{i}]" for i in range(size)))
    return Signals(*groups)


def _padded(
    matrix: Matrix,
    rows: tuple[int, int],
    columns: tuple[int, int],
    identity_at: tuple[int, int] | None = None,
) -> Matrix:
    """Add zero rows and columns (before, after); an identity may fill the corner they share."""
    before, after = np.zeros((rows[0], columns[0])), np.zeros((rows[1], columns[1]))
    if scipy.sparse.issparse(matrix):
        padded = scipy.sparse.block_diag([before, matrix, after], format="lil")
    else:
        padded = np.pad(matrix, (rows, columns))
    if identity_at is not None:
        steps = np.arange(sum(rows))
        padded[identity_at[0] + steps, identity_at[1] + steps] = 1
    return padded
