"""A real-coded genetic algorithm: tournaments, blend crossover and mutation."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.util.arrays import Array

OVERREACH = 0.5  # how far beyond its parents a gene may lie, as a share of their distance
MUTATIONS = 0.2  # for each child


class Genetic(PopulationRule):
    def __init__(self, surface: MethodObjective, start: Array) -> None:
        super().__init__(surface, start)
        self.founders = self.members.copy()

    def propose(self) -> Array:
        """Each member mates with the fitter of two others. A mutation brings back an old gene."""
        size, genes = self.members.shape
        first, second = self.draws.integers(size, 2, size)
        mates = self.members[np.where(self.sse[first] < self.sse[second], first, second)]
        blend = (1 + 2 * OVERREACH) * self.draws.uniform(size, genes) - OVERREACH
        children = self.members + blend * (mates - self.members)
        old_genes = self.founders[self.draws.integers(size, size, genes), np.arange(genes)]
        return np.where(self.draws.uniform(size, genes) < MUTATIONS / genes, old_genes, children)
