"""Tests between two fits to the same cases: F, and chi-squared where the scale is known."""

from __future__ import annotations

import math
from dataclasses import replace

from nlsq_cli.optional_results import Comparison
from nlsq_cli.solve.tolerances import SSE_RESOLUTION
from nlsq_cli.stats.distributions import f_tail


def extra_sum_of_squares(
    sse_a: float | None, df_a: int, sse_b: float | None, df_b: int, *, scale_known: bool = False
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
    test = Comparison(None, df1, df2, None)
    if df2 > 0 and larger > 0 and gain >= 0:
        f = gain / float(larger) * df2 / df1
        test = Comparison(f if math.isfinite(f) else None, df1, df2, float(f_tail(f, df1, df2)))
    if scale_known and gain >= 0:
        return replace(test, chi_squared=gain, chi_squared_p=chi_squared_tail(gain, df1))
    return test


def chi_squared_tail(value: float, df: float) -> float:
    return float(f_tail(value / df, df, math.inf))
