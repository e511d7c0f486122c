"""Warnings on a minimum that the search chose: it may not be the one that the user means."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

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


class _Doubts(NamedTuple):
    """What is to be asked of one fit. The numbers are places among the search's minima."""

    cancels: bool
    highest: list[int]  # one, if the search is uncertain
    alternatives: list[int]  # without cancelling terms, or else about as low


def with_doubts(
    bounded: BoundedObjective,
    members: Array,
    solutions: Sequence[Solution],
    minima: Minima,
    refit: Callable[[Array, Array], list[Solution]],
) -> list[Solution]:
    """`refit` takes rows, and a start for each. It is called once, for all the problems."""
    parts = {
        row: bounded.part(members[[row]])
        for row, solution in enumerate(solutions)
        if solution.status == Status.CONVERGED and solution.sse > solution.rounding_sse
    }
    doubts = {row: _doubts(part, solutions[row], minima, row) for row, part in parts.items()}
    places = [(row, k) for row, d in doubts.items() for k in sorted({*d.highest, *d.alternatives})]
    refits = {}
    if places:
        rows, columns = np.array(places).T
        refits = dict(zip(places, refit(rows, minima.points[rows, columns]), strict=True))
    solutions = list(solutions)
    for row, (cancels, highest, alternatives) in doubts.items():
        solution = solutions[row]
        # Runs that were cut short along one long valley only seem to disagree.
        is_alone = any(_has_same_sse(refits[row, k], solution) for k in highest)
        notices = [_UNCERTAIN] if minima.uncertain[row] and not is_alone else []
        others = filter(is_good, (refits[row, k] for k in alternatives))
        if cancels:
            notices.append(_cancelling(parts[row], others))
        elif not is_alone and (notice := _rival(parts[row], solution, others)):
            notices.append(notice)
        met = tuple(minima.points[row, 1:][np.isfinite(minima.scores[row, 1:])])
        solutions[row] = solution._replace(
            warnings=(*solution.warnings, *notices), other_minima=met
        )
    return solutions


def _doubts(bounded: BoundedObjective, solution: Solution, minima: Minima, row: int) -> _Doubts:
    met = 1 + np.flatnonzero(np.isfinite(minima.scores[row, 1:]))
    if cancels := bool(_has_cancelling_terms(bounded, solution.theta[None])[0]):
        wanted = ~_has_cancelling_terms(bounded, minima.points[row])
    else:
        wanted = (minima.scores[row] <= _as_likely(solution) * minima.sse[row]) & is_good(solution)
    highest = met[-1:].tolist() if minima.uncertain[row] else []
    return _Doubts(cancels, highest, met[wanted[met]][:_MAX_REFITS].tolist())


def _as_likely(solution: Solution) -> float:
    """The greatest ratio of SSEs that the data do not tell from 1."""
    return math.exp(_AS_LIKELY / solution.cases)


def _rival(
    bounded: BoundedObjective, solution: Solution, others: Iterator[Solution]
) -> Notice | None:
    for other in others:
        if other.sse <= _as_likely(solution) * solution.sse and _is_different(other, solution):
            message = f"a different minimum fits about as well, with {_described(bounded, other)}"
            return Notice("rival_minimum", message)
    return None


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


def _cancelling(bounded: BoundedObjective, others: Iterator[Solution]) -> Notice:
    other = next((o for o in others if not _has_cancelling_terms(bounded, o.theta[None])), None)
    message = "the lowest minimum is made of large terms that cancel"
    if other is None:
        return Notice("cancelling_terms", f"{message}: bound them, or simplify the model")
    return Notice("cancelling_terms", f"{message}; another has {_described(bounded, other)}")


def _described(bounded: BoundedObjective, other: Solution) -> str:
    return f"a sum of squares of {other.sse:.6g}, from {card_for(bounded, other.theta)}"
