"""PRINT diagnostics: whether the fit and its intervals can be trusted, and if not, why."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.optional_results import Comparison, Diagnostics
from nlsq_cli.results import Fit
from nlsq_cli.solution import Progress
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.comparisons import extra_sum_of_squares
from nlsq_cli.stats.diagnostics.advice import advice_on
from nlsq_cli.stats.diagnostics.curvature import MAX_PARAMETERS, Nonlinearity, nonlinearity
from nlsq_cli.stats.diagnostics.residual_tests import (
    SHAPIRO_WILK_CASES,
    durbin_watson,
    pure_error,
    runs_test,
    shapiro_wilk,
)
from nlsq_cli.stats.distributions import normal_tail
from nlsq_cli.stats.fit_arrays import FitArrays, to_optional_list
from nlsq_cli.util.arrays import Array, euclidean_norms


def with_diagnostics(solved: FitArrays, fits: Sequence[Fit], progress: Progress) -> list[Fit]:
    extended = []
    for member, fit in enumerate(fits):
        extended.append(fit if fit.sse is None else _Examination(solved, member).of(fit))
        progress("diagnostics", member + 1, len(fits))
    return extended


class _Examination:
    """The diagnostics of one fit. Each that does not exist leaves its reason in `gaps`."""

    def __init__(self, solved: FitArrays, member: int) -> None:
        self.solved, self.member = solved, member
        self.objective = Objective.of(solved.problem_of(member))
        self.has_scatter = solved.df[member] > 0 and not solved.exact[member]
        self.gaps: list[str] = []

    def of(self, fit: Fit) -> Fit:
        curvature = self._nonlinearity()
        condition = self._condition_number()
        lack_of_fit = runs = None
        w = normality_p = runs_z = serial = math.nan
        if self.has_scatter:
            residuals = self._residuals()
            w, normality_p = self._normality(residuals)
            runs, runs_z = runs_test(residuals)
            serial, lack_of_fit = durbin_watson(residuals), self._lack_of_fit()
            if math.isnan(runs_z):
                self.gaps.append("No runs test: there are too few residuals of each sign.")
        else:
            self.gaps.append("No tests of the residuals: they hold nothing but rounding.")
        found = Diagnostics(
            intrinsic_curvature=_or_none(curvature.intrinsic),
            parameter_effects_curvature=_or_none(curvature.parameter_effects),
            condition_number=condition,
            lack_of_fit=lack_of_fit,
            normality_w=_or_none(w),
            normality_p=_or_none(normality_p),
            runs=runs,
            runs_p=_or_none(2 * float(normal_tail(abs(runs_z)))),
            durbin_watson=_or_none(serial),
        )
        entries = zip(
            fit.parameters.items(),
            to_optional_list(curvature.bias),
            to_optional_list(curvature.skewness),
            strict=True,
        )
        parameters = {name: replace(e, bias=b, skewness=g) for (name, e), b, g in entries}
        fit = replace(fit, parameters=parameters, diagnostics=found)
        scale_df = float(self.solved.scale_df[self.member])
        advice = advice_on(self.solved.problem, fit, found, runs_z, scale_df)
        return replace(fit, notes=(*fit.notes, *advice, *self.gaps))

    def _nonlinearity(self) -> Nonlinearity:
        solved, member = self.solved, self.member
        if not solved.is_least_squares:
            reason = "they are worked out for least squares only"
        elif solved.unidentified[member].any():
            reason = "they need every parameter to be identifiable"
        elif np.isnan(solved.se[member]).all():
            reason = "they are measured against standard errors, and there are none"
        elif solved.theta.shape[1] > MAX_PARAMETERS:
            reason = f"they are worked out for at most {MAX_PARAMETERS} parameters"
        else:
            found = nonlinearity(solved, member, self.objective)
            if math.isfinite(found.intrinsic + found.parameter_effects):
                return found
            reason = "the second derivatives are not finite here"
        self.gaps.append(f"No curvature, bias or skewness: {reason}.")
        nothing = np.full(solved.theta.shape[1], np.nan)
        return Nonlinearity(math.nan, math.nan, nothing, nothing)

    def _condition_number(self) -> float | None:
        solution = self.solved.solutions[self.member]
        if not solution.r_matrix.size:
            self.gaps.append("No condition number: there are too many parameters.")
            return None
        r = solution.r_matrix[:, solution.inverse_root.any(axis=1)]
        r = r / euclidean_norms(r, axis=0)
        if self.solved.unidentified[self.member].any():
            self.gaps.append("No condition number: the Jacobian is singular.")
        elif r.size and np.isfinite(r).all():
            return float(np.linalg.cond(r))
        else:
            self.gaps.append("No condition number: no parameter is free.")
        return None

    def _residuals(self) -> Array:
        """Weighted, of mean square about 1, and 0 where they are only rounding."""
        solved, member = self.solved, self.member
        if own := solved.solutions[member].error_fit:
            return own.residuals
        residuals = self.objective.residuals(solved.theta[member][None])[0]
        residuals[np.square(residuals) <= solved.rounding_sse[member] / len(residuals)] = 0.0
        return residuals / solved.residual_sd[member]

    def _normality(self, residuals: Array) -> tuple[float, float]:
        if self.solved.problem.error_model.criterion == "deviance":
            self.gaps.append("No Shapiro-Wilk test: counts need not be normal.")
            return math.nan, math.nan
        if len(residuals) in SHAPIRO_WILK_CASES:
            return shapiro_wilk(residuals)
        fewest, most = SHAPIRO_WILK_CASES[0], SHAPIRO_WILK_CASES[-1]
        self.gaps.append(f"No Shapiro-Wilk test: it is for {fewest} to {most} cases.")
        return math.nan, math.nan

    def _lack_of_fit(self) -> Comparison | None:
        solved, member, objective = self.solved, self.member, self.objective
        weights = np.ones(objective.length) if objective.weights is None else objective.weights[0]
        predictors = [column[0] for column in objective.columns.values()]
        ss, df = pure_error(predictors, objective.observed[0], weights)
        if not solved.is_least_squares:
            reason = "it is worked out for least squares only"
        elif df == 0:
            reason = "no two cases have the same predictors"
        elif df >= solved.df[member]:
            reason = "the model has a parameter for each distinct row of predictors"
        elif ss <= solved.rounding_sse[member]:
            reason = "cases with the same predictors have the same response"
        else:
            return extra_sum_of_squares(solved.sse[member], solved.df[member], ss, df)
        self.gaps.append(f"No test for lack of fit: {reason}.")
        return None


def _or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
