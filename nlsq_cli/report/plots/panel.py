"""One panel of a picture: data, curves and bands, over the residuals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.problem import predictors_of
from nlsq_cli.report.layout.wrapping import shortened
from nlsq_cli.report.numbers import percent
from nlsq_cli.report.plots.plot_data import PlotData, Series, wants_logarithm
from nlsq_cli.stats.prediction.bands import bands

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Text

    from nlsq_cli.util.arrays import Array

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MARKERS = "os^Dvp"
GREY = "0.45"
_CURVE_POINTS = 600
_FEW_CASES, MANY_CASES = 150, 2000
_LOG_RESPONSE_RATIO = 1000
_CONFIDENCE_SHADE, _PREDICTION_SHADE = 0.28, 0.10
_BAND_REACH = 0.35  # of the data's range: how far a band or a pole may stretch the axis
_LABEL_WIDTH = 40
_RING: dict[str, Any] = {"ls": "none", "marker": "o", "ms": 9, "mfc": "none", "mec": COLOURS[1]}
_TYPICAL: dict[str, Any] = {"ls": "--", "color": COLOURS[1], "lw": 1.5, "zorder": 2.6}

Legend = dict[str, "Artist"]


def literal(text: Text) -> Text:
    """The user's dollar signs are not TeX."""
    text.set_parse_math(False)
    return text


def draw_panel(main: Axes, residuals: Axes, plot: PlotData, whole: PlotData) -> Legend:
    """`whole` sets the scales, so that the panels of one fit's groups can be compared."""
    across = _finite([whole.across(one) for one in whole.series])
    observed = _finite([one.observed for one in whole.series])
    _set_scales(main, whole, across, observed)
    legend: Legend = {}
    too_many = len(plot.series) > len(COLOURS)
    heights = [observed]
    for number, series in enumerate(plot.series):
        colour = COLOURS[0 if too_many else number]
        points = _point_style(plot, None if too_many else number)
        (marker,) = main.plot(plot.across(series), series.observed, **points)
        residuals.plot(plot.across(series), series.residual, **points)
        if series.outlying.any():
            x = plot.across(series)[series.outlying]
            main.plot(x, series.observed[series.outlying], **_RING)
            residuals.plot(x, series.residual[series.outlying], **_RING)
            legend["outlier"] = Line2D([], [], **_RING)
        if len(plot.series) > 1 and not too_many:
            legend[shortened(series.label)] = _key(marker, colour)
        if plot.predictor and math.isfinite(series.solution.sse):
            heights += _draw_curve(main, plot, series, None if too_many else colour)
    if plot.predictor:
        legend |= _draw_typical(main, plot) | _band_keys(main, plot)
    elif len(across):
        ends = [across.min(), across.max()]
        main.plot(ends, ends, color=GREY, linewidth=1, zorder=1)
        heights.append(across)
    main.update_datalim(np.column_stack([across, np.resize(observed, len(across))]))
    _limit_height(main, observed, _finite(heights))
    _finish(main, residuals, plot, _finite([one.residual for one in whole.series]))
    return legend


def _finite(arrays: list[Array]) -> Array:
    values = np.concatenate([np.empty(0), *arrays])
    return values[np.isfinite(values)]


def _set_scales(main: Axes, plot: PlotData, across: Array, observed: Array) -> None:
    fitted = _finite([one.fitted for one in plot.series])
    positive = (observed > 0).all() and (fitted > 0).all()
    if positive and wants_logarithm(observed, _LOG_RESPONSE_RATIO):
        main.set_yscale("log")
    if not plot.predictor:
        main.set_xscale(main.get_yscale())
    elif plot.time_scale and len(across):
        ticks = plot.time_scale.ticks(float(across.min()), float(across.max()))
        main.set_xticks(ticks, plot.time_scale.tick_labels(ticks))
    elif wants_logarithm(across) and across.all():
        main.set_xscale("log")
    elif wants_logarithm(across):  # a zero dose gets a short linear stretch of its own
        decade = 10.0 ** math.floor(math.log10(across[across > 0].min()))
        main.set_xscale("symlog", linthresh=decade, linscale=0.6, subs=range(2, 10))


def _point_style(plot: PlotData, number: int | None) -> dict[str, Any]:
    count = sum(len(one.observed) for one in plot.series)
    style: dict[str, Any] = {"linestyle": "none", "marker": MARKERS[number or 0], "zorder": 3}
    lone = number is None or len(plot.series) == 1
    if count <= _FEW_CASES:
        colour = "0.1" if lone else COLOURS[number or 0]
        return style | {"color": colour, "ms": 4.5, "mec": "white", "mew": 0.4}
    colour = GREY if lone else COLOURS[number or 0]
    style |= {"color": colour, "mew": 0, "zorder": 1.5}
    if count <= MANY_CASES:
        return style | {"ms": 2.8, "alpha": 0.7}
    return style | {"ms": 1.6, "alpha": 0.35, "rasterized": True}


