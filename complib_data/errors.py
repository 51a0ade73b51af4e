"""The one error that COMPlib access raises."""


class ComplibError(ValueError):
    """A plant is unknown, or its data is missing, damaged or out of reach."""
