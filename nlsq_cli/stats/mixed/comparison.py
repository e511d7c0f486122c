"""What a reader must know of a comparison between fits, one of them a mixed model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nlsq_cli.problem import Problem
from nlsq_cli.solution import Analysis

_ON_BOUNDARY = (
    "Where one fit lacks a random effect or a variance of the other, it has an SD of zero, which "
    "lies on a boundary. The likelihood ratio's p is then too large: for one SD, twice the true p."
)
_BESIDE_SHARE = (
    "The AIC of a fit with SHARE is for these groups, and that of one with RANDOM for new groups, "
    "so it cannot choose between them."
)


def with_boundary_caution(previous: Problem, analysis: Analysis) -> Analysis:
    if _deviations(previous) == _deviations(analysis.problem):
        return analysis
    (fit,) = analysis.fits
    return analysis._replace(fits=(replace(fit, notes=(*fit.notes, _ON_BOUNDARY)),))


def cautions(analyses: Sequence[Analysis]) -> Iterator[str]:
    if any(_ON_BOUNDARY in analysis.fits[0].notes for analysis in analyses):
        yield _ON_BOUNDARY
    if any(analysis.problem.groups and analysis.problem.groups.shared for analysis in analyses):
        yield _BESIDE_SHARE


def _deviations(problem: Problem) -> tuple[frozenset[str], int]:
    """The random parameters, and how many terms of the scatter could be zero."""
    terms = sum(p.lower == 0 and not p.fixed for p in problem.noise)
    return frozenset(problem.groups.random if problem.groups else ()), max(terms, 1)
