"""Starts for dynamic controllers, from Riccati equations and from pole placement."""
