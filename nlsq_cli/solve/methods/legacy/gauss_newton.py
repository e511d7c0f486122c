"""Stepwise Gauss-Newton with halving, the method of BMDX85.

The residuals are regressed on the partials stepwise, so that a parameter which the others already
explain keeps its value. The step is cut to the bounds, then halved while the SSE rises.
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.legacy_settings import Bmdx85Settings
from nlsq_cli.results import Iteration, Stop
from nlsq_cli.solution import Run
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, StepRule, StopReason
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.solve.methods.steps.stepwise import Stepwise
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted

QUIET_ITERATIONS = 5  # in a row that hardly change the SSE: the stopping test of BMDX85
# BMDX85 halves at any rise in the SSE. So only rounding is excused here, far less than the default
# solver's SSE_RESOLUTION: a wider margin would change the halvings in its listings.
SMALLEST_RISE = 1e-12
SMALLEST_TIE = 1e-10  # correlations this close are equal, so that rounding does not choose
TIE_MARGIN = 100  # or this many derivative errors, where those are differences


class GaussNewton(StepRule):
    lower_thresholds = "Lower epsilon= or tolerance= on the METHOD card, or try METHOD auto."
    keep_defined = "Raise halvings= on the METHOD card, or set bounds that keep the model defined."

    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.halvings = 0
        self.quiet = 0  # successive iterations that hardly changed the SSE

    def first_point(self, start: Array) -> Point:
        point, linearization = self.objective.trial(start)
        self.linearization = linearization or self.objective.linearize(point.theta)
        return point

    def reason_to_stop(self) -> StopReason | None:
        if self.limit < 0:
            return StopReason(
                Stop.NOT_FITTED, "The model was evaluated at the start, not fitted.", ""
            )
        if self.linearization and self.linearization.is_exact(self.point.sse):
            return EXACT_FIT
        if self.quiet < QUIET_ITERATIONS:
            return None
        return StopReason(
            Stop.SSE_CHANGE,
            f"The error mean square changed by less than {self.controls['epsilon']:g} of itself "
            "in five successive iterations.",
            self.lower_thresholds,
        )

    def advance(self) -> StopReason | None:
        if not self.linearization:
            return NO_DERIVATIVES
        theta, sse = self.point
        _, step, share = self._regress(self.linearization)
        noise = self.linearization.noise(sse)
        highest = sse + max(SMALLEST_RISE * sse, noise)
        whole = self.objective.along(theta, step, share)
        # Where the last step was halved, this one is likely to be.
        trial, linearization = (
            (self.objective.at(whole), None) if self.halvings else self.objective.trial(whole)
        )
        halvings = 0
        while trial.sse > highest and halvings < self.controls["halvings"]:
            halvings += 1
            trial, linearization = self.objective.at(theta + share / 2**halvings * step), None
        if math.isinf(trial.sse):
            message = (
                f"The model is undefined at the next point, after {counted(halvings, 'halving')}."
            )
            return StopReason(Stop.UNDEFINED, message, self.keep_defined)
        is_quiet = abs(trial.sse - sse) < max(self.controls["epsilon"] * sse, noise)
        self.quiet = self.quiet + 1 if is_quiet else 0
        self.point, self.halvings = trial, halvings
        self.linearization = linearization or self.objective.linearize(trial.theta)
        return None

    def log_entry(self) -> Iteration:
        return Iteration(self.point.sse, self.objective.all_values(self.point.theta), self.halvings)

    def completed(self, run: Run) -> Run:
        moving = self.objective.moving
        covariance = np.full((len(moving), len(moving)), np.nan)
        if linearization := self.linearization:
            if linearization.is_exact(self.point.sse):  # or noise would choose the parameters
                linearization = linearization._replace(target=0 * linearization.target)
            covariance[np.ix_(moving, moving)] = self._regress(linearization)[0].inverse()
        return run._replace(entered_covariance=covariance)

    def _regress(self, linearization: Quadratic) -> tuple[Stepwise, Array, float]:
        """The regression, its step, and the share of that step that stays within the bounds."""
        tolerance = self.controls["tolerance"]
        tie = max(SMALLEST_TIE, TIE_MARGIN * self.objective.batched.model.derivative_error)
        regression = Stepwise(linearization, self.point.sse, tolerance, tie)
        while True:
            regression.enter_all()
            step = regression.step()
            if not self.objective.is_bounded:
                return regression, step, 1.0
            share_to_bound = self.objective.share_to_bound(self.point.theta, step)
            share = min(1.0, float(share_to_bound.min()))
            if share > tolerance:
                return regression, step, share
            regression.bar(self._blocking(share_to_bound, linearization))

    def _blocking(self, share_to_bound: Array, linearization: Quadratic) -> int:
        # Of several on their bounds, one that the gradient would release must be barred last.
        active_set = self.objective.active_set(self.point.theta, linearization.minus_gradient)
        return int(np.where(active_set & (share_to_bound == 0), -1.0, share_to_bound).argmin())


class Bmdx85GaussNewton(GaussNewton):
    """The method in a BMDX85 deck, whose controls are fields of the PROBLM card."""

    lower_thresholds = (
        "Lower the tolerance (PROBLM card, columns 31-36) or the convergence criterion "
        "(columns 37-42), or try other values on the PARAM card."
    )
    keep_defined = (
        "Keep the model defined with MINMUM and MAXMUM cards, or try other values on the PARAM "
        "card."
    )

    def out_of_iterations(self) -> StopReason:
        remedy = (
            "Raise the number of iterations (PROBLM card, columns 43-46), or put the last values "
            "on the PARAM card."
        )
        return super().out_of_iterations()._replace(remedy=remedy)

    def completed(self, run: Run) -> Run:
        run, problem = super().completed(run), self.objective.problem
        settings = problem.legacy
        assert isinstance(settings, Bmdx85Settings)
        overridden = settings.difference_step or "derivatives" in problem.method.controls
        if overridden or not settings.coded_partials:
            return run
        from nlsq_cli.solve.methods.legacy.coded_partials import REMEDY, differing_partials

        points = np.array([run.iterations[0].parameters, run.theta])
        warnings = differing_partials(problem, settings.coded_partials, points)
        return run._replace(warnings=warnings, remedy=REMEDY) if warnings else run

    def _blocking(self, share_to_bound: Array, linearization: Quadratic) -> int:
        return int(share_to_bound.argmin())
