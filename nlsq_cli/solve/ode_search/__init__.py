"""Starts for models of differential equations.

`observations` reads what the data say of the states. Candidates come from `magnitudes`, which
balances the terms of the equations, and from `slope_matching`. `multistart` lets them descend.
"""
