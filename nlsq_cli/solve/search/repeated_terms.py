"""Candidates for a row of many like peaks or steps.

Drawn independently, a few of the terms are always broad, and those mimic a baseline from which the
fit never recovers. In a comb the terms share one shape, and each has its own stretch of the data.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_MIN_TEETH = 4


def repeated_terms(terms: list[list[int]], locations: list[int]) -> Array | None:
    """The most terms of one size that have a location each, a row for each with that first."""
    by_size: dict[int, list[list[int]]] = {}
    for term in terms:
        if sum(j in locations for j in term) == 1:
            by_size.setdefault(len(term), []).append(sorted(term, key=lambda j: j not in locations))
    teeth = max(by_size.values(), key=len, default=[])
    return np.array(teeth) if len(teeth) >= _MIN_TEETH else None


def spread_terms(candidates: Array, teeth: Array, draws: Draws) -> Array:
    """Candidates, (problems, candidates, p), made over into combs."""
    problems, count, _ = candidates.shape
    combs = candidates.copy()
    combs[:, :, teeth[:, 1:]] = candidates[:, :, None, teeth[0, 1:]]
    places = np.sort(candidates[:, :, teeth[:, 0]].reshape(problems, -1), axis=1)
    picks = count * np.arange(len(teeth)) + draws.integers(count, count, len(teeth))
    combs[:, :, teeth[:, 0]] = places[:, picks]
    return combs
