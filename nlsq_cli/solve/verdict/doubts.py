"""Warnings on a minimum that the search chose: it may not be the one that the user means."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.results import Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.search.minima import Minima
from nlsq_cli.solve.tolerances import PROBE_CASES
from nlsq_cli.solve.verdict.better_minimum import card_for, is_below, is_good
from nlsq_cli.util.arrays import Array, euclidean_norms

_AS_LIKELY = 2.0  # in AIC: the usual limit of models that the data do not tell apart
_FAR_APART = 5.0  # standard errors, of the two fits together, in some parameter
_LARGE_TERM = 3.0  # times the length of the response
_MAX_REFITS = 3

_UNCERTAIN = Notice(
    "search_uncertain",
    "only one of the search's runs reached this minimum, so there may be a lower one: "
    "give starts, or try another SEED",
)


def with_doubts(
    bounded: BoundedObjective,
    solution: Solution,
    minima: Minima,
    row: int,
    refit: Callable[[Array], Solution],
) -> Solution:
    """`bounded` is the one problem, and `row` its place among the `minima`."""
    if solution.status != Status.CONVERGED or solution.sse <= solution.rounding_sse:
        return solution

    def others(wanted: Array) -> Iterator[Solution]:
        starts = minima.points[row, 1:][wanted & np.isfinite(minima.scores[row, 1:])]
        return filter(is_good, map(refit, starts[:_MAX_REFITS]))

    met = tuple(minima.points[row, 1:][np.isfinite(minima.scores[row, 1:])])
    # Runs that were cut short along one long valley only seem to disagree.
    is_alone = minima.uncertain[row] and met and _has_same_sse(refit(met[-1]), solution)
    notices = [_UNCERTAIN] if minima.uncertain[row] and not is_alone else []
    if _has_cancelling_terms(bounded, solution.theta[None])[0]:
        plain = others(~_has_cancelling_terms(bounded, minima.points[row, 1:]))
        plain = (other for other in plain if not _has_cancelling_terms(bounded, other.theta[None]))
        notices.append(_cancelling(bounded, next(plain, None)))
    elif is_good(solution) and not is_alone:
        limit = math.exp(_AS_LIKELY / solution.cases)
        near = others(minima.scores[row, 1:] <= limit * minima.sse[row])
        rivals = (o for o in near if o.sse <= limit * solution.sse and _is_different(o, solution))
        if rival := next(rivals, None):
            message = f"a different minimum fits about as well, with {_described(bounded, rival)}"
            notices.append(Notice("rival_minimum", message))
    return solution._replace(warnings=(*solution.warnings, *notices), other_minima=met)


def _has_same_sse(other: Solution, solution: Solution) -> bool:
    return not (is_below(solution, other) or is_below(other, solution))


def _is_different(other: Solution, solution: Solution) -> bool:
    """One with the very same SSE gives the same curve, in other terms."""
    if _has_same_sse(other, solution):
        return False
    scale = math.sqrt(solution.sse / max(solution.cases - solution.rank, 1))
    errors = [scale * euclidean_norms(fit.inverse_root, axis=1) for fit in (other, solution)]
    return bool((np.abs(other.theta - solution.theta) > _FAR_APART * np.hypot(*errors)).any())


def _has_cancelling_terms(bounded: BoundedObjective, theta: Array) -> Array:
    """Whether two terms, each with a shape of its own to be fitted, are larger than the data.

    The terms of a polynomial may cancel too, but that is no sign of a wrong minimum.
    """
    model, movable = bounded.objective.model, np.flatnonzero(bounded.movable).tolist()
    if not (graph := model.graph):
        return np.zeros(len(theta), dtype=bool)
    shapes = sum(graph.parameter_nodes[j].mask for j in movable)
    masks = {j: graph.partials[j].mask & shapes for j in model.linear_parameters(movable)}
    sample = bounded.objective.sample(PROBE_CASES)
    members = np.zeros(len(theta), dtype=np.intp)
    terms = theta[:, :, None] * sample.jacobian(theta, members)[1]
    large = np.zeros(len(theta))
    for shape in set(masks.values()) - {0}:
        term = terms[:, [j for j, mask in masks.items() if mask == shape]].sum(axis=1)
        large += euclidean_norms(term, axis=1) > _LARGE_TERM * sample.observed_norms[0]
    return large >= 2


def _cancelling(bounded: BoundedObjective, other: Solution | None) -> Notice:
    message = "the lowest minimum is made of large terms that cancel"
    if other is None:
        return Notice("cancelling_terms", f"{message}: bound them, or simplify the model")
    return Notice("cancelling_terms", f"{message}; another has {_described(bounded, other)}")


def _described(bounded: BoundedObjective, other: Solution) -> str:
    return f"a sum of squares of {other.sse:.6g}, from {card_for(bounded, other.theta)}"
