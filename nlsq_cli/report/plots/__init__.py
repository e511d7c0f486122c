"""Plots of a fit, in characters or as pictures."""
