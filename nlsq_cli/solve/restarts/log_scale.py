"""Steps on a log scale, for a fit that creeps on without converging.

A factor such as A in exp(-A x^n) trades off against an exponent, and may have its minimum a hundred
powers of ten away. The path is straight in log A, but ordinary steps follow it by a few percent at
a time. It is not known which parameters are of that kind, so each likely one is tried.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt, Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BULK, BatchResult
from nlsq_cli.solve.restarts.refit import Restart
from nlsq_cli.solve.tolerances import COSTLY_SAMPLE_CASES, SAMPLE_CASES, is_lower
from nlsq_cli.util.arrays import Array

_MOST_TRIED = 3  # parameters, singly and then together
_FIRST_TRIALS = 30  # after which only the lowest goes on


def on_log_scale(
    bounded: BoundedObjective, result: BatchResult, rows: Array, *, hasty: bool
) -> Restart:
    """The lower points that some of these fits reach in that way."""
    rows = rows[result.terminations[rows] == Termination.LIMIT]
    sample = bounded.sample(COSTLY_SAMPLE_CASES if bounded.objective.is_slow else SAMPLE_CASES)
    projecting = sample.with_factorization(QrLinearization, project=True)
    if not len(rows) or not projecting.nonlinear:
        return Restart(rows[:0], result.points.theta[:0])
    result = result.take(rows)
    choices = _choices(result, projecting.nonlinear)
    count, members = choices.shape[1], result.points.members
    points = projecting.at(np.repeat(result.points.theta, count, 0), np.repeat(members, count))
    solver = LevenbergMarquardt(
        projecting, points, logarithmic=np.vstack(list(choices)), hasty=hasty
    )
    solver.run(_FIRST_TRIALS)
    best = count * np.arange(len(rows)) + points.sse.reshape(-1, count).argmin(axis=1)
    solver.keep(best)
    ends = solver.run(BULK.trials).points.theta[best]
    lower = is_lower(
        bounded.sse(ends, members), result.points.sse, result.stationarity.rounding_sse
    )
    return Restart(rows[lower], ends[lower], project=False)


def _choices(result: BatchResult, nonlinear: list[int]) -> Array:
    """(B, choices, p): the parameters that are worst determined for their size."""
    theta = result.points.theta
    doubt = (result.error_bounds / np.abs(theta))[:, nonlinear]
    worst = np.array(nonlinear)[np.argsort(-doubt, axis=1, kind="stable")[:, :_MOST_TRIED]]
    singly = np.eye(theta.shape[1], dtype=bool)[worst] & (theta != 0)[:, None]
    return np.concatenate([singly, singly.any(axis=1, keepdims=True)], axis=1)
