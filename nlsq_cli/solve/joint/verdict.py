"""The verdict on a joint fit by block elimination, and the `Solution` that reports it.

It has converged if each group's own parameters have, given the shared ones, and no step in all the
parameters together would lower the SSE.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.problem import Problem
from nlsq_cli.results import Iteration, Status
from nlsq_cli.solution import Blocks, Solution
from nlsq_cli.solve.core.block_linearization import BlockLinearization
from nlsq_cli.solve.core.block_rank import block_rank
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.joint.own_fits import is_on_kink, is_troubled
from nlsq_cli.solve.joint.problem import grouping_of, labels_of
from nlsq_cli.solve.joint.shared_profile import SharedProfile
from nlsq_cli.solve.verdict import status
from nlsq_cli.solve.verdict.status import Verdict, solutions_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import in_words

# The step that is left, in standard errors. The relative offset is its mean over the parameters,
# in which one shared parameter among thousands would be lost.
_SETTLED = 0.01
_REMEDY = (
    "The data of {} do not determine the parameters that are not shared: leave out such groups "
    "with WHERE, give bounds, share more parameters, or use RANDOM."
)


def is_settled(result: BatchResult) -> bool:
    """Whether the parameters that are not held are at a stationary point."""
    stationarity = result.stationarity
    left = stationarity.relative_offset[0] * np.sqrt(stationarity.rank[0])
    return bool(stationarity.stationary[0] and not left > _SETTLED)


def joint_verdict(
    joint: Problem, result: BatchResult, own: Sequence[Solution], profile: SharedProfile
) -> Verdict:
    if profile.diverging:
        return status.unbounded([joint.names[j] for j in profile.diverging])
    if troubled := [number for number, solution in enumerate(own) if is_troubled(solution)]:
        return _of_groups(joint, own, troubled)
    if result.exact[0]:
        return status.EXACT
    if profile.lower_point is None:
        if is_settled(result):
            return status.NONSMOOTH if any(map(is_on_kink, own)) else status.STATIONARY
        if result.terminations[0] == Termination.NONSMOOTH:
            return status.NONSMOOTH
    return status.OUT_OF_STEPS if result.terminations[0] == Termination.LIMIT else status.STALLED


def joint_solution(
    bounded: BoundedObjective, theta: Array, verdict: Verdict, log: tuple[Iteration, ...]
) -> Solution:
    """Up to `MAX_PARAMETERS`, its matrices are those of any other fit."""
    bounded = bounded.with_factorization(BlockLinearization)
    points = bounded.at(theta)
    stationarity, linearization = assess(bounded, points), points.linearization
    assert isinstance(linearization, BlockLinearization)
    result = BatchResult(points, np.array([Termination.CONVERGED]), stationarity)
    (solution,) = solutions_of(bounded, result, [verdict.run(theta[0], log)], [verdict.status])
    layout, root = linearization.layout, solution.inverse_root
    blocks = Blocks(
        layout,
        block_rank(linearization, ~stationarity.held).null[0],
        np.where(stationarity.no_effect[0], 0.0, linearization.norms[0, :-1]),
    )
    if layout.size <= MAX_PARAMETERS:
        root = layout.expanded(root)
    return solution._replace(inverse_root=root, blocks=blocks)


def _of_groups(joint: Problem, own: Sequence[Solution], troubled: list[int]) -> Verdict:
    """That they run off, if any do; or else the trouble of the first, in its own words."""
    statuses = [own[number].status for number in troubled]
    worst = Status.UNBOUNDED if Status.UNBOUNDED in statuses else statuses[0]
    numbers = [number for number in troubled if own[number].status is worst]
    labels, run = labels_of(grouping_of(joint)), own[numbers[0]].run
    groups = f"group{'s' * (len(numbers) > 1)} {in_words([labels[number] for number in numbers])}"
    if worst is not Status.UNBOUNDED:
        message = f"In {groups}: {run.message[0].lower()}{run.message[1:]}"
        return Verdict(worst, run.stop, message, run.remedy, run.warnings)
    message = f"The sum of squares has no minimum: it falls as parameters of {groups} run off."
    return Verdict(
        worst,
        run.stop,
        message,
        _REMEDY.format("that group" if len(numbers) == 1 else "those groups"),
    )
