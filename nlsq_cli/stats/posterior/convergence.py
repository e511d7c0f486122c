"""Rank-normalised split R-hat, and bulk and tail effective sample sizes (ESS).

As defined by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Bayesian Analysis 16, 667.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.stats.distributions import normal_quantile
from nlsq_cli.util.arrays import Array

_TAIL = 0.05


class Convergence(NamedTuple):
    """Each is (d,); NaN for a parameter that never moved."""

    ess: Array
    tail_ess: Array
    r_hat: Array


def convergence_of(draws: Array) -> Convergence:
    """`draws` is (chains, length, d)."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])
    count = split.shape[0] * half
    # Tied draws share a rank, which may end in a half.
    scores = normal_quantile((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    found = []
    for values in split.transpose(2, 0, 1):
        ordered = np.sort(values, axis=None)
        bulk = _rank_normalised(values, scores)
        folded = _rank_normalised(np.abs(values - ordered[count // 2]), scores)
        tails = values <= ordered[int(_TAIL * count)], values < ordered[-int(_TAIL * count) - 1]
        tail_ess = np.min([_effective_size(tail.astype(float)) for tail in tails])
        found.append((_effective_size(bulk), tail_ess, np.max([_r_hat(bulk), _r_hat(folded)])))
    return Convergence(*np.array(found).T)


def _rank_normalised(values: Array, scores: Array) -> Array:
    _, which, ties = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    twice_the_ranks = 2 * np.cumsum(ties) - ties + 1
    return scores[twice_the_ranks[which] - 2].reshape(values.shape)


def _variances(chains: Array) -> tuple[Array, Array]:
    """Within the chains, and the estimate that allows for the differences between them."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: Array) -> float:
    within, pooled = _variances(chains)
    return float(np.sqrt(pooled / within))


def _effective_size(chains: Array) -> float:
    """Autocorrelations are summed by Geyer's initial monotone sequence."""
    length = chains.shape[1]
    within, pooled = _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:length] / length
    correlations = 1 - (within - covariances) / pooled
    correlations[0] = 1.0
    pairs = correlations[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0.0).sum() - 1
    return float(chains.size / np.maximum(time, 1 / np.log10(chains.size)))
