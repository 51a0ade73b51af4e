"""Feasibility restoration: the search for an x with X(x) ≻ 0, which all methods share."""
