"""Read users' files, and write controllers. Nothing in a file is executed or unpickled.

`formats` turns a file into named variables, within fixed `limits`, and knows no plant. `choice`
picks one of the `candidates` among such variables, and knows no format. `controllers` reads and
writes controller files.
"""

from sofdesign.io.formats import read_variables
from sofdesign.io.values import Unsupported, Variables

__all__ = ["Unsupported", "Variables", "read_variables"]
