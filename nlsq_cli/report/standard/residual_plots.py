"""PRINT residuals: full-size plots against the fitted values, each predictor and the row order."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nlsq_cli.report.document import Picture, Plot, Section, section, text
from nlsq_cli.report.layout.wrapping import shortened
from nlsq_cli.report.plots.picture import svg_of
from nlsq_cli.report.plots.plot_data import PlotData, by_response, plot_data_of, wants_logarithm
from nlsq_cli.report.plots.printer_plot import GROUP_MARKS, Layer
from nlsq_cli.report.plots.scatter import Scatter, rows_about_zero
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import Status
from nlsq_cli.util.arrays import Array


def residual_plots(view: AnalysisView) -> list[Section]:
    """Every case is drawn, since the one left out of a sample may be the outlier."""
    formatter, groups = view.formatter, view.problem.groups
    if formatter.failed:
        return []
    if not formatter.has_pattern:
        why = "still changing" if view.fit.status is Status.UNBOUNDED else "mostly rounding"
        return section("RESIDUALS", text(f"They are not plotted, since they are {why}."))
    count = len(groups.labels) if groups else 1
    sections = []
    for analysis in by_response(view.analysis):
        plot = plot_data_of(analysis, count * len(view.problem.observed), count)
        whose = f"of {shortened(plot.problem.response)}, " if plot.problem.responses else ""
        for name, columns, is_count in _abscissas(plot) if plot.series else ():
            scatter = _scatter(plot, name, columns)._replace(is_count=is_count)
            heading = f"PLOT OF THE RESIDUALS ({whose}against {name})"
            sections += section(heading, _drawn(view, scatter))
    return sections


def _abscissas(plot: PlotData) -> Iterator[tuple[str, list[Array], bool]]:
    yield "the fitted values", [one.fitted for one in plot.series], False
    for name in plot.predictors:
        scale = plot.problem.time_scales.get(name)
        label = shortened(name) + (f", in {scale.unit}" if scale else "")
        yield label, [one.columns[name] for one in plot.series], False
    yield "the order of the rows", [one.cases + 1.0 for one in plot.series], True


def _scatter(plot: PlotData, name: str, columns: list[Array]) -> Scatter:
    everything, residuals = np.concatenate(columns), [one.residual for one in plot.series]
    is_log = bool(everything.all()) and wants_logarithm(everything)
    layers, labels = [Layer(everything, np.concatenate(residuals))], []
    if 1 < len(columns) <= len(GROUP_MARKS):
        layers = list(map(Layer, columns, residuals, GROUP_MARKS))
        labels = [shortened(one.label) for one in plot.series]
    x_name = name.removeprefix("the ")
    return Scatter(layers, x_name, plot.residual_name, is_log=is_log, labels=tuple(labels))


def _drawn(view: AnalysisView, scatter: Scatter) -> Plot | Picture:
    caption = f"Up: {scatter.y_name}. Across: {scatter.x_name}"
    caption += ", on a log scale." if scatter.is_log else "."
    if view.has_pictures and (svg := svg_of(scatter)):
        return Picture(svg, caption)
    if scatter.labels:
        key = zip(GROUP_MARKS, scatter.labels, strict=False)
        caption += f" Groups: {', '.join(f'{mark} {label}' for mark, label in key)}."
    return Plot(rows_about_zero(scatter), caption)
