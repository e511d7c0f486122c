"""Plain steps from the same start.

Variable projection discards the starts of the linear parameters, so its first move can enter
another basin. Plain steps stay nearer.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import SECOND_TRIALS, fit_by_qr
from nlsq_cli.solve.restarts.refit import LocalFits, Restart
from nlsq_cli.solve.tolerances import LONG_DATA, SAMPLE_CASES, is_lower
from nlsq_cli.util.arrays import Array


def without_projection(fits: LocalFits, rows: Array, starts: Array) -> Restart:
    """Where plain steps lead from the starts of these fits, if that is lower than they ended."""
    bounded, result = fits.bounded, fits.result
    if not bounded.with_factorization(QrLinearization, project=True).linear:
        return Restart(rows[:0], starts[:0])
    members, is_long = result.points.members[rows], bounded.objective.length > LONG_DATA
    history = History(bounded, starts, members) if fits.history else None
    some, log = (bounded.sample(SAMPLE_CASES), None) if is_long else (bounded, history)
    ends = fit_by_qr(some, starts, members, SECOND_TRIALS, log, project=False).points.theta
    sse, rounding = result.points.sse[rows], result.stationarity.rounding_sse[rows]
    lower = np.flatnonzero(is_lower(bounded.sse(ends, members), sse, rounding))
    return Restart(rows[lower], ends[lower], history=history)
