"""Intervals for the parameters that need more than the covariance."""
