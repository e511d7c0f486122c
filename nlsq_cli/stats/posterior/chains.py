"""Many Metropolis-Hastings chains at once, each a row of one array.

Most steps propose a point from the mixture, wherever the chain is. So the model is worked out for
many steps in one call, and a step that is taken forgets the past. Steps of a random walk between
them get a chain out of places that the mixture serves badly.

Neither kind amplifies rounding, as a step along a gradient would. Two machines make the same draws
unless a choice between accepting and rejecting falls within their rounding of each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nlsq_cli.stats.posterior.mixture import Mixture
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_WALK_LENGTH = 2.38  # over the root of the dimension: best for a normal density (Gelman, 1996)
_WALK_FACTORS = (0.1, 2.0)  # a step is this much shorter or longer, at random
_PROPOSALS_AT_ONCE = 4_000


class Chains:
    """Their target is density^power times reference^(1 - power), which at 1 is the density."""

    def __init__(
        self,
        log_density: Callable[[Array], Array],
        proposal: Mixture,
        starts: Array,
        draws: Draws,
        steps_between_walks: int = 1,
    ) -> None:
        """The first proposal is the reference."""
        self._log_density, self._reference, self._draws = log_density, proposal, draws
        self._between_walks = steps_between_walks
        self.proposal, self.power = proposal, 1.0
        self.points, self.heights = starts.copy(), log_density(starts)
        self.acceptance = 0.0  # of the mixture's proposals in the last run

    def keep(self, rows: Array) -> None:
        self.points, self.heights = self.points[rows], self.heights[rows]

    def excess(self) -> Array:
        """The logarithm of the density over the reference, for each chain."""
        return self.heights - self._reference.log_density(self.points)

    def run(
        self, length: int, thinning: int = 1, show: Callable[[int, int], None] | None = None
    ) -> Array:
        """`length` draws of each chain, (chains, length, d), a draw every `thinning` steps."""
        count, size = self.points.shape
        kept = np.empty((count, length, size))
        steps, accepted = length * thinning, 0
        at_once = max(_PROPOSALS_AT_ONCE // count, 1)
        surplus = self._surplus(self.points, self.heights)
        for first in range(0, steps, at_once):
            if show:
                show(first * count, steps * count)
            offers = zip(*self._offers(min(at_once, steps - first)), strict=True)
            for step, (points, heights, offered, chance) in enumerate(offers, first):
                moved = chance < offered - surplus
                self.points[moved], self.heights[moved] = points[moved], heights[moved]
                surplus = np.where(moved, offered, surplus)
                accepted += int(np.count_nonzero(moved))
                if step % self._between_walks == 0:
                    self._walk()
                    surplus = self._surplus(self.points, self.heights)
                kept[:, step // thinning] = self.points
        self.acceptance = accepted / (steps * count)
        return kept

    def _offers(self, steps: int) -> tuple[Array, ...]:
        """For each step and chain: a point, its height and surplus, and the log of a chance."""
        count = len(self.points)
        points = self.proposal.sample(steps * count, self._draws)
        heights = self._log_density(points)
        chances = np.log(self._draws.uniform(steps * count))
        parts = points, heights, self._surplus(points, heights), chances
        return tuple(part.reshape(steps, count, *part.shape[1:]) for part in parts)

    def _walk(self) -> None:
        count, size = self.points.shape
        lengths = _WALK_LENGTH / math.sqrt(size) * self._draws.log_uniform(count, *_WALK_FACTORS)
        points = self.points + lengths[:, None] * self.proposal.moves(count, self._draws)[1]
        heights = self._log_density(points)
        rise = self._target(points, heights) - self._target(self.points, self.heights)
        moved = np.log(self._draws.uniform(count)) < rise
        self.points[moved], self.heights[moved] = points[moved], heights[moved]

    def _target(self, points: Array, heights: Array) -> Array:
        if self.power == 1:
            return heights
        return self.power * heights + (1 - self.power) * self._reference.log_density(points)

    def _surplus(self, points: Array, heights: Array) -> Array:
        """The logarithm of the target over the proposal."""
        return self._target(points, heights) - self.proposal.log_density(points)
