"""The proposal: a mixture of Student's t distributions, fitted to draws.

Several components can follow a skewed or curved posterior. Each has tails of three weights, so that
no part of the posterior is proposed much too seldom, which is where a chain would stick.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_TAIL_SHARES = np.array([0.8, 0.16, 0.04])
_TAIL_DF = np.array([20, 4, 2])  # even, so that a chi-squared is a sum of exponentials
_TAIL_WIDTHS = np.array([1.0, 1.2, 2.0])
_MOST_COMPONENTS = 10
_POINTS_PER_COEFFICIENT = 20
_EM_STEPS = 12
_WHOLE_SHARE = 0.1  # of a last component that covers all the points
_RIDGE = 1e-8  # of the covariance of all the points, or of 1


class Mixture(NamedTuple):
    shares: Array  # (K,)
    means: Array  # (K, d)
    roots: Array  # (K, d, d), of the covariances

    @staticmethod
    def standard(size: int) -> Mixture:
        return Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def sample(self, count: int, draws: Draws) -> Array:
        components, moves = self.moves(count, draws)
        tails = _chosen(_TAIL_SHARES, draws.uniform(count))
        df, most = _TAIL_DF[tails], int(_TAIL_DF.max()) // 2
        sums = np.cumsum(-2 * np.log(draws.uniform(count, most)), axis=1)
        widths = _TAIL_WIDTHS[tails] * np.sqrt(df / sums[np.arange(count), df // 2 - 1])
        points: Array = self.means[components] + widths[:, None] * moves
        return points

    def moves(self, count: int, draws: Draws) -> tuple[Array, Array]:
        """Components chosen by their shares, and a normal deviate of each one's covariance."""
        components = _chosen(self.shares, draws.uniform(count))
        moves = draws.normal(count, self.means.shape[1])
        for k, root in enumerate(self.roots):
            moves[components == k] = moves[components == k] @ root.T
        return components, moves

    def log_density(self, points: Array) -> Array:
        """(N,), but for a constant."""
        size = points.shape[1]
        df, widths = _TAIL_DF[:, None, None], _TAIL_WIDTHS[:, None, None]
        gammas = [math.lgamma((v + size) / 2) - math.lgamma(v / 2) for v in _TAIL_DF.tolist()]
        constants = np.log(_TAIL_SHARES) + gammas - size * np.log(_TAIL_WIDTHS * np.sqrt(_TAIL_DF))
        kernels = -(df + size) / 2 * np.log1p(self._distances(points) / (df * widths**2))
        terms = constants[:, None, None] + self._log_heights()[:, None] + kernels
        terms = terms.reshape(-1, len(points))
        largest = terms.max(axis=0)
        density: Array = largest + np.log(np.exp(terms - largest).sum(axis=0))
        return density

    def responsibilities(self, points: Array) -> Array:
        """The share of each point that belongs to each component, were they normal, (K, N)."""
        terms = self._log_heights()[:, None] - self._distances(points) / 2
        odds: Array = np.exp(terms - terms.max(axis=0))
        return odds / odds.sum(axis=0)

    def _distances(self, points: Array) -> Array:
        whitened = np.linalg.inv(self.roots) @ (points.T - self.means[:, :, None])
        squares: Array = np.square(whitened).sum(axis=1)
        return squares

    def _log_heights(self) -> Array:
        diagonals = np.diagonal(self.roots, axis1=1, axis2=2)
        heights: Array = np.log(self.shares) - np.log(diagonals).sum(axis=1)
        return heights


def fitted_mixture(points: Array, weights: Array) -> Mixture:
    """By the EM algorithm, with as many components as the points, (N, d), can determine."""
    size, effective = points.shape[1], weights.sum() ** 2 / np.square(weights).sum()
    weights = weights * (effective / weights.sum())
    whole = _moments(points, weights[None])
    coefficients = (size + 1) * (size + 2) // 2
    count = min(int(effective / (_POINTS_PER_COEFFICIENT * coefficients) + 0.5), _MOST_COMPONENTS)
    if count < 2:
        return _shrunk(points, weights, whole)
    seeds = _chosen(weights / weights.sum(), (np.arange(count) + 0.5) / count)
    mixture = Mixture(np.ones(count), points[seeds], np.repeat(whole.roots / 2, count, axis=0))
    for _ in range(_EM_STEPS):
        mixture = _moments(points, mixture.responsibilities(points) * weights)
    mixture = mixture._replace(shares=mixture.shares * (1 / _WHOLE_SHARE - 1))
    both = Mixture(*(np.concatenate(parts) for parts in zip(mixture, whole, strict=True)))
    return both._replace(shares=both.shares / both.shares.sum())


def _shrunk(points: Array, weights: Array, whole: Mixture) -> Mixture:
    """Towards a sphere about 0, by as much as the two halves of the points disagree.

    In many dimensions the noise in a fitted covariance is enough to stop most proposals.
    """
    is_first = np.arange(len(points)) < len(points) // 2
    halves = _moments(points, np.stack([weights * is_first, weights * ~is_first]))
    covariance = whole.roots[0] @ whole.roots[0].T
    sphere = np.eye(len(covariance)) * np.diag(covariance).mean()
    kept = _agreement(*(halves.roots @ halves.roots.swapaxes(1, 2) - sphere))
    roots = np.linalg.cholesky(sphere + kept * (covariance - sphere))[None]
    return Mixture(whole.shares, _agreement(*halves.means) * whole.means, roots)


def _agreement(first: Array, second: Array) -> float:
    """The share of the squared length of their mean that is not noise."""
    signal, total = (first * second).sum(), np.square((first + second) / 2).sum()
    return float(signal / total) if signal > 0 else 0.0


def _moments(points: Array, weights: Array) -> Mixture:
    """A component for each row of weights. One with few points borrows the others' covariance."""
    size = points.shape[1]
    weights = weights + np.finfo(float).tiny
    totals = weights.sum(axis=1)
    means = weights @ points / totals[:, None]
    centred = points.T - means[:, :, None]
    scatter = (centred * weights[:, None, :]) @ centred.swapaxes(1, 2)
    pooled = scatter.sum(axis=0) / totals.sum()
    pooled += np.diag(_RIDGE * np.maximum(np.diag(pooled), _RIDGE))
    covariances = (scatter + (size + 2) * pooled) / (totals + size + 2)[:, None, None]
    return Mixture((totals + 1) / (totals + 1).sum(), means, np.linalg.cholesky(covariances))


def _chosen(shares: Array, uniform: Array) -> Array:
    return np.minimum(np.searchsorted(np.cumsum(shares), uniform), len(shares) - 1)
