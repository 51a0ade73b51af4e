"""The COMPlib benchmark plants (F. Leibfritz and W. Lipinski) as plain arrays.

The catalogue and the reference norms ship with this package. The matrices do not: they are
downloaded on first use, imported with `install`, or read from the folder that the environment
variable ``SOFDESIGN_COMPLIB`` names. Importing this package does not import numpy.
"""

from complib_data.entries import Entry, catalogue, entry
from complib_data.errors import ComplibError
from complib_data.folders import location
from complib_data.installation import install
from complib_data.plants import load
from complib_data.references import BestKnown, Published, best_known, published

__all__ = [
    "BestKnown",
    "ComplibError",
    "Entry",
    "Published",
    "best_known",
    "catalogue",
    "entry",
    "install",
    "load",
    "location",
    "published",
]
