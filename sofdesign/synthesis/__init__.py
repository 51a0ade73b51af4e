"""The search for a gain: stabilising starts, descent, and the BMI solvers."""
