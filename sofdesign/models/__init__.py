"""Built-in plants, and generalised plants from a model and weights."""

from sofdesign.models.built_in import (
    cart_pendulum,
    flexible_beam,
    heat_flow,
    mass_chain,
    quarter_car,
    two_mass_spring,
)

__all__ = [
    "cart_pendulum",
    "flexible_beam",
    "heat_flow",
    "mass_chain",
    "quarter_car",
    "two_mass_spring",
]
