"""Primal-dual interior point methods (Yamashita and Yabe, section 5)."""
