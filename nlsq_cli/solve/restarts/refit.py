"""Refit from the starts that a restart proposes, and keep the better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.local_fit import BULK, BatchResult, DescentEffort, descend, fit_by_qr
from nlsq_cli.solve.tolerances import is_lower
from nlsq_cli.util.arrays import Array


class Restart(NamedTuple):
    """Other starts for some of the fits. They are proposed only where they are wanted."""

    rows: Array
    starts: Array
    project: bool = True
    history: History | None = None  # of a descent that led to them from the first starts
    even_if_higher: Array | bool = False


class LocalFits(NamedTuple):
    """A batch of fits that restarts may yet improve."""

    bounded: BoundedObjective
    result: BatchResult
    effort: DescentEffort
    history: History | None

    def refit(self, restart: Restart) -> Array:
        """Take each new fit unless it is higher than the old, and return the rows that changed."""
        result, rows = self.result, restart.rows
        if not len(rows):
            return rows
        if restart.project:
            other = self.descend_again(rows, restart.starts, restart.history)
        else:
            members, hasty = result.points.members[rows], self.effort.hasty
            other = fit_by_qr(
                self.bounded, restart.starts, members, BULK.trials, project=False, hasty=hasty
            )
        old, new = result.points.residual_norm_bound[rows] ** 2, other.points.residual_norm_bound**2
        wanted = ~is_lower(old, new, other.stationarity.rounding_sse) | restart.even_if_higher
        kept = np.flatnonzero(wanted & np.isfinite(other.points.sse))
        self.replace(rows[kept], other.take(kept), restart.history)
        return rows[kept]

    def descend_again(self, rows: Array, starts: Array, history: History | None) -> BatchResult:
        """Cross-products would only be in the way of fits that are mostly not regular."""
        effort = self.effort._replace(trials=self.effort.restart_trials)
        if self.result.stationarity.regular[rows].mean() < 0.5:
            effort = effort._replace(cross_products_first=False)
        return descend(self.bounded, starts, self.result.points.members[rows], effort, history)

    def replace(self, rows: Array, other: BatchResult, history: History | None) -> None:
        self.result.put(rows, other)
        if self.history and history:
            self.history.adopt(history, other.points.members)
