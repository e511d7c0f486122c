"""A scatter plot with labelled axes: what it shows, and its full-size form in characters."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.report.noise import OFF_TIE
from nlsq_cli.report.numbers import shortest
from nlsq_cli.report.plots.printer_plot import Axis, Layer, draw

_COLUMNS, _ROWS = 61, 21
_MARGIN = 12
_ROWS_PER_LABEL = 5
_MOST_INTERVALS = 6  # between the ticks of the horizontal axis
_ROUND_STEPS = (1, 2, 5, 10)
_ROUND_REACHES = (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10)  # whose halves are round too
_TICK_DIGITS = 12


class Scatter(NamedTuple):
    layers: list[Layer]
    x_name: str
    y_name: str
    slope: float = 0.0  # of the reference line through the origin
    is_log: bool = False  # of the horizontal axis
    is_count: bool = False  # whether x takes whole values only
    labels: tuple[str, ...] = ()  # of the layers, if there are several


def rows_about_zero(scatter: Scatter) -> list[str]:
    """The plot, with 0 on the middle row and round numbers on both axes."""
    layers = scatter.layers
    if scatter.is_log:
        layers = [layer._replace(x=np.log10(layer.x)) for layer in layers]
    across = Axis.over(np.concatenate([layer.x for layer in layers]), _COLUMNS)
    heights = np.abs(np.concatenate([layer.y for layer in layers]))
    reach = _round_up(float(heights[np.isfinite(heights)].max()), _ROUND_REACHES)
    up = Axis(-reach, reach, _ROWS)
    background = [("-" if row == _ROWS // 2 else " ") * _COLUMNS for row in range(_ROWS)]
    rows = []
    for number, row in enumerate(draw(background, across, up, layers)):
        label = "" if number % _ROWS_PER_LABEL else shortest(up.at(_ROWS - 1 - number))
        rows.append(f"{label:>{_MARGIN}} {'+' if label else '|'}{row}".rstrip())
    return rows + _horizontal_axis(across, scatter)


def _horizontal_axis(across: Axis, scatter: Scatter) -> list[str]:
    step = _round_up(across.high / _MOST_INTERVALS - across.low / _MOST_INTERVALS, _ROUND_STEPS)
    if scatter.is_log or scatter.is_count:
        step = max(step, 1.0)
    first, last = math.ceil(across.low / step - OFF_TIE), math.floor(across.high / step + OFF_TIE)
    ticks = step * np.arange(first, last + 1.0)
    rule, labels = ["-"] * _COLUMNS, ""
    for tick, cell in zip(ticks.tolist(), across.cells_of(ticks).astype(int).tolist(), strict=True):
        rule[cell] = "+"
        label = shortest(10.0**tick if scatter.is_log else tick, _TICK_DIGITS)
        start = _MARGIN + 2 + min(cell - len(label) // 2, _COLUMNS + 4 - len(label))
        if start > len(labels):  # long labels go to some ticks only
            labels = labels.ljust(start) + label
    return [" " * (_MARGIN + 1) + "+" + "".join(rule), labels]


def _round_up(value: float, mantissas: tuple[float, ...]) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(m * decade for m in mantissas if m * decade >= value * (1 - OFF_TIE))
