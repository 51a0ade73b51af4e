"""What the search uses in place of each goal. Every file registers its criteria for a goal."""

import pkgutil
from importlib import import_module

from sofdesign.formulations.criteria.criterion import criteria_for

__all__ = ["criteria_for"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
