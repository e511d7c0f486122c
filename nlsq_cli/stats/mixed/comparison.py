"""When the likelihood ratio between two fits, one of them a mixed model, is not chi-squared."""

from __future__ import annotations

from dataclasses import replace

from nlsq_cli.problem import Problem
from nlsq_cli.solution import Analysis

BOUNDARY_CAUTION = (
    "Where one fit lacks a random effect of the other, it has an SD of zero, which lies on a "
    "boundary. The likelihood ratio's p is then too large: for one effect, up to twice the true p."
)


def with_boundary_caution(previous: Problem, analysis: Analysis) -> Analysis:
    groups = (previous.groups, analysis.problem.groups)
    if len({frozenset(g.random if g else ()) for g in groups}) == 1:
        return analysis
    (fit,) = analysis.fits
    return analysis._replace(fits=(replace(fit, notes=(*fit.notes, BOUNDARY_CAUTION)),))
