"""Newton's method on the gain alone, for the H2 norm and a smoothed H∞ norm."""
