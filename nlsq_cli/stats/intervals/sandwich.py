"""INTERVAL sandwich: a covariance that takes each case's variance from its own residual.

With C C' = (J'WJ)^-1, the rows u = C'J sqrt(w) are orthonormal, and the covariance is
C (sum of g g') C'. For single cases g = u r / (1 - h), with the leverage h = |u|^2: that is HC3
(MacKinnon and White, 1985). For clusters g is the sum of u r over a cluster.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.problem import CLUSTER, Problem
from nlsq_cli.solution import Sandwich, Solution
from nlsq_cli.solve.core.objective import MAX_BLOCK_JACOBIAN, Objective
from nlsq_cli.stats.diagnostics.influence import FULL_LEVERAGE
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.arrays import Array

FEW_CLUSTERS = 20


def with_sandwich(problem: Problem, solutions: Sequence[Solution]) -> tuple[Solution, ...]:
    if len(problem.names) > MAX_PARAMETERS:
        message = (
            f"INTERVAL sandwich and SHARE go together for at most {MAX_PARAMETERS:,} parameters"
        )
        raise InputError(message, problem.place, "share more of them")
    found = list(solutions)
    with np.errstate(all="ignore"):
        solved = FitArrays(problem, solutions)
        for members, cases in solved.tables(np.isfinite(solved.scale)):
            roots, counts, is_pinned = _roots(solved, members, cases)
            for k, member in enumerate(members.tolist()):
                df = solved.df[member] if counts is None else counts[k] - 1
                notices = _warnings(None if counts is None else counts[k], is_pinned[k])
                found[member] = found[member]._replace(
                    sandwich=Sandwich(roots[k], int(df)),
                    warnings=(*found[member].warnings, *notices),
                )
    return tuple(found)


def _roots(solved: FitArrays, members: Array, cases: Array) -> tuple[Array, Array | None, Array]:
    """Of the covariances, (B, p, p); the numbers of clusters; and whether any leverage is 1."""
    inverse_root = np.array([solved.solutions[k].inverse_root for k in members.tolist()])
    size, n = inverse_root.shape[1], cases.shape[1]
    clusters = solved.problem.error_columns.get(CLUSTER)
    is_pinned, counts = np.zeros(len(members), dtype=bool), None
    if clusters is None:
        meat = np.zeros((len(members), size, size))
        for _, rows, residuals in _whitened(solved, members, cases, inverse_root):
            leverage = np.square(rows).sum(axis=1)
            is_pinned |= (leverage >= FULL_LEVERAGE).any(axis=1)
            scores = (
                rows * np.where(leverage < FULL_LEVERAGE, residuals / (1 - leverage), 0)[:, None]
            )
            meat += scores @ scores.swapaxes(1, 2)
    else:
        numbers, counts = _numbered(clusters[cases])
        sums = np.zeros((len(members), counts.max(), size))
        for part, rows, residuals in _whitened(solved, members, cases, inverse_root):
            where = np.arange(len(members))[:, None], numbers[:, part]
            np.add.at(sums, where, (rows * residuals[:, None]).swapaxes(1, 2))
        factors = counts / (counts - 1) * (n - 1) / solved.df[members]
        meat = sums.swapaxes(1, 2) @ sums * factors[:, None, None]
    usable = np.isfinite(meat).all(axis=(1, 2), keepdims=True)
    variances, axes = np.linalg.eigh(np.where(usable, meat, 0.0))
    roots = inverse_root @ axes * np.sqrt(np.maximum(variances, 0.0))[:, None]
    return np.where(usable, roots, np.nan), counts, is_pinned


def _whitened(
    solved: FitArrays, members: Array, cases: Array, inverse_root: Array
) -> Iterator[tuple[slice, Array, Array]]:
    """Some of the cases at a time, with u, (B, p, m), and r / s."""
    problem, weights = solved.problem, solved.weights
    step = MAX_BLOCK_JACOBIAN // (len(members) * inverse_root.shape[1]) + 1
    moving = inverse_root.any(axis=2, keepdims=True)
    for first in range(0, cases.shape[1], step):
        part = slice(first, first + step)
        table = problem.with_cases(cases[:, part])
        own = None if weights is None else weights[cases[:, part]]
        objective = Objective(problem.model, table.variables, table.observed, own)
        residuals, slopes = objective.jacobian(solved.theta[members])
        rows = inverse_root.swapaxes(1, 2) @ np.where(moving, slopes, 0.0)
        yield part, rows, residuals / solved.scale[members, None]


def _numbered(clusters: Array) -> tuple[Array, Array]:
    """Each row's clusters numbered from 0, and how many there are."""
    order = np.argsort(clusters, axis=1, kind="stable")
    ordered = np.take_along_axis(clusters, order, axis=1)
    ranks = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) != 0, axis=1)
    numbers = np.empty_like(order)
    np.put_along_axis(numbers, order, ranks, axis=1)
    return numbers, ranks[:, -1] + 1


def _warnings(clusters: int | None, is_pinned: bool) -> Iterator[Notice]:
    if clusters == 1:
        yield Notice("few_clusters", "there is only one cluster, and so no standard error")
    elif clusters is not None and clusters < FEW_CLUSTERS:
        message = (
            f"with only {clusters} clusters, the sandwich's intervals are apt to be too narrow"
        )
        yield Notice("few_clusters", f"{message}: it needs about {FEW_CLUSTERS}")
    if is_pinned:
        yield Notice(
            "full_leverage",
            "the curve passes through a case wherever it lies, so the sandwich cannot see that "
            "case's scatter, and its standard errors are too small",
        )
