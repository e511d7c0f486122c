"""The minima that a search has met, lowest first, for each of its problems."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.tolerances import SAME_ROUGH_SSE
from nlsq_cli.util.arrays import Array

_KEPT = 8


class Minima(NamedTuple):
    points: Array  # (B, K, p)
    scores: Array  # (B, K): SSEs, of a sample if the data are long; infinite for a repeat
    uncertain: Array  # (B,): whether the search has cause to doubt that the first is the lowest

    @staticmethod
    def of(theta: Array, sse: Array) -> Minima:
        """From one point for each problem, or from a row of several."""
        points = theta.reshape(len(theta), -1, theta.shape[-1])
        scores = without_repeats(sse.reshape(len(theta), -1))
        order = np.argsort(scores, axis=1, kind="stable")
        order = order[:, np.minimum(np.arange(_KEPT), order.shape[1] - 1)]
        rows = np.arange(len(theta))[:, None]
        kept = without_repeats(scores[rows, order])
        return Minima(points[rows, order], kept, np.zeros(len(theta), dtype=bool))

    @property
    def theta(self) -> Array:
        return self.points[:, 0]

    @property
    def sse(self) -> Array:
        return self.scores[:, 0]

    def include(self, rows: Array | slice, other: Minima) -> None:
        """For some of the problems, take in what another round has met."""
        self.points[rows], self.scores[rows], _ = Minima.of(
            np.concatenate([self.points[rows], other.points], axis=1),
            np.concatenate([self.scores[rows], other.scores], axis=1),
        )


def without_repeats(sse: Array) -> Array:
    """Each row's SSEs, with infinity for one that is the same as a lower one, or is no number."""
    order = np.argsort(sse, axis=1, kind="stable")
    ascending = np.take_along_axis(sse, order, axis=1)
    ascending[:, 1:][ascending[:, 1:] <= ascending[:, :-1] * (1 + SAME_ROUGH_SSE)] = np.inf
    distinct = np.empty_like(sse)
    np.put_along_axis(distinct, order, np.where(np.isnan(ascending), np.inf, ascending), axis=1)
    return distinct
