"""A particle swarm on a ring, with the constriction of Clerc and Kennedy (2002).

The members of the population are the best places that the particles have found.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.util.arrays import Array

INERTIA, ATTRACTION = 0.7298, 1.4962


class Swarm(PopulationRule):
    def __init__(self, surface: MethodObjective, start: Array) -> None:
        super().__init__(surface, start)
        self.places = self.members.copy()
        self.velocities = (self.others(1)[0] - self.members) / 2

    def propose(self) -> Array:
        """Each particle is drawn to its own best place, and to the best of its neighbours'."""
        own = np.arange(self.size)
        ring = (own[:, None] + (-1, 0, 1)) % self.size
        leaders = self.members[ring[own, self.sse[ring].argmin(axis=1)]]
        to_own, to_leader = ATTRACTION * self.draws.uniform(2, *self.members.shape)
        pull = to_own * (self.members - self.places) + to_leader * (leaders - self.places)
        return self.places + INERTIA * self.velocities + pull

    def select(self, trials: Array, sse: Array) -> None:
        self.velocities, self.places = trials - self.places, trials
        super().select(trials, sse)
