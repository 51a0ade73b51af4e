"""Read users' files, and write controllers. Nothing in a file is executed or unpickled.

`read_variables` turns a file of any format into named variables, within fixed `limits`, and knows
no plant. `plant_from` finds the plant among such variables, and knows no format. `controllers`
reads and writes controller files.
"""

from sofdesign.io.formats import read_variables
from sofdesign.io.plants import plant_from
from sofdesign.io.values import Unsupported, Variables

__all__ = ["Unsupported", "Variables", "plant_from", "read_variables"]
