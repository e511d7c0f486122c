"""The conditional modes: the most likely random effects of each group, all groups at once.

Group i has the parameters beta + L u, where L has a row of zeros for each that is not random. Its
mode minimises the sum of d (see scatter.py) plus |u|^2, by Newton's method with backtracking.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Inputs, Model
from nlsq_cli.solve.core.linear_algebra import cholesky, dot, solve_positive
from nlsq_cli.solve.mixed.scatter import Cases, Scatter
from nlsq_cli.util.arrays import Array

# Of the Newton decrement, which is about the fall in -2 log likelihood that a step promises.
_SOLVED = 1e-17
_QUADRATIC = 1e-6  # below this a step is safe, and its effect may be lost in rounding
_MAX_STEPS = 50
_SHORTER = (0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5)  # shares of a step that failed
_LONGEST_STEP = 4.0  # in standard deviations of the effects
_VALUES_AT_ONCE = 100_000


class Population(NamedTuple):
    beta: Array  # (p,)
    root: Array  # L, (p, q)
    noise: Array

    def theta(self, u: Array) -> Array:
        return self.beta + u @ self.root.T


class Derivatives(NamedTuple):
    fitted: Array  # (G, n)
    first: Array  # (G, p, n)
    second: Array  # (G, q, p, n): by each random parameter, and each parameter


class Modes(NamedTuple):
    u: Array  # (G, q)
    penalised: Array  # (G,): the sum of d, plus |u|^2
    settled: Array  # (G,)
    derivatives: Derivatives


class GroupBatch:
    """Groups of like size, with the model's inputs for each."""

    def __init__(
        self, model: Model, random: Sequence[int], scatter: Scatter, cases: Cases, inputs: Inputs
    ) -> None:
        self.model, self.random, self.scatter = model, list(random), scatter
        self.cases, self.inputs = cases, inputs
        self.steps: Array | None = None  # (q,), if second derivatives are to be differences

    def __len__(self) -> int:
        return len(self.cases.observed)

    def take(self, rows: Array) -> GroupBatch:
        inputs = [column if len(column) == 1 else column[rows] for column in self.inputs]
        part = GroupBatch(self.model, self.random, self.scatter, self.cases.take(rows), inputs)
        part.steps = self.steps
        return part

    def penalised(self, population: Population, u: Array) -> Array:
        """At K values of the effects for each group, (K, G, q)."""
        together = max(_VALUES_AT_ONCE // self.cases.observed.size, 1)
        parts = []
        for some in np.split(u, range(together, len(u), together)):
            copies = self._copies(len(some))
            theta = population.theta(some.reshape(-1, u.shape[2]))
            fitted = copies.model.values(theta, copies.inputs)
            parts.append(self.scatter.deviances(copies.cases, fitted, population.noise))
        return np.concatenate(parts).reshape(u.shape[:2]) + np.square(u).sum(axis=2)

    def slopes(self, theta: Array) -> tuple[Array, Array]:
        values, slopes = self.model.jacobian(theta, self.inputs)
        shape = self.cases.observed.shape
        # A slope may be infinite where the value stays put, as that of x^c at x = 0.
        slopes = np.broadcast_to(_finite(slopes), (shape[0], theta.shape[1], shape[1]))
        return np.broadcast_to(values, shape), slopes

    def derivatives(self, theta: Array) -> Derivatives:
        if self.steps is None:
            second = _finite(self.model.hessian(theta, self.inputs)[:, self.random])
            fitted, first = self.slopes(theta)
            shape = (*second.shape[:3], fitted.shape[1])
            return Derivatives(fitted.copy(), first.copy(), np.broadcast_to(second, shape).copy())
        q, moves = len(self.random), np.eye(theta.shape[1])[self.random] * self.steps[:, None]
        points = theta + np.vstack([np.zeros(theta.shape[1]), moves, -moves])[:, None]
        values, slopes = self._copies(len(points)).slopes(np.concatenate(points))
        slopes = slopes.reshape(len(points), len(theta), *slopes.shape[1:])
        second = (slopes[1 : 1 + q] - slopes[1 + q :]) / (2 * self.steps[:, None, None, None])
        return Derivatives(values[: len(theta)].copy(), slopes[0].copy(), second.swapaxes(0, 1))

    def _copies(self, count: int) -> GroupBatch:
        return self if count == 1 else self.take(np.tile(np.arange(len(self)), count))


def find_modes(batch: GroupBatch, population: Population, start: Array) -> Modes:
    """From the effects `start`, (G, q). Where the model is undefined, `penalised` is infinite."""
    u, count = start.copy(), len(batch)
    modes = Modes(u, np.empty(count), np.zeros(count, bool), batch.derivatives(population.theta(u)))
    rows, part, here, last = np.arange(count), batch, modes.derivatives, np.full(count, np.inf)
    for number in range(_MAX_STEPS):
        value, step, decrement = _newton_step(part, population, u[rows], here)
        modes.penalised[rows], modes.settled[rows] = value, decrement < _QUADRATIC
        at_floor = (decrement < _QUADRATIC) & (decrement > last[rows] / 2)
        going = np.isfinite(value) & (decrement > _SOLVED) & ~at_floor & (number < _MAX_STEPS - 1)
        if len(far := np.flatnonzero(going & (decrement >= _QUADRATIC))):
            step[far] = _shortened(part.take(far), population, u[rows[far]], step[far], value[far])
            going &= step.any(axis=1)
        if not going.any():
            break
        last[rows], rows = decrement, rows[going]
        part = batch if len(rows) == count else batch.take(rows)
        u[rows] += step[going]
        here = part.derivatives(population.theta(u[rows]))
        for whole, new in zip(modes.derivatives, here, strict=True):
            whole[rows] = new
    return modes


def weighted_products(left: Array, weights: Array, right: Array) -> Array:
    """The sum over the cases of weight times left times right', (G, j, k)."""
    return (left * weights[:, None]) @ right.swapaxes(1, 2)


def mode_hessians(root: Array, curvature: Array, information: Array) -> Array:
    """Of each group's objective in u, from those of d; the expected one if it is indefinite."""
    identity = np.eye(len(root))
    exact = root.T @ curvature @ root + 2 * identity
    indefinite = ~np.isfinite(cholesky(exact)).all(axis=(1, 2))
    exact[indefinite] = 2 * (root.T @ information[indefinite] @ root + identity)
    return exact


def _newton_step(
    batch: GroupBatch, population: Population, u: Array, at: Derivatives
) -> tuple[Array, Array, Array]:
    """Each group's objective, step and Newton decrement."""
    terms, root = (
        batch.scatter.terms(batch.cases, at.fitted, population.noise),
        population.root[batch.random],
    )
    z = at.first[:, batch.random]
    curvature = weighted_products(z, terms.d_ff, z)
    curvature += np.einsum("gabn,gn->gab", at.second[:, :, batch.random], terms.d_f)
    gradient = np.einsum("gan,gn->ga", z, terms.d_f) @ root + 2 * u
    hessians = mode_hessians(root, curvature, weighted_products(z, terms.w, z))
    step = -solve_positive(hessians, gradient)
    value = terms.d.sum(axis=1) + dot(u, u)
    defined = np.isfinite(value) & np.isfinite(step).all(axis=1)
    return np.where(defined, value, np.inf), step, -dot(step, gradient)


def _shortened(
    batch: GroupBatch, population: Population, u: Array, step: Array, value: Array
) -> Array:
    """The longest part of each step that lowers the objective, or none of it."""
    step = step / np.maximum(np.sqrt(dot(step, step)) / _LONGEST_STEP, 1.0)[:, None]
    if len(rows := np.flatnonzero(~(batch.penalised(population, (u + step)[None])[0] < value))):
        trials = np.multiply.outer(_SHORTER, step[rows])
        lower = batch.take(rows).penalised(population, u[rows] + trials) < value[rows]
        step[rows] = trials[lower.argmax(axis=0), np.arange(len(rows))]
        step[rows[~lower.any(axis=0)]] = 0.0
    return step


def _finite(values: Array) -> Array:
    return values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0.0)
