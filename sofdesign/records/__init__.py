"""Plain records of designs, which files, plots and reports read."""
