"""RANDOM with VARIANCE: the formula as a `Scatter`, and starts for its parameters."""

from __future__ import annotations

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.variance_formula import VarianceFormula
from nlsq_cli.error_models.variance_starts import variance_start
from nlsq_cli.problem import Problem
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.solve.mixed.scatter import FormulaScatter
from nlsq_cli.solve.scoring.fitting import solve_scored
from nlsq_cli.util.arrays import Array

_SHRINKAGES = (1.0, 0.1)  # of the SDs


def variance_scatter(problem: Problem) -> FormulaScatter:
    errors = _errors(problem)
    return FormulaScatter(errors.formula, np.array(errors.powers) == 2)


def variance_starts(
    problem: Problem, laplace: Laplace, constant: Laplace, at: Evaluation, moving: Array
) -> list[Evaluation]:
    """From the fit `at` with a constant variance; or else from the pooled fit with VARIANCE."""
    errors, size = _errors(problem), constant.root_part.stop
    data, fitted = _flattened(constant, at)
    given, lower, upper = errors.internal(
        np.array([p[1:4] for p in problem.noise]).reshape(-1, 3).T
    )
    noise = errors.reported(variance_start(errors.variances, data, fitted, given, lower, upper))[0]
    start = laplace.evaluate(np.concatenate([at.phi[:size], noise]), at)
    if start.expansions:
        return [start]
    # Least squares may put a curve where it has no variance. This raises if nothing mends that.
    pooled = solve_scored(problem._replace(groups=None))
    assert pooled.error_fit is not None
    beta, root = pooled.theta[moving], at.phi[constant.root_part]
    points = (
        np.concatenate([beta, factor * root, pooled.error_fit.noise]) for factor in _SHRINKAGES
    )
    return [start for start in map(laplace.evaluate, points) if start.expansions][:1]


def _errors(problem: Problem) -> VarianceFormula:
    assert isinstance(problem.error_model, VarianceFormula)
    return problem.error_model


def _flattened(laplace: Laplace, at: Evaluation) -> tuple[Observations, Array]:
    """The cases that count, as those of one problem, and their fitted values."""

    def joined(parts: list[Array]) -> Array:
        counted = (batch.cases.weights > 0 for batch in laplace.batches)
        return np.concatenate([part[real] for part, real in zip(parts, counted, strict=True)])[None]

    cases = [batch.cases for batch in laplace.batches]
    fitted = [b.slopes(e.theta)[0] for b, e in zip(laplace.batches, at.expansions, strict=True)]
    columns = {name: joined([c.columns[name] for c in cases]) for name in cases[0].columns}
    return Observations(joined([c.observed for c in cases]), None, columns), joined(fitted)
