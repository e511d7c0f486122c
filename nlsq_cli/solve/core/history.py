"""The iteration logs of a batch of fits."""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import Iteration
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.util.arrays import Array


class History:
    """Each problem's start, and the points that its descent accepted. Nothing reads it to steer."""

    def __init__(self, bounded: BoundedObjective, starts: Array, members: Array) -> None:
        entries = _entries(bounded.sse(starts, members), starts)
        self._starts = dict(zip(members.tolist(), entries, strict=True))
        self._steps: dict[int, list[Iteration]] = {member: [] for member in members.tolist()}

    def record(self, points: Iterates, accepted: Array) -> None:
        rows = np.flatnonzero(accepted)
        entries = _entries(points.sse[rows], points.theta[rows])
        for member, entry in zip(points.members[rows].tolist(), entries, strict=True):
            self._steps[member].append(entry)

    def extend(self, member: int, entries: list[Iteration]) -> None:
        self._steps[member] += entries

    def forget(self, members: Array) -> None:
        """These problems begin again from their starts."""
        self._steps.update({member: [] for member in members.tolist()})

    def adopt(self, other: History, members: Array) -> None:
        """For these problems, another descent is the one that counts."""
        self._starts.update({member: other._starts[member] for member in members.tolist()})
        self._steps.update({member: other._steps[member] for member in members.tolist()})

    def logs(self, ends: Iterates, *, moved: bool) -> list[tuple[Iteration, ...]]:
        """The last entry is the end itself, which refinement and restarts may have moved."""
        starts = self._starts.values()
        if not moved:
            return [(start,) for start in starts]
        logs = zip(starts, self._steps.values(), _entries(ends.sse, ends.theta), strict=True)
        return [(start, *steps[:-1], end) for start, steps, end in logs]


def _entries(sse: Array, theta: Array) -> list[Iteration]:
    return list(map(Iteration, sse.tolist(), map(tuple, theta.tolist())))
