"""Laplace's approximation to -2 log likelihood, and its exact gradient.

At the conditional modes (modes.py), with Z the derivatives by the random parameters and A = Z'wZ,

    F = sum over the groups of  (sum of d) + |u|^2 + log det M,    M = I + L'AL,

plus constants. This is the approximation of Pinheiro and Bates (1995), with the expected
information in M. F depends on the parameters through the modes too. The gradient allows for that by
one adjoint solve for each group, so it costs no more than a Newton step.

The optimizer's vector phi holds beta, the free entries of L, and the noise parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.weighted import LOG_TWO_PI, log_of_weights
from nlsq_cli.model.base import Model
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.linear_algebra import (
    cholesky,
    diagonal,
    dot,
    invert_upper,
    solve_positive,
    times,
)
from nlsq_cli.solve.mixed.modes import (
    GroupBatch,
    Modes,
    Population,
    find_modes,
    mode_hessians,
    weighted_products,
)
from nlsq_cli.solve.mixed.scatter import Cases, Scatter
from nlsq_cli.solve.tolerances import RANK_MARGIN
from nlsq_cli.util.arrays import EPSILON, Array
from nlsq_cli.util.random_numbers import Draws

_BATCH_CASES = 20_000  # so that a batch's derivatives stay in the processor's cache
_SIZE_RATIO = 3  # between the largest and smallest group of a batch, at most
_LEAST_ERROR = 1e-12  # in first derivatives, as the step for differences of them assumes
_LONGEST_STEP = 0.1  # of those, in SDs of the effects
_DRAWS = 48  # of each group's effects, in the search for its mode
_DRAW_SCALE = 1.5  # standard deviations
_ANOTHER_MODE = 1e-4  # a fall in a group's objective that no refinement of one mode explains


class Expansion(NamedTuple):
    """For each group of a batch, its mode, and the sum of d near it to second order."""

    u: Array  # (G, q)
    penalised: Array  # (G,)
    theta: Array  # (G, p)
    gradient: Array  # (G, q), by the random parameters
    information: Array  # (G, q, p)


class Evaluation(NamedTuple):
    phi: Array
    value: float = math.inf  # where the model is undefined, or has yet to be evaluated
    gradient: Array = np.zeros(1)
    expansions: Sequence[Expansion] = ()
    settled: bool = False  # whether every mode was found


class Laplace:
    def __init__(
        self, problem: Problem, model: Model, random: Sequence[int], scatter: Scatter
    ) -> None:
        """`model` is the problem's, in the parameters that are free or random."""
        groups = problem.groups
        assert groups is not None
        self.model, self.random, self.scatter = model, list(random), scatter
        self._needs_steps = problem.model.graph is None or problem.model.derivative_error > EPSILON
        self.has_kinks = problem.model.graph is not None and not problem.model.smooth
        self.rank_tolerance = RANK_MARGIN * model.derivative_error
        self.group_count, self.seed = len(groups.labels), problem.seed
        q, p = len(random), len(model.parameters)
        self.entries = np.tril_indices(q) if groups.correlated else np.diag_indices(q)
        self.root_part = slice(p, p + len(self.entries[0]))
        self.numbers: list[Array] = []  # for each batch, its groups
        self.batches: list[GroupBatch] = []
        for numbers, cases, real in _padded_groups(problem):
            table = problem.with_cases(cases)
            weights = real * (1.0 if table.weights is None else table.weights)
            data = Cases(table.observed, weights, table.error_columns)
            self.numbers.append(numbers)
            self.batches.append(
                GroupBatch(model, random, scatter, data, model.prepare(table.variables))
            )
        self.case_count = int(problem.observations.counts[0])
        self._constant = self.case_count * LOG_TWO_PI - float(log_of_weights(problem.weights).sum())

    def use_differences(self, beta: Array, sd: Array) -> None:
        """Choose the steps for second derivatives, if the model has no exact ones."""
        if self._needs_steps:
            share = max(self.model.derivative_error, _LEAST_ERROR) ** (1 / 3)
            steps = np.minimum(
                share * np.maximum(np.abs(beta[self.random]), sd), _LONGEST_STEP * sd
            )
            for batch in self.batches:
                batch.steps = steps

    def share_steps(self, other: Laplace) -> None:
        for batch in self.batches:
            batch.steps = other.batches[0].steps

    def population(self, phi: Array) -> Population:
        beta = phi[: self.root_part.start]
        root = np.zeros((len(beta), len(self.random)))
        root[np.array(self.random)[self.entries[0]], self.entries[1]] = phi[self.root_part]
        return Population(beta, root, phi[self.root_part.stop :])

    def phi(self, beta: Array, sd: Array, noise: Array) -> Array:
        """For effects that are not correlated."""
        return np.concatenate([beta, np.diag(sd)[self.entries], noise])

    def evaluate(self, phi: Array, near: Evaluation | None = None) -> Evaluation:
        """The modes are sought from those `near`, or else from no effects."""
        population = self.population(phi)
        if near is None or not near.expansions:
            starts = [np.zeros((len(batch), len(self.random))) for batch in self.batches]
        else:
            starts = [self._predicted(population, expansion) for expansion in near.expansions]
        return self._from_starts(phi, starts)

    def with_best_modes(self, at: Evaluation) -> Evaluation:
        """A group may have several modes: each is sought again from the best of some draws."""
        population, q = self.population(at.phi), len(self.random)
        draws = np.vstack([np.zeros(q), _DRAW_SCALE * Draws(self.seed).normal(_DRAWS, q)])
        starts, changed = [], not at.expansions
        for number, batch in enumerate(self.batches):
            values = batch.penalised(population, np.repeat(draws[:, None], len(batch), axis=1))
            other = find_modes(batch, population, draws[values.argmin(axis=0)])
            if not at.expansions:
                starts.append(other.u)
                continue
            lower = other.penalised < at.expansions[number].penalised - _ANOTHER_MODE
            starts.append(np.where(lower[:, None], other.u, at.expansions[number].u))
            changed |= bool(lower.any())
        return self._from_starts(at.phi, starts) if changed else at

    def by_group(self, parts: Sequence[Array]) -> Array:
        """What there is for each batch, in the order of the groups; 0 for one with no cases."""
        whole = np.zeros((self.group_count, *parts[0].shape[1:]))
        whole[np.concatenate(self.numbers)] = np.concatenate(parts)
        return whole

    def _predicted(self, population: Population, near: Expansion) -> Array:
        """The modes that the expansions give."""
        root = population.root[self.random]
        slope = near.gradient / 2 + times(near.information, population.beta - near.theta)
        matrices = root.T @ near.information[:, :, self.random] @ root + np.eye(len(root))
        return -solve_positive(matrices, slope @ root)

    def _from_starts(self, phi: Array, starts: Sequence[Array]) -> Evaluation:
        population = self.population(phi)
        value, gradient, expansions, settled = self._constant, np.zeros(len(phi)), [], True
        for batch, start in zip(self.batches, starts, strict=True):
            modes = find_modes(batch, population, start)
            if (lost := np.isinf(modes.penalised) & start.any(axis=1)).any():
                modes = find_modes(batch, population, np.where(lost[:, None], 0.0, modes.u))
            if np.isinf(modes.penalised).any():
                return Evaluation(phi)
            part, slopes, expansion = self._contribution(batch, population, modes)
            value, gradient = value + part, gradient + slopes
            expansions.append(expansion)
            settled &= bool(modes.settled.all())
        if not np.isfinite(value + gradient.sum()):
            return Evaluation(phi)
        return Evaluation(phi, value, gradient, expansions, settled)

    def _contribution(
        self, batch: GroupBatch, population: Population, modes: Modes
    ) -> tuple[float, Array, Expansion]:
        """A batch's part of F and of its gradient."""
        (fitted, x, second), u, random = modes.derivatives, modes.u, self.random
        terms, root = (
            self.scatter.terms(batch.cases, fitted, population.noise),
            population.root[random],
        )
        z, g = x[:, random], times(x, terms.d_f)
        information = weighted_products(z, terms.w, x)
        curvature = weighted_products(z, terms.d_ff, x) + np.einsum(
            "gakn,gn->gak", second, terms.d_f
        )
        factor = cholesky(root.T @ information[:, :, random] @ root + np.eye(len(root)))
        half = root @ (inverse := invert_upper(factor))  # of L M^-1 L', the effects' covariance
        spread = half @ (half.swapaxes(1, 2) @ z)
        leverage = np.einsum("gan,gan->gn", z, spread)
        # The slope of log det M by theta, and the adjoint, which also makes up for an inexact mode.
        c = 2 * np.einsum("gakn,gan->gk", second, spread * terms.w[:, None])
        c += times(x, terms.w_f * leverage)
        hessians = mode_hessians(root, curvature[:, :, random], information[:, :, random])
        inexact = (g[:, random] @ root + 2 * u) * modes.settled[:, None]
        adjoint = solve_positive(hessians, c[:, random] @ root + inexact)
        move = adjoint @ root.T
        by_theta = g + c - times(curvature.swapaxes(1, 2), move)
        by_root = by_theta[:, random].T @ u - g[:, random].T @ adjoint
        by_root += 2 * (information[:, :, random] @ half @ inverse.swapaxes(1, 2)).sum(axis=0)
        shift = times(z.swapaxes(1, 2), move)
        by_noise = [
            np.sum(d + w * leverage - d_f * shift)
            for d, w, d_f in zip(terms.d_noise, terms.w_noise, terms.d_f_noise, strict=True)
        ]
        value = modes.penalised + 2 * np.log(diagonal(factor)).sum(axis=1) - dot(adjoint, inexact)
        gradient = np.concatenate([by_theta.sum(axis=0), by_root[self.entries], by_noise])
        expansion = Expansion(u, modes.penalised, population.theta(u), g[:, random], information)
        return float(value.sum()), gradient, expansion


def _padded_groups(problem: Problem) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of groups: their numbers, their cases, (G, n), and which of those are not padding."""
    assert problem.groups is not None
    membership = problem.groups.membership
    order = np.argsort(membership, kind="stable")
    order = order if problem.weights is None else order[problem.weights[order] > 0]
    sizes = np.bincount(membership[order], minlength=len(problem.groups.labels))
    firsts, waiting = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    waiting = waiting[sizes[waiting] > 0]
    while len(waiting):
        least = int(sizes[waiting[0]])
        alike = int(np.searchsorted(sizes[waiting], _SIZE_RATIO * least, side="right"))
        numbers, waiting = np.split(waiting, [min(alike, _BATCH_CASES // least + 1)])
        places = np.arange(sizes[numbers[-1]])
        cases = order[firsts[numbers, None] + places % sizes[numbers, None]]
        yield numbers, cases, places < sizes[numbers, None]
