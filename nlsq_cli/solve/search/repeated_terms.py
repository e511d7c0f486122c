"""Stratified candidates for a sum of many like peaks or steps.

Drawn independently, a few of the terms are always broad, and those mimic a baseline from which the
fit never recovers. Here the terms share one shape, and each lies in its own stratum of the data.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_MIN_TERMS = 4  # fewer are found by independent draws


def repeated_terms(terms: list[list[int]], locations: list[int]) -> Array | None:
    """The most terms of one size that have a location each, a row for each with that first."""
    by_size: dict[int, list[list[int]]] = {}
    for term in terms:
        if sum(j in locations for j in term) == 1:
            by_size.setdefault(len(term), []).append(sorted(term, key=lambda j: j not in locations))
    alike = max(by_size.values(), key=len, default=[])
    return np.array(alike) if len(alike) >= _MIN_TERMS else None


def spread_terms(candidates: Array, terms: Array, draws: Draws) -> Array:
    """Candidates, (problems, candidates, p), whose `terms` share a shape and are stratified."""
    problems, count, _ = candidates.shape
    spread = candidates.copy()
    spread[:, :, terms[:, 1:]] = candidates[:, :, None, terms[0, 1:]]
    places = np.sort(candidates[:, :, terms[:, 0]].reshape(problems, -1), axis=1)
    picks = count * np.arange(len(terms)) + draws.integers(count, count, len(terms))
    spread[:, :, terms[:, 0]] = places[:, picks]
    return spread
