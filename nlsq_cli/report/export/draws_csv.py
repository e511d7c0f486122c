"""`--draws`: the draws from the posterior as CSV, a row for each, for use in other tools."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat

import numpy as np

from nlsq_cli.report.export.csv_cells import text_cell, unused_heading
from nlsq_cli.results import Fit
from nlsq_cli.solution import Analysis
from nlsq_cli.util.arrays import Array

_PLACE = ("chain", "draw")


def draws_csv(analyses: Sequence[Analysis]) -> bytes:
    """Nothing if no fit has draws. The number of the fit and its group come last, if needed."""
    fits = [(k, fit) for k, one in enumerate(analyses, 1) for fit in one.fits if fit.draws]
    if not fits:
        return b""
    names = list(dict.fromkeys(name for _, fit in fits for name in fit.draws or ()))
    by = list(dict.fromkeys(column for _, fit in fits for column in fit.group or ()))
    numbered = ["fit"] * (len(analyses) > 1)
    headings = list(_PLACE)
    for name in (*names, *by):
        headings.append(unused_heading(name, {*headings, *numbered}))
    lines = [",".join(map(text_cell, headings + numbered))]
    for number, fit in fits:
        labels = [text_cell((fit.group or {}).get(column, "")) for column in by]
        lines += _rows(fit, names, labels + [str(number)] * len(numbered))
    return "\n".join([*lines, ""]).encode(errors="replace")


def _rows(fit: Fit, names: Sequence[str], labels: Sequence[str]) -> Iterator[str]:
    draws: Mapping[str, Array] = fit.draws or {}
    places = np.indices(next(iter(draws.values())).shape) + 1
    columns = [map(repr, place.ravel().tolist()) for place in places]
    cells = [map(repr, draws[x].ravel().tolist()) if x in draws else repeat("") for x in names]
    return map(",".join, zip(*columns, *cells, *map(repeat, labels), strict=False))
