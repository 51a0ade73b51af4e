import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
os.environ["SOFDESIGN_OFFLINE"] = "1"  # no test may reach the real download addresses

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout; it is not ours to redistribute."""
    if not (SHARED / "complib").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED
