"""Imports run one way: see docs/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SEARCH = ["sofdesign.synthesis", "sofdesign.formulations", "sofdesign.synthesis.large", "solvers"]
FORBIDDEN = {
    "solvers": ["sofdesign", "complib_data"],
    "complib_data": ["sofdesign", "solvers"],
    "sofdesign/analysis": SEARCH,
    "sofdesign/guarantees": SEARCH,
    "sofdesign/formulations": ["sofdesign.synthesis", "complib_data"],
    "sofdesign/synthesis": ["complib_data", "sofdesign.benchmark", "sofdesign.cli"],
    "sofdesign": ["slycot"],
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_import_direction(folder):
    files = list((ROOT / folder).rglob("*.py"))
    crossings = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in files
        for name in imported_names(path)
        if any(f"{name}.".startswith(f"{other}.") for other in FORBIDDEN[folder])
    ]
    assert files
    assert not crossings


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
