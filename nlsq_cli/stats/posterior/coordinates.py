"""Coordinates u without bounds, in which a posterior is nearer to normal than in its parameters x.

two bounds:  x = lower + (upper - lower) / (1 + e^-u)
one bound:   x = lower + e^u,  or  upper - e^-u
none:        x = u,  or for one that is uncertain by a factor,  c sinh u
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array

_FAR = 1e8  # times a parameter's uncertainty: to measure from such a bound would cost its digits


class Coordinates(NamedTuple):
    """Each field is (d,). Points are (..., d)."""

    lower: Array
    upper: Array
    knee: Array  # c, where sinh is used; otherwise 0

    @staticmethod
    def within(lower: Array, upper: Array, near: Array, uncertainty: Array) -> Coordinates:
        return Coordinates(
            np.where(near - lower < _FAR * uncertainty, lower, -np.inf),
            np.where(upper - near < _FAR * uncertainty, upper, np.inf),
            np.zeros(len(near)),
        )

    @property
    def is_bounded(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def parameters(self, u: Array) -> Array:
        x = u.copy()
        both, below, above, hyperbolic = self._kinds()
        width = (self.upper - self.lower)[both]
        x[..., both] = self.lower[both] + width / (1 + np.exp(-u[..., both]))
        x[..., below] = self.lower[below] + np.exp(u[..., below])
        x[..., above] = self.upper[above] - np.exp(-u[..., above])
        x[..., hyperbolic] = self.knee[hyperbolic] * np.sinh(u[..., hyperbolic])
        return x

    def of(self, x: Array) -> Array:
        u = np.where(self.is_bounded, 0.0, np.where(self.knee > 0, np.arcsinh(x / self.knee), x))
        u += np.where(np.isfinite(self.lower), np.log(x - self.lower), 0.0)
        u -= np.where(np.isfinite(self.upper), np.log(self.upper - x), 0.0)
        return u

    def slopes(self, u: Array) -> Array:
        """dx/du."""
        slopes = np.ones(u.shape)
        both, below, above, hyperbolic = self._kinds()
        slopes[..., both] = (self.upper - self.lower)[both] / (2 + 2 * np.cosh(u[..., both]))
        slopes[..., below] = np.exp(u[..., below])
        slopes[..., above] = np.exp(-u[..., above])
        slopes[..., hyperbolic] = self.knee[hyperbolic] * np.cosh(u[..., hyperbolic])
        return slopes

    def log_jacobian(self, u: Array) -> Array:
        """What the logarithm of a density gains in these coordinates."""
        gain = np.log(self.slopes(u)).sum(axis=-1)
        return np.where(np.isfinite(gain), gain, -np.inf)

    def _kinds(self) -> tuple[Array, Array, Array, Array]:
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        return below & above, below & ~above, above & ~below, self.knee > 0
