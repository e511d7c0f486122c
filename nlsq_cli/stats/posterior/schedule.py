"""How long the chains run: in rounds, each better tuned and longer, until they agree."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.stats.posterior.chains import Chains
from nlsq_cli.stats.posterior.convergence import Convergence, convergence_of
from nlsq_cli.stats.posterior.mixture import fitted_mixture
from nlsq_cli.stats.posterior.transform import Transform, fitted_transform
from nlsq_cli.stats.posterior.warm_up import warmed_up
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

WANTED_ESS = 1_000
HIGHEST_R_HAT = 1.05
_CHAINS, _FEWEST_CHAINS = 32, 4
_SHORTEST_CHAIN = 25
_FIRST_DRAWS, MOST_DRAWS = 4_000, 8_000  # of a round, over all chains
_ROUND_DRAWS = _CHAINS * _SHORTEST_CHAIN  # the number of draws is a multiple of this
_MARGIN = 2.0  # times the steps that the last round says are needed, since that is a rough figure
_GROWTH = 1.5, 4.0  # of the steps from one round to the next: at least, and at most
_TUNING_ROUNDS = 3  # after these the least growth is tried: a better proposal may be enough
_FEWEST_STEPS, _MOST_STEPS = 40_000, 600_000  # over all chains and rounds
_MOST_WORK = 4e8  # steps times cases times the model's cost
_LEAST_EFFICIENCY = 0.15  # ESS per draw kept, which thinning is to give a number that was asked for
_DRAWS_PER_COEFFICIENT = 8  # of a transform: one fitted to fewer is worse than the first guess
# A step of the walk needs a call of the model for itself, and an integrator is slow to call.
_STEPS_BETWEEN_WALKS, _STEPS_BETWEEN_DEAR_WALKS = 4, 32


class Target(NamedTuple):
    """The logarithm of a density, at points (B, d); and the bounds, (d,), beyond which it is 0."""

    log_density: Callable[[Array], Array]
    lower: Array
    upper: Array

    def through(self, transform: Transform) -> Callable[[Array], Array]:
        """The logarithm of the density of z, but for a constant."""

        def log_density(z: Array) -> Array:
            u, coordinates = transform.unstandardised(z), transform.coordinates
            return self.log_density(coordinates.parameters(u)) + coordinates.log_jacobian(u)

        return log_density


class Budget(NamedTuple):
    draws: int | None  # to be kept, if the user chose
    steps: int  # over all chains, after which no further round of tuning begins
    steps_between_walks: int = _STEPS_BETWEEN_WALKS

    @staticmethod
    def of(draws: int | None, cases: int, model: Model, size: int) -> Budget:
        """A step also costs about as many operations as the proposal has coefficients."""
        affordable = _MOST_WORK / (cases * model.cost + size**2 / 10)
        budget = Budget(draws, int(min(max(affordable, _FEWEST_STEPS), _MOST_STEPS)))
        if model.trajectory_variables is None:
            return budget
        return budget._replace(steps_between_walks=_STEPS_BETWEEN_DEAR_WALKS)


def drawn(
    target: Target,
    first: Transform,
    budget: Budget,
    draws: Draws,
    show: Callable[[int, int], None] | None = None,
) -> tuple[Array, Convergence] | None:
    """The draws, (chains, length, d), of the last round alone: those before it only tune.

    `first` is a guess at the transform. None if the density is 0 wherever that leads.
    """
    if (crowd := warmed_up(target.through(first), len(first.centre), draws)) is None:
        return None
    z, transform = crowd, first
    count, thinning, left = _FIRST_DRAWS, 1, budget.steps
    for number in itertools.count(1):
        chains, transform = _tuned(target, transform, z, budget, draws)
        z = chains.run(count // _CHAINS, thinning, show)
        values = transform.parameters(z)
        steps = count * thinning
        left -= steps
        found = convergence_of(values)
        if (shortfall := _shortfall(found)) <= 1 or left < steps * _GROWTH[0]:
            break
        most = _GROWTH[1] if number > _TUNING_ROUNDS else _GROWTH[0]
        steps = int(min(steps * np.clip(_MARGIN * shortfall, _GROWTH[0], most), left))
        thinning = math.ceil(steps / MOST_DRAWS)
        count = math.ceil(steps / thinning / _ROUND_DRAWS) * _ROUND_DRAWS
    if budget.draws is None:
        return values, found
    # The whole of a number that was asked for is drawn afresh, as it would not be if it were cut.
    efficiency = WANTED_ESS / (shortfall * steps)
    thinning = max(math.ceil(min(_LEAST_EFFICIENCY / efficiency, budget.steps // budget.draws)), 1)
    chain_count = _chain_count(budget.draws)
    chains.keep(_spread(_CHAINS, chain_count))
    values = transform.parameters(chains.run(math.ceil(budget.draws / chain_count), thinning, show))
    return values, convergence_of(values)


def _tuned(
    target: Target, transform: Transform, z: Array, budget: Budget, draws: Draws
) -> tuple[Chains, Transform]:
    """Chains that are fitted to these draws, and that go on from some of them."""
    z = z.reshape(-1, z.shape[-1])
    if len(z) >= _DRAWS_PER_COEFFICIENT * z.shape[1] ** 2:
        transform, z = fitted_transform(transform.parameters(z), target.lower, target.upper)
    proposal = fitted_mixture(z, np.ones(len(z)))
    starts = z[len(z) - 1 - _spread(len(z), _CHAINS)]
    density = target.through(transform)
    return Chains(density, proposal, starts, draws, budget.steps_between_walks), transform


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
