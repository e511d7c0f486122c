"""The search as a restart, for many fits at once.

A few fits are judged first, and then searched if they fail. For many, the judging costs as much as
the search, so they are searched first and only the better fit of each is judged.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.restarts.refit import LocalFits
from nlsq_cli.solve.restarts.symmetry import canonical_form
from nlsq_cli.solve.search.starts import searched_starts
from nlsq_cli.solve.tolerances import is_lower
from nlsq_cli.util.arrays import Array


def take_better_from_search(fits: LocalFits, rows: Array, given: Array, seed: int) -> Array:
    """Replace those of these fits that the search betters, and return their rows."""
    bounded, own = fits.bounded, fits.result.take(rows)
    members = own.points.members
    starts = searched_starts(bounded, given, members, seed).points
    starts = canonical_form(bounded, starts, members, given)
    history = History(bounded, starts, members) if fits.history else None
    other = fits.descend_again(rows, starts, history)
    sse, found = own.points.sse, other.points.sse
    better = is_lower(found, sse, own.stationarity.rounding_sse)
    is_sounder = other.stationarity.regular & ~own.stationarity.regular
    better |= is_sounder & ~is_lower(sse, found, other.stationarity.rounding_sse)
    fits.replace(rows[better], other.take(np.flatnonzero(better)), history)
    return rows[better]
