"""Design for plants beyond a BMI: on reduced models, each gain checked on the full plant."""

# Above this many states, `auto` designs on reduced models.
REDUCED_ABOVE = 64
