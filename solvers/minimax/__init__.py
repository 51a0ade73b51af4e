"""Semi-infinite minimax problems in few unknowns, by an exchange method."""
