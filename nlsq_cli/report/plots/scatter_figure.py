"""A scatter plot as a picture."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nlsq_cli.report.plots.panel import COLOURS, GREY, MANY_CASES, MARKERS, literal
from nlsq_cli.report.plots.scatter import Scatter

_SIZE = (5.6, 2.9)  # inches


def scatter_figure(scatter: Scatter) -> Figure:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.add_subplot()
    dense = sum(len(layer.x) for layer in scatter.layers) > MANY_CASES
    for number, layer in enumerate(scatter.layers):
        axes.plot(
            layer.x,
            layer.y,
            linestyle="none",
            marker=MARKERS[number % len(MARKERS)],
            color=COLOURS[(number + number // len(COLOURS)) % len(COLOURS)],
            ms=1.6 if dense else 4,
            mew=0,
            rasterized=dense,
        )
    if scatter.labels:
        # The labels are set afterwards: matplotlib would drop one that begins with _.
        legend = figure.legend(axes.lines, ["entry"] * len(axes.lines), loc="outside right upper")
        for entry, label in zip(legend.get_texts(), scatter.labels, strict=True):
            literal(entry).set_text(label)
    if scatter.slope:
        axes.axline((0, 0), slope=scatter.slope, color=GREY, linewidth=0.7)
    else:
        axes.axhline(0, color=GREY, linewidth=0.7)
    if scatter.is_log:
        axes.set_xscale("log")
    elif scatter.is_count:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    literal(axes.set_xlabel(scatter.x_name))
    literal(axes.set_ylabel(scatter.y_name))
    return figure
