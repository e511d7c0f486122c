"""Fits under an error model that needs more than least squares, by the one driver.

`objective` gives such a model the form of a sum of squares. Least squares supplies the starts,
`fixed_point` descends from them, and `fitting` keeps the best and has it judged.
"""
