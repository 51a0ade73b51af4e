"""Models of the plant G in an ordinary loop u = K (r − y): rational, delayed or measured."""

from sofdesign.system.loops.conversion import as_loop_model, delay, model_from_dict
from sofdesign.system.loops.delayed import Delayed
from sofdesign.system.loops.frequency_data import FrequencyData
from sofdesign.system.loops.model import LoopModel, Realization
from sofdesign.system.loops.rational import Rational

__all__ = [
    "Delayed",
    "FrequencyData",
    "LoopModel",
    "Rational",
    "Realization",
    "as_loop_model",
    "delay",
    "model_from_dict",
]
