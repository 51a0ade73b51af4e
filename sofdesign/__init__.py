"""Fixed-structure output feedback design in H2 and H-infinity.

``__init__.pyi`` lists the names. They are imported on first use, so that the command line starts
at once.
"""

from importlib import import_module
from typing import Any

import lazy_loader

_attribute, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# Without the submodules, since `from sofdesign import *` is not to load matplotlib.
__all__ = [
    name
    for name in _names
    if name
    not in {"analysis", "blocks", "goals", "guarantees", "models", "parallel", "plots", "system"}
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sofdesign")
    try:
        return _attribute(name)
    except ImportError:
        import_module("sofdesign._base.shadowing").refuse_shadowed_packages()
        raise
