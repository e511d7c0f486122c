"""The extra-sum-of-squares F test of two fits to the same cases."""

from __future__ import annotations

import math

from nlsq_cli.results import Comparison
from nlsq_cli.solve.tolerances import SSE_RESOLUTION
from nlsq_cli.stats.distributions import f_tail


def extra_sum_of_squares(
    sse_a: float | None, df_a: int, sse_b: float | None, df_b: int
) -> Comparison | None:
    """The fit with more degrees of freedom against the other, in whichever order they come.

    There is no test if a fit failed or both have the same degrees of freedom. There is no F if
    the larger model leaves no scatter, or fits worse and so cannot contain the smaller.
    """
    if sse_a is None or sse_b is None or df_a == df_b or not math.isfinite(sse_a + sse_b):
        return None
    smaller, larger = (sse_a, sse_b) if df_a > df_b else (sse_b, sse_a)
    df1, df2 = int(abs(df_a - df_b)), int(min(df_a, df_b))
    gain = 0.0 if math.isclose(smaller, larger, rel_tol=SSE_RESOLUTION) else float(smaller - larger)
    if df2 <= 0 or larger <= 0 or gain < 0:
        return Comparison(None, df1, df2, None)
    f = gain / float(larger) * df2 / df1
    return Comparison(f if math.isfinite(f) else None, df1, df2, float(f_tail(f, df1, df2)))
