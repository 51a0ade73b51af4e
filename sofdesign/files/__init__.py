"""Read users' files, and write controllers. Nothing in a file is executed or unpickled.

`read_variables` turns a file of any format into named variables, within fixed `limits`, and knows
no plant. `plant_from` finds the plant among such variables, and knows no format. `controllers`
reads and writes controller files.
"""

from sofdesign.files.formats import read_variables
from sofdesign.files.plants import plant_from
from sofdesign.files.values import Unsupported, Variables

__all__ = ["Unsupported", "Variables", "plant_from", "read_variables"]
