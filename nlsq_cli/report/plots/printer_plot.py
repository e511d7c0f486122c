"""Scatter plots made of characters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from nlsq_cli.report.numbers import fortran_e, fortran_f_fields
from nlsq_cli.util.arrays import Array

GRID = 10  # rows or columns between grid lines
ROWS = 51
GROUP_MARKS = "123456789"
_LABEL_WIDTH = 14
_MARGIN = _LABEL_WIDTH + 1
_LABEL_PLACES = 3
# Round numbers often lie between two cells, where their last bit would choose one.
_OFF_BOUNDARY = 1e-4
_FLAT = 1e-10  # a spread under this share of the values is rounding noise


class Axis(NamedTuple):
    """`low` is the middle of the first cell, and `high` that of the last."""

    low: float
    high: float
    cells: int

    @staticmethod
    def over(values: Array, cells: int) -> Axis:
        """The axis that just holds the finite values; if they are all alike, in its middle."""
        low, high = extremes(values[np.isfinite(values)])
        size = max(abs(low), abs(high))
        if high - low > max(_FLAT * size, 1e-300):
            return Axis(low, high, cells)
        margin = size / 2 if 1e-300 < size < 1e308 else max(size * _FLAT, 1.0)
        return Axis(low - margin, low + margin, cells)

    def at(self, cell: float) -> float:
        share = cell / (self.cells - 1)
        value = self.low * (1 - share) + self.high * share
        return 0.0 if abs(value) < _FLAT * self.high - _FLAT * self.low else value

    def cells_of(self, values: Array) -> Array:
        """The nearest cell to each value, as a float; NaN stays NaN."""
        with np.errstate(all="ignore"):
            share = (values / 2 - self.low / 2) / (self.high / 2 - self.low / 2)
            return np.floor(share * (self.cells - 1) + (0.5 + _OFF_BOUNDARY))


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest, or zeros if there are none."""
    if not values.size:
        return 0.0, 0.0
    # On a few values, `min` takes five times as long as `argmin`.
    return float(values[values.argmin()]), float(values[values.argmax()])


class Layer(NamedTuple):
    x: Array
    y: Array
    mark: str = "*"  # one ASCII character


def draw(background: Sequence[str], across: Axis, up: Axis, layers: Sequence[Layer]) -> list[str]:
    """ASCII rows, top first, with each layer's marks over the last. Points outside are left out."""
    canvas = np.frombuffer(bytearray("".join(background), "ascii"), np.uint8)
    for points in layers:
        column, row = across.cells_of(points.x), up.cells - 1 - up.cells_of(points.y)
        inside = (column >= 0) & (column < across.cells) & (row >= 0) & (row < up.cells)
        canvas[(row[inside] * across.cells + column[inside]).astype(int)] = ord(points.mark)
    text = canvas.tobytes().decode()
    return [text[start : start + across.cells] for start in range(0, len(text), across.cells)]


def grid_plot(x: Array, y: Array, width: int, caption: str, side: str = "") -> list[str]:
    """BMDX85's plot: a grid line and a label every ten rows and columns, `side` down the left."""
    across, up = Axis.over(x, width), Axis.over(y, ROWS)
    canvas = bytearray(_grid(width, side))
    line = _MARGIN + width + 1
    # The axes hold every finite point.
    offsets = across.cells_of(x) - line * up.cells_of(y) + (line * (ROWS - 1) + _MARGIN)
    np.frombuffer(canvas, np.uint8)[offsets[np.isfinite(offsets)].astype(int)] = ord("*")
    rows = canvas.decode().split("\n")
    rows[::-GRID] = [
        row[:2] + label + row[_LABEL_WIDTH:]
        for row, label in zip(rows[::-GRID], _labels(up, _LABEL_WIDTH - 2), strict=True)
    ]
    labels = " " * (_LABEL_WIDTH - GRID // 2) + "".join(_labels(across, GRID))
    return [*rows, "", labels, " " * _MARGIN + caption.center(width).rstrip()]


@cache
def _grid(width: int, side: str) -> bytes:
    """The lines of an empty plot, without its labels."""
    ruled, plain = (("+" + "-" * (GRID - 1)) * width)[:width], ("I".ljust(GRID) * width)[:width]
    return "\n".join(
        f" {letter:{_LABEL_WIDTH}}{plain if row % GRID else ruled}"
        for row, letter in enumerate(side.center(ROWS))
    ).encode("ascii")


@lru_cache(maxsize=4)  # a variable has two plots, and the residuals one for each variable
def _labels(axis: Axis, width: int) -> Sequence[str]:
    """Three decimals as in the original, or as many more as tell the grid lines apart."""
    values = [axis.at(cell) for cell in range(0, axis.cells, GRID)]
    places = max(_LABEL_PLACES, 1 - math.floor(math.log10(values[1] / 2 - values[0] / 2) + 0.3))
    whole = max(len(f"{values[0]:.0f}"), len(f"{values[-1]:.0f}"))
    if places > _LABEL_PLACES and whole + places + 2 > width and abs(values[0]) < 1:
        return [fortran_e(value, width, width - 8 - (0 < abs(value) < 1e-99)) for value in values]
    places = max(min(places, width - whole - 2), 1)
    return fortran_f_fields(values, width, places)
