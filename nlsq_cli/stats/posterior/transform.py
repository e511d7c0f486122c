"""A change of variables, from parameters x to z, that brings a posterior near to standard normal.

Each parameter gets its own coordinate u (see `coordinates`). Then each u in turn is regressed on
the z before it, and what is left, scaled, is its own z. Where a ridge is curved, the regression is
a polynomial: a triangular transport map (Parno and Marzouk, 2018). It is fitted to draws alone, and
so costs no evaluation of the model. A poor one slows the chains, but does not change their target.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.stats.posterior.coordinates import Coordinates
from nlsq_cli.util.arrays import Array

_KNEE = 0.1  # of the least size of a parameter's draws: beyond the knee, sinh acts as a logarithm
_WORTH_A_CHANGE = 0.01  # in the mean log likelihood of the draws
_PASSES = 2
_MOST_BENDING = 8  # the first so many z enter the polynomials
_POINTS_PER_TERM = 10
_WORTH_A_BEND = 0.75  # of the residuals that a straight line leaves
_RIDGE = 1e-12  # of a variance, so that draws that lie in a plane leave some room about it


class Transform(NamedTuple):
    """u = centre + roots z + bends (the products of z), in which u[k] has no later z than z[k]."""

    coordinates: Coordinates
    centre: Array  # (d,)
    roots: Array  # (d, d)
    bends: Array | None = None  # (d, products)

    def parameters(self, z: Array) -> Array:
        return self.coordinates.parameters(self.unstandardised(z))

    def unstandardised(self, z: Array) -> Array:
        u: Array = self.centre + z @ self.roots.T
        return u if self.bends is None else u + _products(z) @ self.bends.T


def fitted_transform(x: Array, lower: Array, upper: Array) -> tuple[Transform, Array]:
    """For draws (N, d) that lie within these bounds; and their z."""
    coordinates = _most_normal(x, lower, upper)
    u = coordinates.of(x)
    count, size = u.shape
    origin = np.median(u, axis=0)
    units = np.abs(u - origin).max(axis=0) + np.finfo(float).tiny  # so that no square overflows
    origin = origin + units * ((u - origin) / units).mean(axis=0)
    u = (u - origin) / units
    z, roots, centre = np.zeros(u.shape), np.zeros((size, size)), np.zeros(size)
    bends = np.zeros((size, _products(z[:1]).shape[1]))
    for k in range(size):
        roots[k, :k] = u[:, k] @ z[:, :k] / count  # the z so far are orthonormal
        residuals = u[:, k] - z[:, :k] @ roots[k, :k]
        products = _products(z[:, :k])
        terms = np.hstack([np.ones((count, 1)), z[:, :k], products])
        if k and count >= _POINTS_PER_TERM * terms.shape[1]:
            bent = np.linalg.lstsq(terms, residuals, rcond=None)[0]
            left = residuals - terms @ bent
            if _typical(left) < _WORTH_A_BEND * _typical(residuals):
                centre[k], bends[k, : products.shape[1]], residuals = bent[0], bent[k + 1 :], left
                roots[k, :k] += bent[1 : k + 1]
        roots[k, k] = np.sqrt(np.mean(residuals**2 + _RIDGE * u[:, k] ** 2)) or 1.0
        z[:, k] = residuals / roots[k, k]
    roots, bends = roots * units[:, None], bends * units[:, None]
    return Transform(coordinates, origin + centre * units, roots, bends if bends.any() else None), z


def _typical(residuals: Array) -> float:
    """Their size, which the few draws far out in a heavy tail must not decide."""
    return float(np.median(np.abs(residuals - np.median(residuals))))


def _products(z: Array) -> Array:
    """Those of each z with itself and the earlier ones, and its cube; the earlier ones first."""
    columns = [
        z[..., k, None] * np.concatenate([z[..., : k + 1], z[..., k, None] ** 2], axis=-1)
        for k in range(min(z.shape[-1], _MOST_BENDING))
    ]
    return np.concatenate([z[..., :0], *columns], axis=-1)


def _most_normal(x: Array, lower: Array, upper: Array) -> Coordinates:
    """As Box and Cox would choose: by the likelihood of the draws, were they normal in u.

    A bound that a coordinate ignores still holds, as the density is 0 beyond it.
    """
    size = x.shape[1]
    far, none = np.full(size, np.inf), np.zeros(size)
    keeps_its_sign = (x > 0).all(axis=0) | (x < 0).all(axis=0)
    knees = np.where(keeps_its_sign, _KNEE * np.abs(x).min(axis=0), 0.0)
    kinds = [
        Coordinates(-far, far, none),
        Coordinates(lower, upper, none),
        Coordinates(lower, far, none),
        Coordinates(-far, upper, none),
        Coordinates(-far, far, knees),
    ]
    columns, gains = [], []
    for kind in kinds:
        u = kind.of(x)
        centred = u - u.mean(axis=0)
        centred /= (largest := np.abs(centred).max(axis=0))  # so that no square overflows
        columns.append(np.nan_to_num(centred / (sd := centred.std(axis=0))))
        gains.append(-np.log(kind.slopes(u)).mean(axis=0) - np.log(largest * sd))
    gain = np.where(np.isfinite(gains), gains, -np.inf)
    correlations = np.hstack(columns).T @ np.hstack(columns) / len(x)
    each = np.arange(size)

    def likelihood(chosen: Array) -> float:
        among = chosen * size + each
        matrix = correlations[np.ix_(among, among)] + _RIDGE * np.eye(size)
        return float(gain[chosen, each].sum() - np.linalg.slogdet(matrix)[1] / 2)

    # All at once come first, since a ridge such as a b = 1 is straight only if both change.
    chosen = np.zeros(size, dtype=np.intp)
    best = likelihood(chosen)
    for changed in [each >= 0, *(each == k % size for k in range(_PASSES * size))]:
        for number in range(len(kinds)):
            trial = np.where(changed, number, chosen)
            if (found := likelihood(trial)) > best + _WORTH_A_CHANGE:
                chosen, best = trial, found
    return Coordinates(*np.array(kinds)[chosen, :, each].T)
