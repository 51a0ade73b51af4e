"""Smoothed figures with their Hessians, for a whole stack of gains at once."""
