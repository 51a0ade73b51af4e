"""The tables that ship with the package."""

import csv
from importlib import resources


def read_text(name: str) -> str:
    """Return the text of a table."""
    return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")


def read_rows(name: str) -> list[list[str]]:
    """Return the rows below the header of a CSV table."""
    return list(csv.reader(read_text(name).splitlines()))[1:]
