"""The joint fit of many groups: Levenberg-Marquardt with block elimination, and its restarts.

One damping serves all the groups, so a group that is flat, or runs off, would hold up the rest. So
the descent alternates with fits of each group's own parameters, which find such groups, and it
holds their nonlinear parameters still. If the shared parameters are then in doubt, their profiles
are sampled, as verdict/unbounded.py does for a small problem.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.local_fit import BatchResult, fit_by_qr
from nlsq_cli.solve.driver import FitOptions
from nlsq_cli.solve.joint import own_fits
from nlsq_cli.solve.joint.shared_profile import SharedProfile, sample_shared_profiles
from nlsq_cli.solve.joint.starts import PILOT_GROUPS, joint_objective
from nlsq_cli.solve.joint.verdict import is_settled, joint_solution, joint_verdict
from nlsq_cli.solve.single import undefined_at
from nlsq_cli.solve.tolerances import SSE_RESOLUTION, is_lower
from nlsq_cli.util.arrays import Array

_TRIALS = 60  # in one descent; a sound one needs under ten
_MAX_ROUNDS = 12  # of a descent and the groups' own fits
_MAX_RESTARTS = 3  # from a lower point on the profile of a shared parameter
_ONLY = np.zeros(1, dtype=np.intp)


def fit_by_blocks(problem: Problem, joint: Problem, start: Array, variance: float) -> Solution:
    """`start` has a row for each group, and `variance` is about that of a case."""
    fit = _BlockFit(problem, start, variance)
    if not np.isfinite(fit.bounded.objective.sse_at(fit.theta)):
        raise undefined_at(joint, fit.theta)
    history = History(fit.bounded, fit.theta[None], _ONLY)
    profile, limit = SharedProfile(), FitOptions.of(problem).max_steps
    if limit is not None:
        result = fit_by_qr(fit.bounded, fit.theta[None], _ONLY, limit, history, project=limit > 0)
        fit.own, fit.theta = [], result.points.theta[0]
        if is_settled(result):  # the limit was not felt
            limit = None
    for _ in range(_MAX_RESTARTS + 1 if limit is None else 0):
        result = fit.alternate(history)
        profile = sample_shared_profiles(fit.with_stuck_held(), result)
        if profile.lower_point is None or profile.diverging:
            break
        fit.theta = profile.lower_point
    verdict = joint_verdict(joint, result, fit.own, profile)
    (log,) = history.logs(result.points, moved=limit != 0)
    return joint_solution(fit.bounded, result.points.theta, verdict, log)


class _BlockFit:
    def __init__(self, problem: Problem, start: Array, variance: float) -> None:
        self.problem = problem
        self.model, self.bounded = joint_objective(problem)
        self.theta = self.model.joined(start)
        self.own: list[Solution] = []  # each group's last fit of its own parameters
        movable = np.flatnonzero(self.bounded.movable).tolist()
        self._is_nonlinear = self.bounded.movable.copy()
        self._is_nonlinear[list(self.model.linear_parameters(movable))] = False
        self._is_nonlinear[self.model.layout.shared] = False
        self._variance: float | None = variance
        undefined = np.isinf(self.bounded.objective.sse_at(self.theta))
        if len(start) > PILOT_GROUPS or undefined:  # most have yet to meet the shared values
            self._refit_groups()

    def alternate(self, history: History) -> BatchResult:
        """Until neither the descent nor the groups' own fits gain anything."""
        sse = np.inf
        for _ in range(_MAX_ROUNDS):
            held, before = self.with_stuck_held(), sse
            result = fit_by_qr(held, self.theta[None], _ONLY, _TRIALS, history)
            self.theta = result.points.theta[0]
            self._refit_groups()
            sse, rounding = (
                self.bounded.objective.sse_at(self.theta),
                result.stationarity.rounding_sse,
            )
            same_held = np.array_equal(self.with_stuck_held().movable, held.movable)
            last = result.points.sse if is_settled(result) else before
            if same_held and not is_lower(sse, last, rounding, SSE_RESOLUTION).any():
                break
        # The groups' own fits have the last digits of their parameters.
        return fit_by_qr(self.with_stuck_held(), self.theta[None], _ONLY, _TRIALS)

    def with_stuck_held(self) -> BoundedObjective:
        if not self.own:
            return self.bounded
        held = (self.model.joined(own_fits.without_gradient(self.own)) > 0) & self._is_nonlinear
        bounds = (np.where(held, self.theta, b) for b in (self.bounded.lower, self.bounded.upper))
        return BoundedObjective(self.bounded.objective, *bounds)

    def _refit_groups(self) -> None:
        if not self._is_nonlinear.any():  # variable projection solves for them all
            return
        by_group = self.theta[self.model.indices]
        held = own_fits.with_shared_held(self.problem, by_group[0])
        self.own = own_fits.fit_groups(held, by_group, self._variance)
        self._variance = None  # one search is enough
        self.theta = self.model.joined(own_fits.values_of(self.own, by_group))
