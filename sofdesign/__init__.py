"""Static output feedback design in H2 and H-infinity.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sofdesign.analysis import Analysis as Analysis
    from sofdesign.analysis import analyze as analyze
    from sofdesign.errors import InputError as InputError
    from sofdesign.errors import NoControllerError as NoControllerError
    from sofdesign.files.controllers import load_controller as load_controller
    from sofdesign.guarantees import Certificate as Certificate
    from sofdesign.guarantees import NoCertificateError as NoCertificateError
    from sofdesign.loading import load_plant as load_plant
    from sofdesign.plant import Plant as Plant
    from sofdesign.plant import Signals as Signals
    from sofdesign.progress import Status as Status
    from sofdesign.result import DesignResult as DesignResult
    from sofdesign.specifications import NormBound as NormBound
    from sofdesign.structures.pattern import Structure as Structure
    from sofdesign.structures.pid import PID as PID
    from sofdesign.synthesis.design import design as design
    from sofdesign.weighting import lq_plant as lq_plant
    from sofdesign.weighting import mixed_sensitivity as mixed_sensitivity

_HOMES = {
    "Analysis": "analysis",
    "Certificate": "guarantees",
    "DesignResult": "result",
    "InputError": "errors",
    "NoCertificateError": "guarantees",
    "NoControllerError": "errors",
    "NormBound": "specifications",
    "PID": "structures.pid",
    "Plant": "plant",
    "Signals": "plant",
    "Status": "progress",
    "Structure": "structures.pattern",
    "analyze": "analysis",
    "design": "synthesis.design",
    "load_controller": "files.controllers",
    "load_plant": "loading",
    "lq_plant": "weighting",
    "mixed_sensitivity": "weighting",
}
_MODULES = ("guarantees", "models", "parallel", "plots")

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sofdesign")
    if name in _MODULES:
        return import_module(f"sofdesign.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sofdesign' has no attribute {name!r}")
    return getattr(import_module(f"sofdesign.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, *_MODULES]
