"""The small plots of the standard listing. No letter is drawn in them, as `check` would
take a row with words for the end of the plot.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.report.document import (
    Picture,
    Plot,
    Section,
    section,
)
from nlsq_cli.report.layout.wrapping import WIDTH, shortened
from nlsq_cli.report.numbers import shortest
from nlsq_cli.report.plots.picture import svg_of
from nlsq_cli.report.plots.plot_data import (
    PlotData,
    Series,
    by_response,
    plot_data_of,
    spread_sample,
    wants_logarithm,
)
from nlsq_cli.report.plots.printer_plot import GROUP_MARKS, Axis, Layer, draw
from nlsq_cli.report.plots.scatter import Scatter
from nlsq_cli.report.standard.precision import clear_of_rounding
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.stats.distributions import normal_scores

if TYPE_CHECKING:
    from nlsq_cli.solution import Analysis
    from nlsq_cli.time_scale import TimeScale
    from nlsq_cli.util.arrays import Array

_COLUMNS = 61
_FIT_ROWS, _RESIDUAL_ROWS, _QUANTILE_ROWS = 11, 5, 11
_MARGIN = 12
_LABEL_DIGITS = 3
_LABEL_NOISE = 1e-7  # of the largest label
_MOST_CASES = 2000
_DENSE_CASES = 150  # more would hide the curve
_CURVE_REACH = 0.2  # of the data's range: how far the curve may stretch the axis
_ZERO_DOSE_DECADES = 0.6  # how far left of the least dose a zero dose is put on a log axis


class _Scale:
    """From values to places along the horizontal axis, and back."""

    def __init__(self, values: Array, may_be_log: bool) -> None:
        self.is_log = may_be_log and wants_logarithm(values)
        self._shift = 0.0
        if self.is_log and not values.all():
            self._shift = float(values[values > 0].min()) * 10**-_ZERO_DOSE_DECADES
        self.axis = Axis.over(self.places(values), _COLUMNS)
        self.ends = float(values.min()), float(values.max())

    def places(self, values: Array) -> Array:
        return np.log(values + self._shift) if self.is_log else values

    def values(self, places: Array) -> Array:
        return np.maximum(np.exp(places) - self._shift, 0.0) if self.is_log else places


def fit_plots(view: AnalysisView) -> list[Section]:
    """The fit and its residuals."""
    if all(formatter.failed for formatter in view.formatters):
        return []
    if view.has_pictures and (svg := svg_of(view.analysis)):
        description = "The data and the fitted curve, above the residuals"
        if any(fit.draws for fit in view.analysis.fits):
            description += "; and the densities of the posterior"
        return section("PLOT OF THE FIT", Picture(svg, description))
    return [part for one in by_response(view.analysis) for part in _plots_of(one)]


def _plots_of(analysis: Analysis) -> list[Section]:
    plot = plot_data_of(analysis, _MOST_CASES, len(GROUP_MARKS))
    if not plot.series:  # a group may lack a response
        return []
    with np.errstate(all="ignore"):
        across = np.concatenate([plot.across(series) for series in plot.series])
        scale = _Scale(across, may_be_log=plot.predictor is not None and not plot.time_scale)
        return _fit_plot(plot, scale) + _residual_plot(plot, scale)


def quantile_plot(residuals: Array, as_picture: bool) -> list[Section]:
    ordered = np.sort(residuals[np.isfinite(residuals)])
    if len(ordered) < 3:
        return []
    chosen = np.concatenate([[0, -1], spread_sample(len(ordered), _MOST_CASES)])
    scores, ordered = normal_scores(len(ordered))[chosen], ordered[chosen]
    if as_picture:
        scatter = Scatter([Layer(scores, ordered)], "normal score", "studentized residual", slope=1)
        if svg := svg_of(scatter):
            description = "Studentized residuals against normal scores"
            return section("PLOT OF NORMAL QUANTILES", Picture(svg, description))
    across, line = Axis.over(scores, _COLUMNS), np.linspace(scores[0], scores[1], _COLUMNS)
    up = Axis.over(np.concatenate([ordered, line]), _QUANTILE_ROWS)
    rows = _framed(up, across, [Layer(line, line, "."), Layer(scores, ordered)])
    rows += _foot((across.low, across.high))
    caption = "Studentized residuals against normal scores: * should follow the dots"
    return section("PLOT OF NORMAL QUANTILES", Plot(rows, caption))


def _fit_plot(plot: PlotData, scale: _Scale) -> list[Section]:
    cases = _marked(plot, scale, [series.observed for series in plot.series])
    curves = [_curve(plot, scale, series) for series in plot.series]
    data = Axis.over(np.concatenate([points.y for points in cases]), _FIT_ROWS)
    reach = _CURVE_REACH * (data.high - data.low)
    heights = np.concatenate([points.y for points in cases + curves])
    up = Axis.over(np.clip(heights, data.low - reach, data.high + reach), _FIT_ROWS)
    layers = curves + cases
    if len(cases) == 1 and len(cases[0].x) > _DENSE_CASES:
        cases, curves = [cases[0]._replace(mark=".")], [curves[0]._replace(mark="#")]
        layers = cases + curves
    rows = _framed(up, scale.axis, layers) + _foot(scale.ends, plot.time_scale)
    key = ", ".join(
        f"{p.mark} {s.label or 'data'}" for p, s in zip(cases, plot.series, strict=True)
    )
    caption = f"{shortened(plot.problem.response)} against {_across_name(plot, scale)}"
    caption += f": {key}, {curves[0].mark} fit" + (f" ({plot.omitted})" if plot.omitted else "")
    return section("PLOT OF THE FIT", Plot(rows, caption))


def _residual_plot(plot: PlotData, scale: _Scale) -> list[Section]:
    cases = _marked(plot, scale, [series.residual for series in plot.series])
    reach = float(np.fmax.reduce(np.abs(np.concatenate([points.y for points in cases]))))
    if not (reach > 0 and any(clear_of_rounding(series.solution) for series in plot.series)):
        return []
    rows = _framed(Axis(-reach, reach, _RESIDUAL_ROWS), scale.axis, cases, rule_middle=True)
    return section(f"PLOT OF THE {plot.residual_name.upper()}S", Plot(rows))


def _across_name(plot: PlotData, scale: _Scale) -> str:
    name = shortened(plot.predictor) if plot.predictor else "the fitted values"
    return f"{name} (log scale)" if scale.is_log else name


def _marked(plot: PlotData, scale: _Scale, heights: list[Array]) -> list[Layer]:
    marks = GROUP_MARKS if len(heights) > 1 else "*"
    entries = zip(plot.series, heights, marks, strict=False)
    return [Layer(scale.places(plot.across(series)), y, mark) for series, y, mark in entries]


def _curve(plot: PlotData, scale: _Scale, series: Series) -> Layer:
    places = np.linspace(scale.axis.low, scale.axis.high, _COLUMNS)
    if not plot.predictor:
        return Layer(places, places, ".")
    rows = plot.rows_along(series, scale.values(places))
    heights = plot.problem.model.at(series.solution.theta, rows)
    return Layer(places, np.where(np.isfinite(heights), heights, np.nan), ".")


def _framed(up: Axis, across: Axis, layers: list[Layer], rule_middle: bool = False) -> list[str]:
    middle = up.cells // 2
    background = [("-" if rule_middle and i == middle else " ") * _COLUMNS for i in range(up.cells)]
    top, centre, bottom = _labels([up.at(up.cells - 1), up.at(middle), up.at(0)])
    labels = {0: top, middle: centre, up.cells - 1: bottom}
    return [
        f"{labels.get(i, ''):>{_MARGIN}} |{row}".rstrip()
        for i, row in enumerate(draw(background, across, up, layers))
    ]


def _foot(ends: tuple[float, float], times: TimeScale | None = None) -> list[str]:
    left, right = times.texts(list(ends)) if times else _labels(list(ends))
    scale = " " * (_MARGIN + 2) + left + right.rjust(_COLUMNS - len(left))
    return [" " * (_MARGIN + 1) + "+" + "-" * _COLUMNS, scale]


def _labels(values: list[float]) -> list[str]:
    """Three digits of their range, as far as the margin allows."""
    size, spread = max(map(abs, values)), abs(values[0] / 2 - values[-1] / 2)
    extra = int(math.log10(size / spread / 2)) if 0 < spread < size < math.inf else 0
    digits = _LABEL_DIGITS + max(extra, 0)
    room = WIDTH - _COLUMNS - 2 if len(values) == 2 else _MARGIN
    while True:
        labels = [shortest(value, digits, size * _LABEL_NOISE * 10.0**-extra) for value in values]
        if digits <= _LABEL_DIGITS or max(map(len, labels)) <= room:
            return labels
        digits -= 1
