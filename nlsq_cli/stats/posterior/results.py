"""What a fit reports of its draws: their summaries, and intervals for its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.optional_results import Posterior
from nlsq_cli.results import Fit
from nlsq_cli.solution import Solution
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.stats.intervals.refitting import with_limits
from nlsq_cli.stats.posterior.doubts import MOST_NAMED
from nlsq_cli.stats.posterior.functions import central_limits
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import first_few


def with_posterior_intervals(solved: FitArrays, fits: Sequence[Fit]) -> list[Fit]:
    return [_with_sample(solved, *both) for both in zip(fits, solved.solutions, strict=True)]


def _with_sample(solved: FitArrays, fit: Fit, solution: Solution) -> Fit:
    problem = solved.problem
    parameters = (*problem.parameters, *problem.noise)
    limits = np.full((len(parameters), 2), np.nan)
    if (sample := solution.posterior) is None:
        nothing = Posterior(None, None, None, None, None, None)
        posterior = {p.name: nothing for p in parameters if p.lower < p.upper}
        fit = replace(fit, posterior=posterior, intervals_withheld=True)
        return with_limits(
            fit, limits, [f"There are no intervals, because {solution.no_posterior}."]
        )
    values = sample.values.reshape(-1, len(sample.names))
    limits[sample.indices] = central_limits(values, problem.requests.level).T
    centred = values - (median := np.median(values, axis=0))
    unit = np.abs(centred).max(axis=0)  # so that no square overflows
    moments = median + centred.mean(axis=0), unit * (centred / unit).std(axis=0, ddof=1)
    columns = map(to_optional_list, (*moments, median, sample.ess, sample.tail_ess, sample.r_hat))
    fit = replace(
        fit,
        posterior=dict(zip(sample.names, map(Posterior, *columns), strict=True)),
        draws={name: sample.values[:, :, k] for k, name in enumerate(sample.names)},
    )
    return with_limits(fit, limits, _on_priors(fit, limits) if problem.requests.priors else ())


def _on_priors(fit: Fit, limits: Array) -> list[str]:
    apart = [
        name
        for (name, row), (lower, upper) in zip(fit.parameters.items(), limits, strict=False)
        if row.se and row.estimate is not None and not lower <= row.estimate <= upper
    ]
    if not apart:
        return []
    names = first_few(apart, MOST_NAMED)
    return [
        f"The priors pull against the data: the best fit lies outside the interval for {names}."
    ]
