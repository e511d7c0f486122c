"""Degrees of freedom for the fixed effects' standard errors, by Satterthwaite's rule.

A squared standard error is a function of the estimated variances, and so has a variance of its own.
It is taken for a multiple of chi-squared with the same mean and variance. Maximum likelihood counts
no loss for the mean, so 1 is taken off: a balanced one-way layout of G groups then has G - 1.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.mixed.information import information_at, inverse_root, metric_root
from nlsq_cli.solve.mixed.laplace import Laplace
from nlsq_cli.solve.mixed.optimizer import Optimum
from nlsq_cli.util.arrays import Array

_MANY_GROUPS = 200  # from here G - 1 serves for all, since t is nearly normal either way
_STEP = 1e-4  # in standard errors


def satterthwaite_df(laplace: Laplace, optimum: Optimum, free: Array) -> Array:
    """For each of the fixed effects `free`: at least 1, and no more than a plain fit has."""
    at, least = optimum.at, float(laplace.group_count - 1)
    if laplace.group_count >= _MANY_GROUPS:
        return np.full(len(free), least)

    def log_variances(phi: Array) -> Array:
        factor = information_at(laplace, at._replace(phi=phi)).factor
        return np.log(np.square(inverse_root(factor, free, laplace.rank_tolerance)[0]).sum(axis=1))

    steps = _STEP / metric_root(laplace, optimum.information).diagonal()
    slopes = np.zeros((len(free), len(at.phi)))
    for j in range(laplace.root_part.start, len(at.phi)):
        move = steps[j] * (np.arange(len(at.phi)) == j)
        slopes[:, j] = (log_variances(at.phi + move) - log_variances(at.phi - move)) / (
            2 * steps[j]
        )
    variances = np.square(optimum.curvature.errors(np.nan_to_num(slopes) @ optimum.curvature.basis))
    return np.clip(
        np.where(np.isinf(variances), least, 2 / variances - 1),
        1.0,
        max(laplace.case_count - int(free.sum()), 1),
    )
