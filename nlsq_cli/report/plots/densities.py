"""The marginal and pairwise densities of a posterior, as a triangle of panels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from nlsq_cli.errors import printable
from nlsq_cli.report.plots.panel import COLOURS, literal
from nlsq_cli.solution import Analysis
from nlsq_cli.util.arrays import Array

_MOST_PARAMETERS, _MOST_GROUPS = 6, 3
_PANEL_INCHES, _LEAST_INCHES = 1.25, 4.2
_WIDEST_BESIDE = 7.5  # inches
_CELLS = 120
_SMOOTHING, _PAIR_SMOOTHING = 0.15, 0.22  # the sd of the kernel, over the interquartile range
_LEFT_OUT = 0.002  # of the draws at each end, so that a long tail does not take all the room
_MARGIN = 0.12  # of the rest, as far as there are draws: room for the contours to close
_CONTOURS = (0.95, 0.5)  # the shares of the draws that they enclose
_SHADE = 0.22


class Densities(NamedTuple):
    names: list[str]
    groups: Sequence[tuple[str, Mapping[str, Array]]]  # the colour of each, and its draws
    title: str
    omitted: str

    @property
    def inches(self) -> float:
        return max(_PANEL_INCHES * len(self.names), _LEAST_INCHES)


def densities_of(analysis: Analysis, of_fit: str) -> Densities | None:
    """Groups have the colours of their curves."""
    samples = zip(COLOURS[:_MOST_GROUPS], (s.posterior for s in analysis.solutions), strict=False)
    groups = [
        (colour, dict(zip(sample.names, sample.values.T, strict=True)))
        for colour, sample in samples
        if sample
    ]
    if not groups:
        return None
    names = list(groups[0][1])
    cuts = (
        ("parameters", len(names), _MOST_PARAMETERS),
        ("groups", len(analysis.solutions), _MOST_GROUPS),
    )
    omitted = " and ".join(
        f"{most} of {count:,} {what}" for what, count, most in cuts if count > most
    )
    title = f"Posterior{of_fit}" + ", with 50% and 95% contours" * (len(names) > 1)
    return Densities(names[:_MOST_PARAMETERS], groups, title, omitted and f"densities of {omitted}")


def figure_with_densities(
    new_figure: Callable[..., Figure], size: tuple[float, float], all_densities: Sequence[Densities]
) -> tuple[Figure, SubFigure]:
    """And the part that is left, of that size, for the fits: beside one triangle, or over all."""
    sides = [densities.inches for densities in all_densities]
    if len(sides) == 1 and size[0] < _WIDEST_BESIDE:
        inches = size[0] + sides[0], max(size[1], sides[0])
        figure = new_figure(figsize=inches, layout="constrained")
        for_fits, *parts = figure.subfigures(1, 2, False, width_ratios=[size[0], sides[0]])[0]
    else:
        inches = max(size[0], sum(sides)), size[1] + max(sides)
        figure = new_figure(figsize=inches, layout="constrained")
        for_fits, below = figure.subfigures(2, 1, False, height_ratios=[size[1], max(sides)])[:, 0]
        parts = below.subfigures(1, len(sides), False, width_ratios=sides)[0]
    for part, densities in zip(parts, all_densities, strict=True):
        _draw_triangle(part, densities)
    return figure, for_fits


def _draw_triangle(part: SubFigure, densities: Densities) -> None:
    names, size = densities.names, len(densities.names)
    grid = part.add_gridspec(size, size)
    edges = {x: _edges([draws[x] for _, draws in densities.groups]) for x in names}
    for row, column in np.transpose(np.tril_indices(size)).tolist():
        axes, x, y = part.add_subplot(grid[row, column]), names[column], names[row]
        for colour, draws in densities.groups:
            if row == column:
                _marginal(axes, draws[x], colour)
            else:
                _pairwise(axes, draws[x], draws[y], colour)
        axes.set_xlim(edges[x][0], edges[x][-1])
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params(labelsize=7, labelbottom=row == size - 1, labelleft=column == 0)
        if row == size - 1:
            literal(axes.set_xlabel(printable(x)))
        if row != column:
            axes.set_ylim(edges[y][0], edges[y][-1])
            axes.yaxis.set_major_locator(MaxNLocator(3))
            literal(axes.set_ylabel(printable(y) if column == 0 else ""))
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(7)
    part.suptitle(densities.title, size=10)
    part.align_ylabels()


def _marginal(axes: Axes, values: Array, colour: str) -> None:
    edges = _edges([values])
    heights = (
        _kernel(values, edges, _SMOOTHING)
        @ np.histogram(values, edges)[0]
        / (values.size * (edges[1] - edges[0]))
    )
    axes.fill_between(_middles(edges), heights, color=colour, alpha=_SHADE, lw=0)
    axes.plot(_middles(edges), heights, color=colour, linewidth=1.2)
    axes.set_ylim(0, max(axes.get_ylim()[1] * (len(axes.lines) > 1), 1.05 * heights.max()))
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _pairwise(axes: Axes, x: Array, y: Array, colour: str) -> None:
    """Smoothed along the line of y on x, so that a thin ridge stays thin."""
    x, y = x.ravel(), y.ravel()
    across = _edges([x])
    inner = (x >= across[0]) & (x <= across[-1])
    shares = (x - across[0]) / (across[-1] - across[0])
    centred = shares[inner] - shares[inner].mean()
    slope = np.nan_to_num(centred @ y[inner] / (centred @ centred))
    up = _edges([rest := y - slope * shares])
    counts = np.histogram2d(rest, x, (up, across))[0]
    heights = _kernel(rest, up, _PAIR_SMOOTHING) @ counts @ _kernel(x, across, _PAIR_SMOOTHING).T
    xs, ys = np.meshgrid(_middles(across), _middles(up))
    grid = xs, ys + slope * (xs - across[0]) / (across[-1] - across[0]), heights
    ordered = np.sort(heights, axis=None)[::-1]
    for share in _CONTOURS:
        level = ordered[np.searchsorted(np.cumsum(ordered[:-1]), share * x.size)]
        axes.contourf(*grid, [level, 2 * ordered[0]], colors=[colour], alpha=_SHADE)
        axes.contour(*grid, [level], colors=[colour], linewidths=0.6)


def _edges(samples: Sequence[Array]) -> Array:
    ends = np.array([np.quantile(values, [_LEFT_OUT, 1 - _LEFT_OUT]) for values in samples])
    margin = _MARGIN * np.ptp(ends)
    low = max(ends.min() - margin, min(values.min() for values in samples))
    high = min(ends.max() + margin, max(values.max() for values in samples))
    return np.linspace(low, high if high > low else low + max(abs(low), 1.0), _CELLS + 1)


def _middles(edges: Array) -> Array:
    return edges[:-1] / 2 + edges[1:] / 2


def _kernel(values: Array, edges: Array, smoothing: float) -> Array:
    """Its rows sum to 1, so that a density does not sag at a bound."""
    cells = np.arange(_CELLS)
    sd = max(smoothing * np.ptp(np.quantile(values, [0.25, 0.75])) / (edges[1] - edges[0]), 1.0)
    weights: Array = np.exp(-np.square((cells[:, None] - cells) / sd) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
