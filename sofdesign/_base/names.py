"""The names of objectives and methods, apart so that the command line can list them cheaply."""

OBJECTIVES = ("h2", "hinf", "abscissa", "stabilize")
NORMS = {"h2": "H2 norm", "hinf": "H-infinity norm"}
SOLVERS = (
    "interior-point",
    "shifted-interior-point",
    "modified-barrier",
    "augmented-lagrangian",
    "sequential-sdp",
    "filter-sdp",
    "successive-linearization",
)
METHODS = ("auto", *SOLVERS, "global")
