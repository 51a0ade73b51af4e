"""The reader's error, and its advice on what it does not support."""

SAVE_INSTEAD = (
    "Run the script in MATLAB or Octave, store the matrices with `save plant.mat -v7`, "
    "and use that file instead."
)

_MODELS = {"ss", "tf", "zpk", "dss", "frd", "pid", "augw", "connect", "feedback", "series", "c2d"}
_RANDOM = {"rand", "randn", "randi", "rss", "drss", "sprand", "sprandn"}


class MatlabError(ValueError):
    """A script is malformed, unsupported or beyond the reader's limits.

    Attributes
    ----------
    reason : str
        What is wrong, and what to do instead.
    file : str or None
        The script's path.
    line : int or None
        The line at fault, counted from 1.
    """

    def __init__(self, reason: str, line: int | None = None, file: str | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.line = line
        self.file = file

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.reason}" if place else self.reason


class LimitError(MatlabError):
    """A script passes one of the reader's limits."""


class BudgetError(LimitError):
    """A script has used up its work or its loop steps."""


def unknown_name(name: str) -> MatlabError:
    """Explain why a name that is neither a variable nor a supported function cannot be used."""
    if name in _MODELS:
        return MatlabError(
            f"`{name}` makes a MATLAB model object, and only matrices can be read. Remove the "
            "line if the script already defines the matrices. Otherwise get them in MATLAB with "
            "`[A, B, C, D] = ssdata(sys)` and store them with `save plant.mat A B C D -v7`."
        )
    if name in _RANDOM:
        return MatlabError(f"`{name}` would give other numbers than MATLAB drew. {SAVE_INSTEAD}")
    if name == "load":
        return MatlabError(
            f"a script may not `load` other files. Use the .mat file directly. Or: {SAVE_INSTEAD}"
        )
    return MatlabError(
        f"`{name}` is neither a variable defined above nor a supported function. Define it, or "
        f"remove the line if the matrices do not need it. Or: {SAVE_INSTEAD}"
    )
