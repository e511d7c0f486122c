"""Ant colony optimisation for continuous domains (Socha and Dorigo, 2008).

The population is the archive of the best points found, best first, which stands for the pheromone.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.util.arrays import Array

FAVOURED_SHARE = 0.4  # of the archive: the standard deviation of the rank that an ant follows
EVAPORATION_RATE = 0.85  # Socha and Dorigo's xi: a trial's SD over the spread of the archive
COMPARED = 5  # points from which the spread of the archive is judged


class AntColony(PopulationRule):
    def propose(self) -> Array:
        """Each ant picks a point by its rank, and strays from it as far as the archive spreads."""
        ranks = np.abs(self.draws.normal(self.size)) * FAVOURED_SHARE * self.size
        followed = self.members[ranks.astype(np.intp) % self.size]
        spread = np.abs(self.others(COMPARED) - followed).mean(axis=0)
        return followed + EVAPORATION_RATE * spread * self.draws.normal(*followed.shape)

    def select(self, trials: Array, sse: Array) -> None:
        points = np.vstack([self.members, trials])
        self.members, self.sse = self.fittest(points, np.append(self.sse, sse))
