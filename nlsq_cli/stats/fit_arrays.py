"""The solutions of one problem as arrays, with a leading axis of B fits: one, or one a group.

Symbols: s is the standard deviation of a case of weight 1, and C a root of (J'WJ)^-1, so that
the covariance is (sC)(sC)'. Working from sC, and never from its square, keeps clear of overflow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property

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
        self.separate_groups = None if groups is None or groups.has_one_fit else groups
        self.is_bmdx85 = problem.is_legacy_run and problem.method.name == "gauss-newton"
        self.theta = np.array([s.run.theta for s in solutions], dtype=float)
        self.n = np.array([s.cases for s in solutions])
        self.rank = np.array([s.rank for s in solutions])
        self.df = np.maximum(self.n - (len(problem.names) if self.is_bmdx85 else self.rank), 0)
        self.is_least_squares = problem.error_model.is_least_squares
        self.has_sandwich = any(s.sandwich for s in solutions)
        self.objective = finite(np.array([s.sse for s in solutions], dtype=float))
        self.sse = self.objective if self.is_least_squares else self.of_error_fits("sse")
        self.df[np.isnan(self.sse)] = 0  # a failed fit has no residuals
        self.rounding_sse = np.array([s.rounding_sse for s in solutions], dtype=float)
        self.exact = self.objective <= self.rounding_sse
        codes = [_STATE_CODES[state] for s in solutions for state in s.states]
        self._states = np.array(codes).reshape(self.theta.shape)
        self.residual_sd = scale = np.sqrt(self.sse / np.where(self.df > 0, self.df, np.nan))
        if not self.is_least_squares:
            self.residual_sd, scale = self.of_error_fits("residual_sd"), self.of_error_fits("scale")
        measured = np.where(self.exact, np.nan, scale)
        self._dispersion = problem.error_model.dispersion(measured, self.df)

    def __len__(self) -> int:
        return len(self.solutions)

    def in_state(self, *states: State) -> Array:
        """Which parameters are in one of these states, (B, p)."""
        return _marks_by_code(states)[self._states]

    @cached_property
    def unidentified(self) -> Array:
        return self.in_state(State.UNIDENTIFIED)

    def of_error_fits(self, field: str) -> Array:
        """A number of each `ErrorFit`, (B,); NaN where the fit failed."""
        values = [getattr(s.error_fit, field, math.nan) for s in self.solutions]
        return finite(np.where(np.isnan(self.objective), np.nan, values))

    @cached_property
    def noise(self) -> Array:
        """The error model's parameters, as they are reported, (B, q)."""
        nothing = np.full(len(self.problem.error_model.noise), np.nan)
        return np.array([s.error_fit.noise if s.error_fit else nothing for s in self.solutions])

    @property
    def joint(self) -> FitArrays:
        """With the error model's parameters after the curve's, as the solver moves them."""
        errors = self.problem.error_model
        return self._joint if errors.noise or errors.hidden_noise else self

    @cached_property
    def _joint(self) -> FitArrays:
        count = len(self.problem.error_model.noise) + len(self.problem.error_model.hidden_noise)
        joint = FitArrays(self.problem, [_with_noise(s, count) for s in self.solutions])
        joint.df, joint.scale, joint.scale_df = self.df, self.scale, self.scale_df
        return joint

    @property
    def without_sandwich(self) -> FitArrays:
        """With the covariance that the error model itself implies, as leverages need."""
        if not self.has_sandwich:
            return self
        return FitArrays(self.problem, [s._replace(sandwich=None) for s in self.solutions])

    @cached_property
    def scale(self) -> Array:
        """s, (B,); NaN where the fit allows no inference."""
        scale = np.where(np.isnan(self.sse), np.nan, self._dispersion.scale)
        unbounded = [s.status is Status.UNBOUNDED for s in self.solutions]
        if any(unbounded) and not self.problem.is_legacy_run:
            scale[unbounded] = np.nan
        return scale

    @cached_property
    def inverse_root(self) -> Array:
        """C, (B, p, p); for a BMDX85 deck, that of the parameters that its method entered."""
        if self.has_sandwich:
            return np.array([(s.sandwich or s).inverse_root for s in self.solutions])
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
        se = euclidean_norms(self.root, axis=2)
        return np.where(self.in_state(State.FREE) & (se > 0) & np.isfinite(se), se, np.nan)

    @cached_property
    def scale_df(self) -> Array:
        """The degrees of freedom of s, or of the sandwich, (B,)."""
        if self.has_sandwich:
            return np.array([s.sandwich.df if s.sandwich else 0 for s in self.solutions])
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

    @cached_property
    def weights(self) -> Array | None:
        """A case has the variance s^2 / weight, (n,); 0 if it does not count."""
        return self.problem.weights if self.is_least_squares else self._by_case("weights", 0.0)

    @cached_property
    def own_residuals(self) -> Array:
        """Those of an error model beyond least squares, (n,); NaN if a case does not count."""
        return self._by_case("residuals", np.nan)

    def tables(self, chosen: Array) -> Iterator[tuple[Array, Array]]:
        """Of the fits marked, those with the same number of cases, and those cases, (K, n)."""
        order = self._counted_cases
        firsts = np.searchsorted(self.membership[order], np.arange(len(self)))
        for size in sorted(set(self.n[chosen].tolist())):
            members = np.flatnonzero(chosen & (self.n == size))
            yield members, order[firsts[members, None] + np.arange(size)]

    @cached_property
    def _counted_cases(self) -> Array:
        """Those of positive weight, fit by fit."""
        order, weights = np.argsort(self.membership, kind="stable"), self.problem.weights
        return order if weights is None else order[weights[order] > 0]

    def _by_case(self, field: str, otherwise: float) -> Array:
        values = np.full(len(self.membership), otherwise)
        parts = [getattr(s.error_fit, field, np.full(s.cases, np.nan)) for s in self.solutions]
        values[self._counted_cases] = np.concatenate(parts)
        return values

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
    numbers = values.ravel().tolist()
    if not math.isfinite(sum(numbers)):
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            numbers[index] = None
    return numbers


@cache
def _marks_by_code(states: tuple[State, ...]) -> Array:
    return np.array([state in states for state in _STATE_CODES])


def _with_noise(solution: Solution, count: int) -> Solution:
    if solution.error_fit:
        return solution.error_fit.joint
    nothing = np.full((len(solution.theta) + count,) * 2, np.nan)  # a group that was not fitted
    states = (*solution.states, *[State.UNIDENTIFIED] * count)
    run = solution.run._replace(theta=nothing[0])
    return solution._replace(run=run, states=states, inverse_root=nothing)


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
