"""What must hold on systems and with library versions that the suite does not run on."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("group", "package", "faulty"),
    [
        (None, "numpy", "2.0.0"),  # A[[1, 0]] = A overwrites rows before it reads them
        (None, "threadpoolctl", "3.4.0"),  # does not find the OpenBLAS of NumPy 2
        ("hdf5", "h5py", "3.10.0"),  # built for NumPy 1
        ("test", "control", "0.10.1"),  # lacks combine_tf
    ],
)
def test_faulty_releases_are_excluded(group, package, faulty):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = project["optional-dependencies"][group] if group else project["dependencies"]
    (requirement,) = (r for r in map(Requirement, listed) if r.name == package)
    assert faulty not in requirement.specifier


def test_commands_in_the_manual_and_the_messages_suit_windows_shells():
    """PowerShell 5.1 has no &&, and cmd.exe passes single quotes on."""
    posix_only = re.compile(r"(pip|sofdesign) .* && |(pip install| --[a-z-]+) '[^'\n]*'|'\[[1*] ")
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("sofdesign/**/*.py")]
    lines = (line for file in files for line in file.read_text(encoding="utf-8").splitlines())
    assert list(filter(posix_only.search, lines)) == []
