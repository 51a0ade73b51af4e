"""Figures of a loop in state space, with their first and second derivatives along the gain."""
