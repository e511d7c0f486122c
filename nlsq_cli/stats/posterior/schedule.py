"""How long the chains run: in rounds, each better tuned and longer, until they agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.stats.posterior.chains import Chains
from nlsq_cli.stats.posterior.convergence import Convergence, convergence_of
from nlsq_cli.stats.posterior.mixture import fitted_mixture
from nlsq_cli.util.arrays import Array

WANTED_ESS = 1_000
HIGHEST_R_HAT = 1.05
_CHAINS, _FEWEST_CHAINS = 32, 4
_SHORTEST_CHAIN = 25
_FIRST_DRAWS, _LATER_DRAWS = 4_000, 8_000  # of a round, over all chains
_MARGIN = 2.0  # times the steps that the last round says are needed, since that is a rough figure
_GROWTH = 1.5, 4.0  # of the steps from one round to the next: at least, and at most
_MOST_STEPS = 600_000  # over all chains and rounds
_MOST_WORK = 4e8  # steps times cases times the model's cost
_LEAST_EFFICIENCY = 0.15  # ESS per draw kept, which thinning is to give a number that was asked for
_POINTS_FOR_TUNING = 8_000


class Budget(NamedTuple):
    draws: int | None  # to be kept, if the user chose
    steps: int  # over all chains, after which no further round of tuning begins

    @staticmethod
    def of(draws: int | None, cases: int, model: Model, size: int) -> Budget:
        """A step also costs about as many operations as the proposal has coefficients."""
        affordable = _MOST_WORK / (cases * model.cost + size**2 / 10)
        return Budget(draws, int(min(max(affordable, 3 * _LATER_DRAWS), _MOST_STEPS)))


def run_to_convergence(
    chains: Chains,
    parameters: Callable[[Array], Array],
    budget: Budget,
    show: Callable[[int, int], None] | None,
) -> tuple[Array, Convergence]:
    """The draws, (chains, length, d), of the last round alone: those before it only tune."""
    chains.keep(_spread(len(chains.points), _CHAINS))
    count, thinning, left = _FIRST_DRAWS, 1, budget.steps
    while True:
        points = chains.run(count // _CHAINS, thinning, show)
        steps = count * thinning
        left -= steps
        found = convergence_of(parameters(points))
        if (shortfall := _shortfall(found)) <= 1 or left < steps * _GROWTH[0]:
            break
        points = points.reshape(count, -1)[_spread(count, _POINTS_FOR_TUNING)]
        chains.proposal = fitted_mixture(points, np.ones(len(points)))
        steps = int(min(steps * np.clip(_MARGIN * shortfall, *_GROWTH), left))
        count, thinning = _LATER_DRAWS, max(round(steps / _LATER_DRAWS), 1)
    if budget.draws is None:
        return parameters(points), found
    # The whole of a number that was asked for is drawn afresh, as it would not be if it were cut.
    efficiency = WANTED_ESS / (shortfall * steps)
    thinning = max(math.ceil(min(_LEAST_EFFICIENCY / efficiency, budget.steps // budget.draws)), 1)
    chain_count = _chain_count(budget.draws)
    chains.keep(_spread(_CHAINS, chain_count))
    values = parameters(chains.run(math.ceil(budget.draws / chain_count), thinning, show))
    return values, convergence_of(values)


def _shortfall(found: Convergence) -> float:
    """How many times longer the chains would have to be, roughly; 1 or less if they will do."""
    by_size = WANTED_ESS / np.minimum(found.ess, found.tail_ess)
    by_agreement = (found.r_hat**2 - 1) / (HIGHEST_R_HAT**2 - 1)
    return float(np.nan_to_num(np.maximum(by_size, by_agreement), nan=WANTED_ESS).max())


def _chain_count(draws: int) -> int:
    """One that divides the draws evenly, if any does. Otherwise they are rounded up."""
    most = max(min(draws // _SHORTEST_CHAIN, _CHAINS), _FEWEST_CHAINS)
    return next((k for k in range(most, _FEWEST_CHAINS - 1, -1) if draws % k == 0), most)


def _spread(total: int, count: int) -> Array:
    count = min(count, total)
    return np.arange(count) * total // count
