"""The overview figure as the content of a file."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure

from sofdesign._base.arrays import Array
from sofdesign.plots import overview
from sofdesign.records.progress import Step
from sofdesign.system.plant import Plant


def overview_image(
    plant: Plant,
    gain: Array,
    history: Sequence[Step],
    title: str,
    suffix: str,
    dpi: int = 150,
    active: Sequence[float] = (),
) -> bytes:
    """Draw the overview in the format of a suffix such as ``.png``."""
    # A figure that pyplot does not know needs no display.
    figure = overview(plant, gain, history, title, figure=Figure(), active=active)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix[1:].lower(), dpi=dpi)
    return buffer.getvalue()
