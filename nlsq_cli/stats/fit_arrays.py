"""The solutions of one problem as arrays, with a leading axis of B fits: one, or one a group.

Symbols: s is the standard deviation of a case of weight 1, and C a root of (J'WJ)^-1, so that
the covariance is (sC)(sC)'. Working from sC, and never from its square, keeps clear of overflow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.results import State, Status
from nlsq_cli.solution import Solution
from nlsq_cli.stats.distributions import t_critical
from nlsq_cli.util.arrays import Array, euclidean_norms

ESTIMABLE = 1e-5  # the share of a gradient that may lie outside what the data determine
_STATE_CODES = {state: code for code, state in enumerate(State)}


class FitArrays:
    def __init__(self, problem: Problem, solutions: Sequence[Solution]) -> None:
        self.problem, self.solutions = problem, solutions
        groups = problem.groups
        self.separate_groups = None if groups is None or groups.shared else groups
        self.is_bmdx85 = problem.is_legacy_run and problem.method.name == "gauss-newton"
        self.theta = np.array([s.run.theta for s in solutions], dtype=float)
        self.n = np.array([s.cases for s in solutions])
        self.rank = np.array([s.rank for s in solutions])
        self.df = np.maximum(self.n - (len(problem.names) if self.is_bmdx85 else self.rank), 0)
        self.sse = finite(np.array([s.sse for s in solutions], dtype=float))
        self.df[np.isnan(self.sse)] = 0  # a failed fit has no residuals
        self.rounding_sse = np.array([s.rounding_sse for s in solutions], dtype=float)
        self.exact = self.sse <= self.rounding_sse
        codes = [_STATE_CODES[state] for s in solutions for state in s.states]
        self._states = np.array(codes).reshape(self.theta.shape)
        self.unidentified = self.in_state(State.UNIDENTIFIED)
        self.residual_sd = np.sqrt(self.sse / np.where(self.df > 0, self.df, np.nan))
        measured = np.where(self.exact, np.nan, self.residual_sd)
        self._dispersion = problem.error_model.dispersion(measured, self.df)

    def __len__(self) -> int:
        return len(self.solutions)

    def in_state(self, *states: State) -> Array:
        """Which parameters are in one of these states, (B, p)."""
        return np.logical_or.reduce([self._states == _STATE_CODES[state] for state in states])

    @cached_property
    def scale(self) -> Array:
        """s, (B,); NaN where the fit allows no inference."""
        scale = np.where(np.isnan(self.sse), np.nan, self._dispersion.scale)
        if not self.problem.is_legacy_run:
            scale[[s.status is Status.UNBOUNDED for s in self.solutions]] = np.nan
        return scale

    @cached_property
    def inverse_root(self) -> Array:
        """C, (B, p, p); for a BMDX85 deck, that of the parameters that its method entered."""
        entered = self.solutions[0].run.entered_covariance if self.is_bmdx85 else None
        if entered is not None:
            return _root_of(entered)[None]
        return np.array([s.inverse_root for s in self.solutions])

    @cached_property
    def root(self) -> Array:
        """sC, (B, p, p)."""
        return self.inverse_root * self.scale[:, None, None]

    @cached_property
    def se(self) -> Array:
        """Standard errors, (B, p); NaN where there is none."""
        se = finite(euclidean_norms(self.root, axis=2))
        return np.where(self.in_state(State.FREE) & (se > 0), se, np.nan)

    @cached_property
    def scale_df(self) -> Array:
        """The degrees of freedom of s, (B,)."""
        return self._dispersion.df

    @cached_property
    def critical(self) -> Array:
        """How many standard errors an interval reaches to each side, (B,)."""
        level, dfs = self.problem.requests.level, self.scale_df.tolist()
        by_df = {df: t_critical(level, df) if df else math.nan for df in set(dfs)}
        return np.array([by_df[df] for df in dfs])

    @cached_property
    def membership(self) -> Array:
        """For each case, its fit."""
        if self.separate_groups is None:
            return np.zeros(len(self.problem.observed), dtype=np.intp)
        return self.separate_groups.membership

    @cached_property
    def case_sets(self) -> Sequence[Array | slice]:
        """For each fit, its cases in the order of the file."""
        if self.separate_groups is None:
            return [slice(None)]
        order = np.argsort(self.membership, kind="stable")
        ends = np.cumsum(np.bincount(self.membership, minlength=len(self))).tolist()
        return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def problem_of(self, member: int) -> Problem:
        """The problem of one fit alone."""
        if self.separate_groups is None:
            return self.problem
        return self.problem.with_cases(self.case_sets[member])

    def sums(self, values: Array) -> Array:
        """The sum over the cases of each fit, (B,)."""
        if self.separate_groups is None:
            return values.sum(keepdims=True)
        return np.bincount(self.membership, values, len(self))


def finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)


def to_optional_list(values: Array) -> list[float | None]:
    """The values in one flat list, with None for those that do not exist."""
    values = values.ravel()
    numbers: list[float | None] = values.tolist()
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        numbers[index] = None
    return numbers


def _root_of(covariance: Array) -> Array:
    """A root with zero rows where the covariance is NaN."""
    sizes = np.sqrt(np.diag(covariance))
    kept = np.flatnonzero(np.isfinite(sizes) & (sizes > 0))
    block, sizes = np.ix_(kept, kept), sizes[kept, None]
    root = np.zeros_like(covariance)
    correlation = covariance[block] / sizes / sizes.T
    if len(kept) and np.isfinite(correlation).all():
        variances, axes = np.linalg.eigh(correlation)
        root[block] = sizes * axes * np.sqrt(np.maximum(variances, 0.0))
    return root
