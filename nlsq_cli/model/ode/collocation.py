"""One step of Radau IIA collocation with many stages (Hairer and Wanner, 1996, section IV.5).

The step is the polynomial of degree s that starts at y and has the right slope at s nodes c:
Y = y + h A f(Y). It is stable however stiff the system, so stiffness need not be detected. And it
suits numpy: all the stages go through the rates in one call, and a high order makes the steps few.
Newton's method solves for Y with the exact Jacobian. The same matrix then gives the sensitivities,
which are the exact derivatives of the step.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.ode.rates import NodeMatrix, Points, Rates
from nlsq_cli.util.arrays import EPSILON, Array

_MAX_ITERATIONS = 8
_FREE_ITERATIONS = 3  # after which each correction must be half the last at most
_ROUNDINGS = 50  # of the terms of a rate, which no step can be asked to beat
# Beside the largest state, the least size that counts for another: a state that is truly 0 may
# pick up rounding errors from those that it is coupled to.
_LEAST_SHARE = 1e-22


class Scheme(NamedTuple):
    nodes: Array  # c, in (0, 1]
    integration: Array  # A
    to_series: Array  # (s + 1, s): from Y - y to the Chebyshev coefficients of the step
    to_stage_series: Array  # (s, s): the same from values at the nodes alone


def chebyshev(fractions: Array, count: int) -> Array:
    """The first polynomials, along a new last axis, at fractions of a step."""
    angles = np.arccos(np.minimum(2 * fractions - 1, 1.0))
    values: Array = np.cos(angles[..., None] * np.arange(count))
    return values


@cache
def radau(stages: int) -> Scheme:
    # The inner nodes are the zeros of the Jacobi polynomial (1, 0), by Golub and Welsch's method.
    k = np.arange(stages - 1.0)
    beside = np.sqrt(k[1:] * (k[1:] + 1)) / (2 * k[1:] + 1)
    recurrence = np.diag(-1 / ((2 * k + 1) * (2 * k + 3))) + np.diag(beside, -1)
    nodes = np.append((np.linalg.eigvalsh(recurrence) + 1) / 2, 1.0)
    to_series = np.linalg.inv(chebyshev(np.append(0.0, nodes), stages + 1))[:, 1:]
    degrees, angles = np.arange(stages + 1), np.arccos(2 * nodes[:-1, None] - 1)
    slopes = 2 * np.vstack([degrees * np.sin(degrees * angles) / np.sin(angles), degrees**2])
    integration = np.linalg.inv(slopes @ to_series)
    return Scheme(nodes, integration, to_series, np.linalg.inv(chebyshev(nodes, stages)))


class Stages(NamedTuple):
    points: Points
    converged: Array  # (L,)
    scale: Array  # (L, m): each state's greatest size
    noise: Array  # (L, m): the least size against which its error can be measured


class Collocation:
    def __init__(self, rates: Rates, stages: int, tolerance: float) -> None:
        self.scheme, self._rates, self._tolerance = radau(stages), rates, tolerance
        # Newton's method squares the error, so this correction leaves 1% of the tolerance.
        self._last_correction = np.sqrt(tolerance / 100)
        if rates.is_under_a_root.any():  # near its zero, it does not
            self._last_correction = min(self._last_correction, 10 * tolerance)
        self._tiled = -np.tile(self.scheme.integration, rates.state_count)

    def stages(self, first: Points, step: Array, least: Array) -> Stages:
        """Newton's method from `first`, whose states are all the step's first.

        No state is measured against less than `least`.
        """
        points = first._replace(states=first.states.copy())
        found = Stages(points, np.zeros(len(step), bool), least.copy(), np.empty_like(least))
        rows, points, origin = np.arange(len(step)), first, first.states
        step, last_size = step[:, None, None, None], np.inf
        for iteration in range(_MAX_ITERATIONS):
            terms = step * _evaluated(self._rates.linearized, points)
            residual = origin - points.states + self._integrated(terms[:, :, 0])
            correction = self._solved(terms[:, :, 1:], residual[..., None])[..., 0]
            points = points._replace(states=points.states + correction)
            sizes = np.maximum(np.abs(points.states).max(axis=2), least)
            if not iteration:
                found.noise[:] = self._noise(terms[:, :, 1:, -1], sizes)
                least = np.fmax(least, found.noise)
                sizes = np.maximum(sizes, least)
            size = (np.abs(correction).max(axis=2) / sizes).max(axis=1)
            converged = size <= (np.inf if self._rates.is_linear else self._last_correction)
            going = ~converged & (size < last_size / 2)
            if not going.all():
                found.points.states[rows], found.scale[rows] = points.states, sizes
                found.converged[rows] = converged
                if not going.any():
                    break
                rows, points, origin = rows[going], points.take(going), origin[going]
                step, least, size = step[going], least[going], size[going]
            if iteration >= _FREE_ITERATIONS:
                last_size = size
        return found

    def sensitivity_changes(self, points: Points, first: Array, step: Array) -> Array:
        """(L, m, s, q): how the sensitivities change from `first` to each stage."""
        size = first.shape[1]
        terms = step[:, None, None, None] * _evaluated(self._rates.with_sensitivities, points)
        jacobian = terms[:, :, 1 : 1 + size]
        slopes = terms[:, :, 1 + size :] + first[:, None].swapaxes(2, 3) @ jacobian
        return self._solved(jacobian, self._integrated(slopes).swapaxes(2, 3))

    def _integrated(self, slopes: Array) -> Array:
        flat: Array = slopes.reshape(-1, slopes.shape[-1]) @ self.scheme.integration.T
        return flat.reshape(slopes.shape)

    def _solved(self, jacobian: Array, right: Array) -> Array:
        """x in (I - A hJ) x = right, (L, m, s, columns), from hJ, (L, m, m, s)."""
        count, size, stages, _ = right.shape
        order = size * stages
        matrices = (jacobian.reshape(count, size, 1, order) * self._tiled).reshape(count, -1)
        matrices[:, :: order + 1] += 1.0
        matrices, columns = matrices.reshape(count, order, order), right.reshape(count, order, -1)
        try:
            solution = np.linalg.solve(matrices, columns)
        except np.linalg.LinAlgError:
            singular = ~(np.abs(np.linalg.slogdet(matrices)[0]) > 0)
            matrices[singular] = np.eye(order)
            solution = np.linalg.solve(matrices, columns)
            solution[singular] = np.nan
        return solution.reshape(right.shape)

    def _noise(self, jacobian: Array, sizes: Array) -> Array:
        """The least scale at which the tolerance is above the rounding in each state's rate."""
        jacobian = np.abs(jacobian)
        inflow = (jacobian @ sizes[:, :, None])[:, :, 0] / (1 + jacobian.diagonal(0, 1, 2))
        least = _LEAST_SHARE * sizes.max(axis=1, keepdims=True)
        noise: Array = np.fmax(inflow * (_ROUNDINGS * EPSILON / self._tolerance), least)
        return noise


def _evaluated(matrix: NodeMatrix, points: Points) -> Array:
    """Rates and their derivatives. One that is infinite, as a root's is at 0, is left out."""
    terms = matrix.at(points)
    if not np.isfinite(terms.sum()):
        slopes = terms[:, :, 1:]
        slopes[~np.isfinite(slopes)] = 0.0
    return terms
