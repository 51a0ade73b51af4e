"""The search of `tune`: starts at many crossovers, the SDP in the gain alone, and worst cases."""