def _draw_curve(main: Axes, plot: PlotData, series: Series, colour: str | None) -> list[Array]:
    """Returns the heights that it drew. One of many curves, which has no colour, gets no bands."""
    x = _along(main, plot.across(series), _CURVE_POINTS if colour else _CURVE_POINTS // 5)
    solution = series.solution if colour else series.solution._replace(posterior=None)
    found = bands(plot.problem, solution, plot.rows_along(series, x))
    if colour is None:
        main.plot(x, found.fit, color=COLOURS[0], linewidth=0.6, alpha=0.4)
        return [found.fit]
    main.plot(x, found.fit, color=colour, linewidth=1.5, zorder=2.5)
    shades = {
        "prediction": (found.prediction_lower, found.prediction_upper, _PREDICTION_SHADE),
        "confidence": (found.lower, found.upper, _CONFIDENCE_SHADE),
    }
    for name, (lower, upper, alpha) in shades.items():
        if np.isfinite(lower).any():
            main.fill_between(
                x, lower, upper, color=colour, alpha=alpha, lw=0, label=name, zorder=2
            )
    return [found.fit, found.lower, found.upper, found.prediction_lower, found.prediction_upper]


def _draw_typical(main: Axes, plot: PlotData) -> Legend:
    """Of a mixed model: a curve for each set of covariates, or if those are many for the middle."""
    groups = plot.problem.groups
    if not (groups and groups.random and plot.series):
        return {}
    x = _along(main, np.concatenate([plot.across(one) for one in plot.series]), _CURVE_POINTS)
    others = [name for name in predictors_of(plot.problem) if name != plot.predictor]
    by_covariates = {tuple(one.columns[name][0] for name in others): one for one in plot.series}
    chosen, label = sorted(by_covariates), "typical curve"
    if len(chosen) > len(COLOURS):
        chosen = [chosen[len(chosen) // 2]]
        values = (f"{name} = {value:.4g}" for name, value in zip(others, chosen[0], strict=True))
        label += f" at {shortened(', '.join(values), _LABEL_WIDTH)}"
    for series in map(by_covariates.__getitem__, chosen):
        # The model has one group more than the data, with no effects.
        rows = plot.rows_along(series, x) | {GROUP_VARIABLE: np.full(len(x), len(groups.labels))}
        main.plot(x, plot.problem.model.at(series.solution.theta, rows), **_TYPICAL)
    return {label: Line2D([], [], **_TYPICAL)}


def _along(main: Axes, x: Array, count: int) -> Array:
    """Points that are evenly spaced on the axis, over the range of `x`."""
    scale = main.xaxis.get_transform()
    ends = scale.transform(np.array([x.min(), x.max()]))
    points = scale.inverted().transform(np.linspace(ends[0], ends[1], count))
    return np.asarray(np.clip(points, x.min(), x.max()))


def _key(marker: Line2D, colour: str) -> Artist:
    return Line2D([], [], color=colour, marker=marker.get_marker(), ms=4.5, mec="white", mew=0.4)


def _band_keys(main: Axes, plot: PlotData) -> Legend:
    drawn = {band.get_label() for band in main.collections}
    level = percent(plot.problem.requests.level)
    colour = COLOURS[0] if len(plot.series) == 1 else "0.3"
    renamed = {"confidence": "posterior"} if any(s.solution.posterior for s in plot.series) else {}
    shades = {"confidence": _CONFIDENCE_SHADE + _PREDICTION_SHADE, "prediction": _PREDICTION_SHADE}
    return {
        f"{level} {renamed.get(name, name)} band": Patch(color=colour, alpha=alpha, linewidth=0)
        for name, alpha in shades.items()
        if name in drawn
    }


def _limit_height(main: Axes, observed: Array, heights: Array) -> None:
    scale = main.yaxis.get_transform()
    if main.get_yscale() == "log":
        heights = heights[heights > 0]
    data, everything = scale.transform(observed), scale.transform(heights)
    if not len(data) or data.min() == data.max():
        return
    reach = _BAND_REACH * (data.max() - data.min())
    low, high = max(everything.min(), data.min() - reach), min(everything.max(), data.max() + reach)
    margin = 0.04 * (high - low)
    main.set_ylim(*scale.inverted().transform(np.array([low - margin, high + margin])))


def _finish(main: Axes, residuals: Axes, plot: PlotData, all_residuals: Array) -> None:
    response = shortened(plot.problem.response, _LABEL_WIDTH)
    across = shortened(plot.predictor, _LABEL_WIDTH) if plot.predictor else f"fitted {response}"
    literal(main.set_ylabel(response if plot.predictor else f"observed {response}"))
    literal(residuals.set_xlabel(across))
    residuals.set_ylabel(plot.residual_name.replace(" ", "\n"))
    residuals.axhline(0, color=GREY, linewidth=0.7, zorder=2)
    reach = 1.2 * float(np.abs(all_residuals).max(initial=0.0)) or 1.0
    residuals.set_ylim(-reach, reach)
    main.tick_params(labelbottom=False)
