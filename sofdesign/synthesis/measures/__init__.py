"""Figures of a closed loop with their gradients along the gain, tuned for use in a descent.

They trade the safeguards of `sofdesign.analysis` for speed; that package has the last word.
"""
