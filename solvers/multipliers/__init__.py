"""Methods of multipliers (Yamashita and Yabe, section 3)."""
