"""The search as one problem uses it: in full, or for a short look round a good fit."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.restarts.symmetry import canonical_form, without_redundancy
from nlsq_cli.solve.search.misfit import shows_pattern, unexplained_share
from nlsq_cli.solve.search.multistart import SHORT_LOOK, THOROUGH, Multistart
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_ONLY = np.zeros(1, dtype=np.intp)
_POOR_FIT = 0.02  # of the response's variation, left unexplained
_SIZES = range(4, 13)  # parameters: fewer need no more than a short look; more take too long
_MAX_CASES = 4_000


def search_one(bounded: BoundedObjective, given: Array, seed: int) -> tuple[Array, float]:
    """The lowest point found and its SSE, which for long data is that of a sample."""
    found = Multistart(bounded, THOROUGH, Draws(seed)).run(given[None], _ONLY)
    theta = without_redundancy(bounded, found.theta[0])
    return canonical_form(bounded, theta[None], _ONLY, given[None])[0], float(found.sse[0])


def look_elsewhere(bounded: BoundedObjective, theta: Array, seed: int) -> Array | None:
    """The best of a full search, if a short one beats a minimum or the residuals call for it."""
    lower = Multistart(bounded, SHORT_LOOK, Draws(seed)).lower_than(theta)
    if lower is not None:
        return search_one(bounded, lower, seed)[0]
    return search_one(bounded, theta, seed)[0] if _misses_a_feature(bounded, theta) else None


def _misses_a_feature(bounded: BoundedObjective, theta: Array) -> bool:
    """Whether a fit is poor and leaves a pattern, under a model that is quick to search in full."""
    if bounded.objective.is_slow or int(bounded.movable.sum()) not in _SIZES:
        return False
    sample = bounded.objective.sample(_MAX_CASES)
    is_poor = unexplained_share(sample, sample.sse(theta[None]))[0] > _POOR_FIT
    return bool(is_poor and shows_pattern(sample, theta[None], _ONLY)[0])
