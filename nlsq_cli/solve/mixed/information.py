"""What the data say of the fixed effects once each group's random ones are eliminated.

With the rows scaled by the standard deviations of the cases, each group's [ZL X; I 0] has the QR
factor [R S; 0 T]. The sum of T'T over the groups is that of X'(V + ZLL'Z')^-1 X, the information on
the fixed effects. It is the block elimination of core/block_linearization.py, with rows for |u|^2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.block_linearization import factor_of
from nlsq_cli.solve.core.linear_algebra import invert_upper
from nlsq_cli.solve.mixed.laplace import Evaluation, Laplace
from nlsq_cli.util.arrays import Array, euclidean_norms

_NEARLY_ZERO = 1e-50  # where the slope by a square is taken, in place of 0


class Information(NamedTuple):
    factor: Array  # (p, p): its cross-products are the information on beta
    own_root: Array  # (G, q, q): R^-1, a root of the covariance of each group's u given beta
    coupling: Array  # (G, q, p): S
    noise: Array  # for each noise parameter, one over about its standard error


def information_at(laplace: Laplace, at: Evaluation) -> Information:
    population, q = laplace.population(at.phi), len(laplace.random)
    squared = laplace.scatter.squared
    sizes = np.where(squared & (population.noise == 0), _NEARLY_ZERO, population.noise)
    factors, noise = [], np.zeros(len(sizes))
    for batch, expansion in zip(laplace.batches, at.expansions, strict=True):
        fitted, x = batch.slopes(expansion.theta)
        variance = laplace.scatter.log_slopes(batch.cases, fitted, sizes)
        x = x * np.sqrt(batch.cases.weights / variance.variance)[:, None]
        rows = np.concatenate([population.root.T @ x, x], axis=1).swapaxes(1, 2)
        penalty = np.broadcast_to(np.eye(q, rows.shape[2]), (len(rows), q, rows.shape[2]))
        factors.append(factor_of(np.concatenate([rows, penalty], axis=1)))
        noise += [np.sum((batch.cases.weights > 0) * np.square(b)) / 2 for b in variance.by_noise]
    # Near zero, a parameter that is squared is known as well as the root of its square is.
    noise = np.sqrt(np.maximum(noise, np.where(squared, np.sqrt(noise) / np.abs(2 * sizes), 0.0)))
    by_group = laplace.by_group(factors)
    by_group[~by_group[:, 0, 0].astype(bool), :q, :q] = np.eye(q)  # a group with no cases
    reduced = factor_of(by_group[:, q:, q:].reshape(1, -1, len(population.beta)))[0]
    return Information(reduced, invert_upper(by_group[:, :q, :q]), by_group[:, :q, q:], noise)


def inverse_root(factor: Array, among: Array, tolerance: float) -> tuple[Array, Array]:
    """A root of the inverse of the columns' cross-products, and which columns are dependent."""
    lengths = euclidean_norms(factor, axis=0)
    used = among & (lengths > 0)
    _, singular, right = np.linalg.svd(np.where(used, factor / lengths, 0.0))
    lost = singular <= tolerance
    root = right.T / np.where(lost, np.inf, singular) / np.where(used, lengths, np.inf)[:, None]
    return root, among & (np.square(right[lost]).sum(axis=0) > np.sqrt(tolerance))


def metric_root(laplace: Laplace, information: Information) -> Array:
    """A matrix whose cross-products are about the information on phi.

    So a step of length 1 is about a standard error. An SD at zero has no information of its own,
    and takes that of the fixed effect.
    """
    size = len(information.factor)
    lengths = euclidean_norms(information.factor[:, laplace.random], axis=0)[laplace.entries[0]]
    root = np.diag(np.concatenate([np.zeros(size), lengths, information.noise]))
    root[:size, :size] = information.factor
    return root
