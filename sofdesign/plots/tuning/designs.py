"""The loops that a picture shows: each controller with the nominal model and with the others."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from sofdesign._base.arrays import Array
from sofdesign.analysis.loops import Loop, close, grids
from sofdesign.analysis.loops.maps import largest_gains
from sofdesign.analysis.worst_case import spread
from sofdesign.errors import InputError
from sofdesign.goals.loop_goal import LoopGoal
from sofdesign.plots.style import GREY, PALETTE, literal
from sofdesign.system.loops import Delayed, as_loop_model
from sofdesign.system.uncertain import Uncertain

SPREAD = 9  # models of an Uncertain
DASHES = ("-", "--", "-.", ":")


class Curve(NamedTuple):
    """One loop, with the number of its design. The nominal model's is drawn bold."""

    loop: Loop
    design: int
    nominal: bool


class Designs:
    """One or more named controllers, and the models on which they are shown."""

    def __init__(self, G: Any, K: Any) -> None:
        named = K if isinstance(K, Mapping) else {"": K}
        if not named or (isinstance(G, list | tuple) and not G):
            raise InputError("a plot needs at least one model and one controller")
        self.names = [literal(str(name), 40) for name in named]
        self.controllers = [getattr(given, "controller", given) for given in named.values()]
        if isinstance(G, Uncertain):
            self.plants: Any = G
            self.models = [G.at(**parameters) for parameters in spread(G, SPREAD)]
        else:
            listed = G if isinstance(G, list | tuple) else [G]
            self.plants = self.models = [as_loop_model(model) for model in listed]
        self.G = as_loop_model(self.models[0])
        self.single = self.G.nu == self.G.ny == 1
        self.time_unit = "samples" if self.G.dt is True else "s"
        self.frequency_label = f"frequency (rad/{self.time_unit.replace('samples', 'sample')})"

    def curves(self, goal: LoopGoal | None = None) -> list[Curve]:
        """Return the loops, the nominal ones last. A goal chooses its models and adds its worst."""
        found = []
        for design, K in enumerate(self.controllers):
            models = self.models
            if goal and isinstance(chosen := goal.select(self.plants), list):
                models = [*chosen]
            elif goal:
                models = [*models, goal.worst_cases(chosen, K)[0].model]
            found += [Curve(close(model, K), design, i == 0) for i, model in enumerate(models)]
        return sorted(found, key=lambda curve: curve.nominal)

    def style(self, curve: Curve, signal: int = 0) -> dict[str, Any]:
        """Return a line's look. Colours tell designs apart, or the signals of a single design."""
        several = len(self.controllers) > 1
        return {
            "color": PALETTE[(curve.design if several else signal) % len(PALETTE)],
            "linestyle": DASHES[(signal if several else signal // len(PALETTE)) % len(DASHES)],
            "linewidth": 1.6 if curve.nominal else 0.7,
            "alpha": 1 if curve.nominal else 0.45,
        }

    def legend(self, notes: Sequence[str] = (), signals: Sequence[str] = ()) -> Iterator[Artist]:
        """Yield an entry for each design with its note, for each signal, and for the spread."""
        several = len(self.controllers) > 1
        for i, (name, colour) in enumerate(zip(self.names, cycle(PALETTE))):
            if label := ": ".join(filter(None, [name, notes[i] if notes else ""])):
                bare = len(signals) > 1 and not several
                yield Line2D([], [], color="none" if bare else colour, label=label)
        for i, name in enumerate(signals if len(signals) > 1 else ()):
            look = self.style(Curve(self.nominal[0], 0, nominal=True), i)
            look["color"] = GREY if several else look["color"]
            yield Line2D([], [], label=literal(name), **look)

    @cached_property
    def nominal(self) -> list[Loop]:
        """Each controller's loop with the nominal model."""
        return [close(self.G, K) for K in self.controllers]

    @cached_property
    @np.errstate(all="ignore")
    def band(self) -> tuple[float, float]:
        """The frequencies between which the loops do something."""
        lows, highs = [], []
        for loop in self.nominal:
            w, responses = loop.grid, loop.responses(loop.grid)
            S, T = largest_gains(responses["S"]), largest_gains(responses["T"])
            changes = np.abs(S - S[0]) >= 0.3 * np.ptp(S)
            lows.append(w[changes][0] / 20)
            high = 10 * w[np.abs(T - T[-1]) >= 0.1 * np.ptp(T)][-1]
            if isinstance(loop.G, Delayed):
                high = min(high, 8 * grids.turn(loop.G))
            highs.append(max(high, 300 * lows[-1]))
        return min(lows), max(highs)

    def frequencies(self, loop: Loop, *also: float) -> Array:
        """Return the frequencies at which to draw a loop; the range is widened to hold `also`."""
        if loop.G.frequencies is not None:
            return loop.G.frequencies
        inside = [w for w in also if 0 < w < np.inf]
        low = min([self.band[0], *(w / 3 for w in inside)])
        high = max([self.band[1], *(3 * w for w in inside)])
        high = min(high, np.pi / loop.G.dt) if loop.G.dt else high
        w = grids.merged(np.geomspace(low, high, 700), loop.grid)
        return w[(low <= w) & (w <= high)]
