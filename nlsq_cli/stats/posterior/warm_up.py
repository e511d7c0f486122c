"""From the normal approximation at the mode to the posterior, by tempering.

This is sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006). A crowd of short chains is
weighted, resampled and moved as the power of the posterior rises from 0 to 1, so none is left
in a tail. That gives points to which a proposal can be fitted, and from which chains can start.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nlsq_cli.stats.posterior.chains import Chains
from nlsq_cli.stats.posterior.mixture import Mixture, fitted_mixture
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_CROWD, _CROWD_PER_PARAMETER = 1_000, 60
_EFFECTIVE_SHARE = 0.5  # of the crowd, that each rise of the power is to leave
_RISES = 2.0 ** -np.arange(0, 40, 0.5)  # those tried, as shares of what is left
_MOST_STAGES = 40
_STEPS, _MORE_STEPS = 1, 3  # at each stage; and further ones, if few proposals were accepted
_POOR_ACCEPTANCE = 0.4


def warmed_up(log_density: Callable[[Array], Array], size: int, draws: Draws) -> Array | None:
    """Points, (N, d), from a density that is about standard normal. None if it is 0 at all."""
    count, reference = max(_CROWD, _CROWD_PER_PARAMETER * size), Mixture.standard(size)
    chains = Chains(log_density, reference, reference.sample(count, draws), draws)
    chains.power = 0.0
    if not np.isfinite(chains.heights).any():
        return None
    for stage in range(1, _MOST_STAGES + 1):
        rises = _RISES[:1] if stage == _MOST_STAGES else _RISES
        share, weights = _next_weights((1 - chains.power) * chains.excess(), rises)
        chains.power = 1.0 if share == 1 else chains.power + share * (1 - chains.power)
        chains.proposal = fitted_mixture(chains.points, weights)
        places = (np.arange(count) + draws.uniform(1)) / count
        chains.keep(np.searchsorted(np.cumsum(weights) / weights.sum(), places).clip(0, count - 1))
        chains.run(_STEPS)
        if chains.acceptance < _POOR_ACCEPTANCE:
            chains.run(_MORE_STEPS)
        if chains.power == 1:
            break
    return chains.points


def _next_weights(log_ratios: Array, shares: Array) -> tuple[float, Array]:
    """The greatest of the shares of the ratios that leaves enough points in effect."""
    wanted = _EFFECTIVE_SHARE * np.isfinite(log_ratios).sum()
    for share in shares.tolist():
        weights = np.exp(share * (log_ratios - log_ratios.max()))
        if weights.sum() ** 2 >= wanted * np.square(weights).sum():
            break
    return share, weights
