"""The independent check of an ordinary loop u = K (r − y), with delays and data as they are."""

from sofdesign.analysis.loops.loop import Loop, close
from sofdesign.analysis.loops.maps import MAPS, Responses
from sofdesign.analysis.loops.trajectory import Trajectory

__all__ = ["MAPS", "Loop", "Responses", "Trajectory", "close"]
