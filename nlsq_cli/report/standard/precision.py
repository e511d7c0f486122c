"""How many digits of a fit's results are real.

Rounding disturbs the weighted residuals by a vector of length about sqrt(rounding_sse), and a
solver finds the minimum to a small share of the residuals' own length. A result moves by those
lengths times its standard error over s. Digits below that would differ between machines.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nlsq_cli.report.noise import OFF_TIE
from nlsq_cli.report.numbers import DIGITS, MISSING, decimals, significant
from nlsq_cli.results import State, Status
from nlsq_cli.solve.tolerances import CLEAR_OF_ROUNDING

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.results import Estimate, Fit
    from nlsq_cli.solution import Solution
    from nlsq_cli.util.arrays import Array

ERROR_DIGITS = 5  # of standard errors and the ends of intervals
RATIO_DIGITS = 4  # of t and F
SAMPLED_DIGITS = 2  # of a posterior sd: a thousand effective draws give it to a few parts in 100
_LOOSE_DIGITS = 3  # of a value that the data do not pin down
MOST_DIGITS = 14
_UNBOUNDED_DIGITS = 4  # of an SSE that is still falling
_DIVERGING = 100  # an uncertainty, over the value, that only a parameter running off has
_TWO_DIGITS = 100  # times the rounding
_MARGIN = 20  # over the rounding, so that it seldom tips even the last digit printed
_CRITERION_NOISE = 1e-3  # below this, two decimals of an AIC are real
_SOLVER_SHARE = 1e-8  # with exact or central derivatives
_FORWARD_SOLVER_SHARE = 1e-5


class FitFormatter:
    """A fit, and the way to print each kind of number in it."""

    def __init__(self, problem: Problem, solution: Solution, fit: Fit) -> None:
        self.solution, self.fit, self.errors = solution, fit, problem.error_model
        self.failed = not math.isfinite(solution.sse)
        self.exact = solution.sse <= solution.rounding_sse
        # Without residuals there is no measure of the scatter, unless SIGMA gives one.
        self._estimates_scale = problem.error_model.estimates_scale
        self.has_scatter = not self.failed and not (self._estimates_scale and self.exact)
        self.scale = fit.residual_sd if self._estimates_scale else 1.0
        if solution.error_fit and math.isfinite(solution.error_fit.scale):
            self.scale = float(solution.error_fit.scale)
        self.has_intervals = self.has_scatter and not solution.no_posterior
        self._unbounded = fit.status is Status.UNBOUNDED
        self._unidentified = State.UNIDENTIFIED in solution.states
        # Rounding decides which of many equally good points a search ends on.
        self.by_chance = bool(solution.origin) and (self._unbounded or self._unidentified)
        self.has_pattern = clear_of_rounding(solution) and not self._unbounded  # in its residuals
        self._rounding = 0.0 if self.failed else _MARGIN * math.sqrt(solution.rounding_sse)
        self._length = 0.0 if self.failed else math.sqrt(solution.sse)
        forward = problem.method.controls.get("derivatives") == "forward"
        share = _FORWARD_SOLVER_SHARE if forward else _SOLVER_SHARE
        self._drift = self._rounding + share * self._length
        # One weighted residual has only a part of the whole rounding, and needs no margin.
        self.case_noise = self._rounding / _MARGIN + share * self._length
        self._noises = [self._drift * math.hypot(*row) for row in solution.inverse_root.tolist()]

    def sum_of_squares(self, value: float | None, digits: int = DIGITS, df: int = 1) -> str:
        """A sum of squares of residuals or of the data, or with `df` a mean square."""
        if value is None or not math.isfinite(value):
            return significant(value)
        total = abs(value) * max(df, 1)
        digits = _UNBOUNDED_DIGITS if self._unbounded else digits
        if total <= self.solution.rounding_sse:
            return "0"
        return significant(value, digits, abs(value) * min(self._rounding / total**0.5, 0.5))

    def scaled(self, value: float | None, digits: int = ERROR_DIGITS) -> str:
        """A number that is proportional to a power of the residuals' size."""
        if value is None or self.exact:
            return MISSING
        return significant(value, digits, self._relative_noise(value))

    def residual_sd(self, digits: int = ERROR_DIGITS) -> str:
        value = self.fit.residual_sd
        return "0" if self.exact and value is not None else self.scaled(value, digits)

    def error(self, value: float | None, digits: int = ERROR_DIGITS) -> str:
        return self.scaled(value, digits) if self._estimates_scale else significant(value, digits)

    def parameter(
        self, index: int, value: float | None, digits: int = DIGITS, se: float | None = None
    ) -> str:
        if self.is_arbitrary(index):
            return MISSING
        state = self.solution.states[index]
        is_loose = state is State.UNIDENTIFIED or (state is State.FREE and self._unbounded)
        if is_loose or self._is_lost_but_large(index):
            return significant(value, min(digits, _LOOSE_DIGITS))
        return significant(value, self._enough(digits, value, se), self._noises[index])

    def _is_lost_but_large(self, index: int) -> bool:
        """Whether an estimate is within its noise, though the curve shows that it is far from 0."""
        size = abs(float(self.solution.theta[index]))
        if self.exact or not size <= self._noises[index]:
            return False
        return size * math.hypot(*self.solution.r_matrix[:, index].tolist()) > self._length

    def is_arbitrary(self, index: int) -> bool:
        """Whether a value says only where the search happened on the fit, or where it gave up."""
        if self.solution.states[index] is State.UNIDENTIFIED:
            return self.by_chance or self._unbounded
        if not self._unbounded:
            return False
        spread = self._length * math.hypot(*self.solution.inverse_root[index].tolist())
        return bool(spread > _DIVERGING * abs(self.solution.theta[index]))

    def is_near_rounding(self, sse: float) -> bool:
        """Whether hardly a digit of it is real."""
        return abs(sse) ** 0.5 <= _TWO_DIGITS * self._rounding

    def is_zero(self, index: int, value: float | None) -> bool:
        return value is not None and abs(value) <= self._noises[index]

    def quantity(
        self, value: float | None, se: float | None, noise: float = 0.0, digits: int = DIGITS
    ) -> str:
        """A function of the parameters. Its noise is what `se` implies, or at least `noise`."""
        if self._unbounded or (se is None and self.has_scatter and self._unidentified):
            return MISSING if self.by_chance else significant(value, _LOOSE_DIGITS)
        if se and self.scale:
            noise = max(noise, self._drift * se / self.scale)
        return significant(value, self._enough(digits, value, se), noise)

    def criterion(self, value: float | None) -> str:
        """AIC and its kin, whose differences matter."""
        if value is None or self.exact:
            return MISSING
        noise = self._relative_noise(self.fit.n)
        return decimals(value, 2) if noise < _CRITERION_NOISE else significant(value, DIGITS, noise)

    def interval(
        self, lower: float | None, upper: float | None, estimate: float | None, se: float | None
    ) -> list[str]:
        """The two ends. Where an interval was sought, a missing end is open."""
        if self.solution.posterior:
            return _sampled_interval(lower, upper, estimate)
        sought = self.has_intervals and any(x is not None for x in (lower, upper, se))
        return [
            "open" if end is None and sought else self._limit(end, estimate, se)
            for end in (lower, upper)
        ]

    def parameter_interval(self, row: Estimate) -> list[str]:
        if self.fit.intervals_withheld:
            return [MISSING, MISSING]
        return self.interval(row.lower, row.upper, row.estimate, row.se)

    def noise_along(self, gradient: Array) -> float:
        """The noise in a function of the parameters that has this gradient."""
        slopes = zip(gradient.tolist(), self._noises, strict=True)
        noise: float = sum(abs(slope) * noise for slope, noise in slopes if noise)
        return noise if math.isfinite(noise) else 0.0

    def _limit(self, value: float | None, estimate: float | None, se: float | None) -> str:
        """One end of an interval, to the place that its width calls for."""
        if value is None or not self.has_scatter:
            return MISSING
        if se is None and estimate is not None:
            se = abs(value - estimate) / 2
        return self.quantity(value, se or 0.0, digits=ERROR_DIGITS)

    def _relative_noise(self, value: float) -> float:
        return abs(value) * min(self._rounding / self._length, 0.5) if self._length else 0.0

    def _enough(self, digits: int, value: float | None, se: float | None) -> int:
        """At least `digits`, and enough to reach the second digit of the standard error."""
        if not (value and se and self.has_scatter and 0 < abs(value) / se < math.inf):
            return digits
        return min(max(digits, int(math.log10(abs(value) / se) + OFF_TIE) + 3), MOST_DIGITS)


def sampled(value: float | None, sd: float | None) -> str:
    """A figure from draws, down to the last digit of its sd, and at least to as many digits."""
    if not (value and sd):
        return significant(value, ERROR_DIGITS)
    places = (math.floor(math.log10(abs(x)) + OFF_TIE) for x in (value, sd))
    digits = next(places) - next(places) + SAMPLED_DIGITS
    return significant(value, min(max(digits, SAMPLED_DIGITS), MOST_DIGITS))


def _sampled_interval(
    lower: float | None, upper: float | None, estimate: float | None
) -> list[str]:
    if lower is None and upper is None:
        return [MISSING, MISSING]
    known = [estimate or 0.0 if end is None else end for end in (lower, upper)]
    sd = abs(known[1] / 4 - known[0] / 4)
    return ["open" if end is None else sampled(end, sd) for end in (lower, upper)]


def clear_of_rounding(solution: Solution) -> bool:
    """Whether single residuals are good to several digits, so that their pattern is real."""
    return CLEAR_OF_ROUNDING * solution.rounding_sse < solution.sse < math.inf
