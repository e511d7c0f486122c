"""A particle swarm on a ring, with the constriction of Clerc and Kennedy (2002).

The members of the population are the best positions that the particles have found.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.population.population_rule import PopulationRule
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective
from nlsq_cli.util.arrays import Array

INERTIA, ATTRACTION = 0.7298, 1.4962  # their constriction factor for phi = 4.1, and that times 2.05


class Swarm(PopulationRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.positions = self.members.copy()
        self.velocities = (self.others(1)[0] - self.members) / 2

    def propose(self) -> Array:
        """Each particle is drawn to its own best position, and to the best of its neighbours'."""
        own = np.arange(self.size)
        ring = (own[:, None] + (-1, 0, 1)) % self.size
        leaders = self.members[ring[own, self.sse[ring].argmin(axis=1)]]
        to_own, to_leader = ATTRACTION * self.draws.uniform(2, *self.members.shape)
        acceleration = to_own * (self.members - self.positions) + to_leader * (
            leaders - self.positions
        )
        return self.positions + INERTIA * self.velocities + acceleration

    def select(self, trials: Array, sse: Array) -> None:
        self.velocities, self.positions = trials - self.positions, trials
        super().select(trials, sse)
