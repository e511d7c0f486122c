"""When two sums of squares count as the same, when a rank is lost, and how many cases will do.

The margins are shares of the SSE, so none depends on units.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.util.arrays import Array

# A descent stops when less than this is left to gain. The SSE is flat to second order at a
# minimum, so comparing its values says little more, and a rise this small is no rise.
SSE_RESOLUTION = 1e-9
# Two finished fits this close are at the same minimum: a hundred times what each may have left.
SAME_SSE = 1e-7
# The same for the search's candidates, whose descents stop a hundred times sooner.
SAME_ROUGH_SSE = 1e-5
# Another minimum is worth a warning only if it is lower by this, which shows in a printed SSE.
CLEARLY_LOWER_SSE = 1e-3
# At this many times the SSE of rounding, residuals have five real digits and a real pattern.
CLEAR_OF_ROUNDING = 1e10

# A singular value within this many derivative errors of 0 is 0. With exact derivatives that is
# 1e-13 of the largest: above the rounding of a long QR, and below a cubic in calendar years.
RANK_MARGIN = 500
WELL_CONDITIONED = 1e6  # an inverse no larger than this needs no SVD
# Moré's scaling remembers the greatest length of each column of J. A column that has shrunk by
# more than this would be damped to a standstill, so the scale follows it down.
SCALE_MEMORY = 1e8

# Sizes of the samples that stand in for long data.
SCREENING_CASES = 400  # ranks the search's many candidates
PROBE_CASES = 2_000  # answers a question of yes or no, such as whether two curves are the same
SAMPLE_CASES = 4_000  # locates a minimum so nearly that a few steps on all the cases finish it
LONG_DATA = 20_000  # cases, beyond which a sample and cross-products save more than they cost
# For a model that runs case by case, a thousand times slower.
COSTLY_SCREENING_CASES = 40
COSTLY_SAMPLE_CASES = 200

# Up to this many problems cost little more than one, since numpy's overhead is most of the time.
# Each then gets the effort of a lone fit.
FEW_PROBLEMS = 100


def is_lower(
    sse: Array | float, other: Array | float, rounding_sse: Array | float, margin: float = SAME_SSE
) -> Array:
    """Whether `sse` is below `other` by the margin, and by more than the rounding in `other`."""
    with np.errstate(invalid="ignore"):
        beyond_rounding = np.sqrt(sse) + np.sqrt(rounding_sse) < np.sqrt(other * (1 - margin))
    return np.where(np.isfinite(other), beyond_rounding, np.isfinite(sse))
