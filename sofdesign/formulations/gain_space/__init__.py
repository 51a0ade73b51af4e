"""The design as a small nonlinear SDP in the gain alone, whatever the number of states."""
