"""A real-coded genetic algorithm: tournaments, blend crossover (BLX-alpha) and mutation."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.util.arrays import Array

BLEND_ALPHA = 0.5  # how far beyond its parents a gene may lie, as a share of their distance
MUTATIONS = 0.2  # for each child


class Genetic(PopulationRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.first_generation = self.members.copy()

    def propose(self) -> Array:
        """Each member mates with the fitter of two others. A mutation brings back an old gene."""
        size, genes = self.members.shape
        first, second = self.draws.integers(size, 2, size)
        mates = self.members[np.where(self.sse[first] < self.sse[second], first, second)]
        blend = (1 + 2 * BLEND_ALPHA) * self.draws.uniform(size, genes) - BLEND_ALPHA
        children = self.members + blend * (mates - self.members)
        old_genes = self.first_generation[self.draws.integers(size, size, genes), np.arange(genes)]
        return np.where(self.draws.uniform(size, genes) < MUTATIONS / genes, old_genes, children)
