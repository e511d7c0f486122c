"""Checks of a fit's assumptions: curvature, influence and tests of the residuals."""
