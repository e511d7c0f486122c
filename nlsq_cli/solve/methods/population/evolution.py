"""Differential evolution (Storn and Price, 1997), in the form known as rand/1/bin."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.util.arrays import Array

LEAST_WEIGHT, GREATEST_WEIGHT = 0.3, 0.9  # the differential weight F, drawn for each trial
CROSSOVER = 0.9  # CR; high, since the parameters of a curve are correlated


class Evolution(PopulationRule):
    def propose(self) -> Array:
        """One member plus a share of the difference between two more, in most parameters."""
        base, first, second = self.others(3)
        weights = LEAST_WEIGHT + (GREATEST_WEIGHT - LEAST_WEIGHT) * self.draws.uniform(self.size, 1)
        chances = self.draws.uniform(*self.members.shape)
        crossed = chances <= np.maximum(CROSSOVER, chances.min(axis=1, keepdims=True))
        return np.where(crossed, base + weights * (first - second), self.members)
