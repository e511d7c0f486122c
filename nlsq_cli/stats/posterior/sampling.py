"""The posterior of each fit of a problem, from its mode to its draws, with their warnings."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_DRAWN_VALUES, MAX_SAMPLED_PARAMETERS
from nlsq_cli.problem import Problem, Search
from nlsq_cli.results import Status
from nlsq_cli.solution import PosteriorSample, Progress, Solution
from nlsq_cli.solve.search.starts import searched_starts
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.posterior import doubts
from nlsq_cli.stats.posterior.convergence import Convergence
from nlsq_cli.stats.posterior.density import LogPosterior
from nlsq_cli.stats.posterior.mode import modes_of
from nlsq_cli.stats.posterior.propriety import sides_of
from nlsq_cli.stats.posterior.schedule import MOST_DRAWS, Budget, Target, drawn
from nlsq_cli.stats.posterior.transform import Transform
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_DRAWS_FOR_CURVES = 20_000  # at most; more would cost much, and hardly move a limit
_MOST_SEARCHED = 12  # parameters
_NO_DENSITY = "the posterior density is 0 at and around the fit"


def with_posteriors(
    problem: Problem, solutions: Sequence[Solution], progress: Progress | None
) -> tuple[Solution, ...]:
    _check_size(problem, len(solutions))
    sampled = []
    with np.errstate(all="ignore"):
        solved = FitArrays(problem, solutions)
        for member in range(len(solved)):
            show = partial(progress, "draws") if progress and len(solved) == 1 else None
            sampled.append(_with_posterior(solved, member, show))
            if progress and len(solved) > 1:
                progress("posteriors", member + 1, len(solved))
    return tuple(sampled)


def _check_size(problem: Problem, fits: int) -> None:
    count = sum(p.lower < p.upper for p in (*problem.parameters, *problem.noise))
    if count > MAX_SAMPLED_PARAMETERS:
        message = f"INTERVAL bayes takes {MAX_SAMPLED_PARAMETERS} parameters at most, not {count:,}"
        raise InputError(message, problem.place, "share more parameters, or use INTERVAL profile")
    if (values := count * fits * (problem.requests.draws or MOST_DRAWS)) > MAX_DRAWN_VALUES:
        message = f"the draws could have {values:,} values, and the limit is {MAX_DRAWN_VALUES:,}"
        raise InputError(message, problem.place, "put a smaller number of draws after 'bayes'")


def _with_posterior(
    solved: FitArrays, member: int, show: Callable[[int, int], None] | None
) -> Solution:
    problem, solution = solved.problem_of(member), solved.solutions[member]
    if obstacle := _obstacle(solved, member):
        return solution._replace(no_posterior=obstacle)
    noise = solved.noise[member]
    density = LogPosterior(problem, np.append(solution.theta, noise))
    others = [
        np.append(theta[: len(solution.theta)], noise)
        for theta in _minima(problem, solution, density)
    ]
    surface, peaks = modes_of(density, [theta[density.moving] for theta in others])
    if not np.isfinite(peaks.height[0]):
        return solution._replace(no_posterior=_NO_DENSITY)
    sides = sides_of(surface, peaks.u[0], peaks.axes[0])
    if improper := doubts.improper_posterior(density.names, sides):
        warnings = (*solution.warnings, improper)
        return solution._replace(no_posterior="the posterior is improper", warnings=warnings)
    region = density.cut({(side.parameter, side.sign): side.limit for side in sides})
    draws = Draws(_seed_of(solved, member))
    target = Target(region, density.lower, density.upper)
    first = Transform(surface.coordinates, peaks.u[0], peaks.axes[0])
    budget = Budget.of(problem.requests.draws, density.case_count, problem.model, len(peaks.u[0]))
    if (found := drawn(target, first, budget, draws, show)) is None:
        return solution._replace(no_posterior=_NO_DENSITY)
    sample = _sample_of(density, *found, draws)
    doubted = (
        doubts.strayed(sample, sides),
        doubts.poor_mixing(sample, problem),
        doubts.second_mode(sample, surface, peaks),
    )
    warnings = (*solution.warnings, *filter(None, doubted))
    return solution._replace(posterior=sample, warnings=warnings)


def _obstacle(solved: FitArrays, member: int) -> str:
    """Why there is nothing to sample. With priors, the mode is sought wherever the fit stopped."""
    problem, status = solved.problem, solved.solutions[member].status
    if not any(p.lower < p.upper for p in (*problem.parameters, *problem.noise)):
        return "no parameter is free"
    is_finished = status in (Status.CONVERGED, Status.UNBOUNDED)
    if status is Status.FAILED or not (is_finished or problem.requests.priors):
        return "the fit is not known to be at a minimum"
    if problem.error_model.estimates_scale and (solved.exact[member] or not solved.df[member]):
        return "a curve that fits exactly leaves no measure of the scatter"
    return ""


def _minima(problem: Problem, solution: Solution, density: LogPosterior) -> Sequence[Array]:
    """Those that the fit met, and where it is cheap those of a search within the priors."""
    is_dear = problem.model.cost > 1 or problem.model.blocks or problem.search is Search.NEVER
    if is_dear or len(problem.names) > _MOST_SEARCHED or not density.of_curve.any():
        return solution.other_minima
    bounded = density.least_squares()
    given = np.where(bounded.movable, np.nan, solution.theta)[None]
    minima = searched_starts(bounded, given, np.zeros(1, dtype=np.intp), problem.seed).minima
    return [*solution.other_minima, *minima.points[0, np.isfinite(minima.scores[0])]]


def _seed_of(solved: FitArrays, member: int) -> int:
    """Groups need independent draws, which should not depend on what other groups there are."""
    groups = solved.separate_groups
    label = "\0".join(groups.labels[member]) if groups else ""
    return solved.problem.seed + (zlib.crc32(label.encode(errors="replace")) << 32)


def _sample_of(
    density: LogPosterior, values: Array, convergence: Convergence, draws: Draws
) -> PosteriorSample:
    points = values.reshape(-1, len(density.names))
    points = points[:: math.ceil(len(points) / _DRAWS_FOR_CURVES)]
    theta, noise = density.whole(points)
    for_functions = theta, density.as_moved(noise), density.new_errors(points, draws)
    return PosteriorSample(
        tuple(density.names), density.moving, values, *convergence, *for_functions
    )
