"""Load a plant's matrices by name."""

from typing import Any

from complib_data.entries import Entry, entry
from complib_data.errors import ComplibError
from complib_data.folders import location
from complib_data.installation import install


def load(name: str) -> dict[str, Any]:
    """Load a COMPlib plant, downloading the library first if it is not on this computer.

    The plant is ``dx/dt = A x + B1 w + B u``, ``z = C1 x + D11 w + D12 u``, ``y = C x + D21 w``.

    Parameters
    ----------
    name : str
        A COMPlib name in any letter case.

    Returns
    -------
    dict
        ``A``, ``B1``, ``B``, ``C1``, ``C``, ``D11``, ``D12`` and ``D21`` as 2-D float arrays.
        Those that COMPlib keeps sparse are `scipy.sparse.csc_array`.

    Raises
    ------
    ComplibError
        If the name is unknown, or the data is missing, edited or cannot be downloaded.
    """
    # Imported here so that the catalogue works without numpy.
    from complib_data.layouts import read_variables

    plant = entry(name)
    folder = location() or install()
    variables = read_variables(folder, plant.name)
    shapes = _shapes(plant)
    for key, shape in shapes.items():
        found = getattr(variables.get(key), "shape", None)
        if found != shape or variables[key].dtype != float:
            raise ComplibError(
                f"{plant.name} in {folder} is not COMPlib's: it has no real "
                f"{shape[0]}x{shape[1]} matrix {key}. Use an unchanged copy."
            )
    return {key: variables[key] for key in shapes}


def _shapes(plant: Entry) -> dict[str, tuple[int, int]]:
    nx, nw, nu, nz, ny = plant.nx, plant.nw, plant.nu, plant.nz, plant.ny
    return {
        "A": (nx, nx),
        "B1": (nx, nw),
        "B": (nx, nu),
        "C1": (nz, nx),
        "C": (ny, nx),
        "D11": (nz, nw),
        "D12": (nz, nu),
        "D21": (ny, nw),
    }
