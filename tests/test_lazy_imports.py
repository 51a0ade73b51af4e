"""Slow imports wait until they are needed. import-linter holds their direction."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SEARCH = ["sofdesign.synthesis", "sofdesign.formulations", "solvers"]


@pytest.mark.parametrize(
    ("program", "absent"),
    [
        ("import sofdesign.cli", ["numpy"]),
        ("import sofdesign.analysis, sofdesign.guarantees", SEARCH),
        (
            "from sofdesign import *; print(design(load_plant('cart-pendulum'), starts=1))",
            ["matplotlib", "control"],
        ),
    ],
)
def test_nothing_is_loaded_before_it_is_needed(program, absent):
    check = f"import sys; sys.exit(', '.join(set({absent}) & set(sys.modules)) or 0)"
    run = subprocess.run(
        [sys.executable, "-c", f"{program}\n{check}"], capture_output=True, cwd=ROOT
    )
    assert run.returncode == 0, run.stderr
