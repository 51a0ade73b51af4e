"""The open and the closed loop, prepared for plotting."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from sofdesign._base.arrays import Array, ComplexArray, dense
from sofdesign.analysis import Peak, analyze
from sofdesign.analysis.sparse import is_large_and_sparse
from sofdesign.errors import InputError
from sofdesign.plots.sweep import is_large
from sofdesign.system.plant import Plant
from sofdesign.system.state_space import System, close_loop

# A dense plant is plotted by dense linear algebra, whose cost grows with the cube of this.
MAX_STATES = 1200


def check_size(plant: Plant) -> None:
    """Refuse a plant that would take minutes to plot."""
    if plant.nx > MAX_STATES and not is_large_and_sparse(plant):
        raise InputError(
            f"plots are limited to {MAX_STATES} states unless A is sparse; the plant has {plant.nx}"
        )


@dataclass(frozen=True, eq=False)
class PlottedSystem:
    """The open or the closed loop. The weights' poles do not count among its own.

    Attributes
    ----------
    name
        "open loop" or "closed loop".
    system
        From w to (z, u), in states that are balanced so that high gains cost no accuracy.
    scale
        The original state is ``scale`` times the balanced one.
    weights
        The states that belong to weights.
    """

    name: str
    system: System
    scale: Array
    weights: tuple[int, ...]

    @cached_property
    def poles(self) -> ComplexArray:
        return _poles(self.system.A, _own_states(len(self.system.A), self.weights))

    @cached_property
    def rates(self) -> ComplexArray:
        """The poles as growth rates per unit of time: log(z)/dt in discrete time."""
        return self._rates(self.poles)

    @cached_property
    def weight_rates(self) -> ComplexArray:
        """The same for the poles of the weights."""
        return self._rates(_poles(self.system.A, list(self.weights)))

    def _rates(self, poles: ComplexArray) -> ComplexArray:
        if not self.system.discrete:
            return poles
        nonzero = np.where(abs(poles) < 1e-3, 1e-3, poles)
        return np.asarray(np.log(nonzero) / self.system.dt, dtype=complex)

    @property
    def stable(self) -> bool:
        # Rounding puts a pole on the boundary to either side of it.
        inside = self.rates.real.max() < -1e-15 * abs(self.rates).max()
        return bool(inside and all(self.weight_rates.real < 0))

    @property
    def label(self) -> str:
        return self.name if self.stable else f"{self.name} (unstable)"


class Loops:
    """A plant without and with its controller.

    A plant without w is disturbed at its control input, and one without z has y as its output.

    Attributes
    ----------
    plant
        The dense plant, with those channels filled in.
    given
        The plant whose signals and states the user names: `plant`, unless that is a model of it.
    has_norm
        Whether w and z are the plant's own.
    """

    def __init__(self, plant: Plant, gain: Any) -> None:
        if not isinstance(plant, Plant):
            raise InputError(f"expected a Plant, not {type(plant).__name__}")
        check_size(plant)
        self.has_norm = plant.nw > 0 and plant.nz > 0
        self.plant = self.given = with_channels(plant.dense())
        self.gain = gain
        extended = _with_control_outputs(self.plant)
        self.open = _loop("open loop", extended, np.zeros((plant.nu, plant.ny)))
        self.closed = _loop("closed loop", extended, gain)

    @property
    def time_unit(self) -> str:
        return "sample" if self.plant.dt is True else "s"

    def shown_poles(self) -> tuple[str, ComplexArray, ComplexArray]:
        """Return the title of the pole map, and its open- and closed-loop poles."""
        title = "Poles, without the weights" if self.closed.weights else "Poles"
        return title, self.open.poles, self.closed.poles

    def peak(self) -> Peak | None:
        """The H-infinity norm of the stable closed loop, unless that takes seconds."""
        if is_large(self.closed.system):
            return None
        analysis = analyze(self.plant, self.gain)
        return Peak(analysis.hinf, analysis.peak_frequency)

    def strongest(self) -> int:
        """The disturbance with the largest gain to z, at a real point beyond the slow poles."""
        g, rates = self.closed.system, self.closed.rates
        rate = 2 * max(rates.real.max(), abs(rates).min(), 1e-9 * abs(rates).max()) or 1.0
        point = np.exp(rate * g.dt) if g.discrete else rate
        gains = g.C @ np.linalg.solve(point * np.eye(len(g.A)) - g.A, g.B) + g.D
        return int(np.linalg.norm(gains[: self.plant.nz], axis=0).argmax())

    def least_stable_mode(self) -> ComplexArray:
        """The eigenvector of the open loop's least stable pole, with the weights at rest."""
        own = _own_states(self.plant.nx, self.open.weights)
        values, vectors = np.linalg.eig(dense(self.plant.A)[np.ix_(own, own)])
        mode = np.zeros(self.plant.nx, complex)
        mode[own] = vectors[:, (abs(values) if self.plant.discrete else values.real).argmax()]
        return mode

    def driven(self, channel: int) -> tuple["Loops", int]:
        """The loops that show the response to a disturbance, and its index in them."""
        return self, channel

    def released(self, state: Array) -> tuple["Loops", Array]:
        """The loops that show the motion from a state, and that state in them."""
        return self, state


def _loop(name: str, plant: Plant, gain: Any) -> PlottedSystem:
    g = close_loop(plant, gain)
    A, (scale, _) = scipy.linalg.matrix_balance(g.A, permute=False, separate=True)
    system = System(A, g.B / scale[:, np.newaxis], g.C * scale, g.D, g.dt)
    # Around a static model, the weights' poles are all there is to show.
    weights = plant.weight_states if len(plant.weight_states) < plant.nx else ()
    return PlottedSystem(name, system, scale, weights)


def _own_states(count: int, weights: tuple[int, ...]) -> list[int]:
    return [state for state in range(count) if state not in weights]


def _poles(A: Array, states: list[int]) -> ComplexArray:
    return np.linalg.eigvals(A[np.ix_(states, states)]).astype(complex)


def with_channels(p: Plant) -> Plant:
    """The plant with u in place of a missing w, and y in place of a missing z."""
    if p.nw == 0:
        names = p.signals._replace(w=p.signals.u)
        p = p.replace(B1=p.B, D11=p.D12, D21=p.D22, signals=names)
    if p.nz == 0:
        names = p.signals._replace(z=p.signals.y)
        p = p.replace(C1=p.C, D11=p.D21, D12=p.D22, signals=names)
    return p


def _with_control_outputs(p: Plant) -> Plant:
    """The plant with u appended to z."""
    below = (0, p.nu), (0, 0)
    D12 = np.vstack([p.D12, np.eye(p.nu)])
    return p.replace(C1=np.pad(p.C1, below), D11=np.pad(p.D11, below), D12=D12)
