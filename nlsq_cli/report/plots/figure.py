"""The arrangement of a picture: which panels it has, their titles, and the legend."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from nlsq_cli.errors import printable
from nlsq_cli.report.plots.panel import Legend, draw_panel, literal
from nlsq_cli.report.plots.plot_data import PlotData, by_response, plot_data_of
from nlsq_cli.results import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

    from nlsq_cli.report.plots.densities import Densities
    from nlsq_cli.solution import Analysis

_MOST_CASES = 20_000
_MOST_GROUPS = 200
_MOST_PANELS = 12
_MOST_POSTERIORS = 3
_MOST_GROUPS_TOGETHER = 3  # beyond this their bands hide each other
_LONE_PANEL = (5.6, 4.6)  # inches
_PANEL = (3.5, 3.4)
_LETTERS_PER_INCH = 12
_SOUND = (Status.CONVERGED, Status.EVALUATED)


def figure_of(analyses: Sequence[Analysis], new_figure: Callable[..., Figure] = Figure) -> Figure:
    densities = _densities(analyses)
    analyses = [part for analysis in analyses for part in by_response(analysis)]
    plots = [plot_data_of(one, _MOST_CASES, _MOST_GROUPS) for one in analyses[:_MOST_PANELS]]
    titles = {plot.problem.title for plot in plots}
    title = titles.pop() if len(titles) == 1 else ""
    remarks = [plot.omitted for plot in plots]
    if len(analyses) > len(plots):
        remarks.append(f"the first {len(plots)} of {len(analyses):,} fits")
    panels = _panels(plots, title)
    across = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    down = math.ceil(len(panels) / across) if panels else 1
    width, height = _PANEL if len(panels) > 1 else _LONE_PANEL
    size = width * max(across, 1), height * down + 0.3
    part: Figure | SubFigure
    if densities:
        from nlsq_cli.report.plots.densities import figure_with_densities

        figure, part = figure_with_densities(new_figure, size, densities[:_MOST_POSTERIORS])
        remarks += [one.omitted for one in densities]
        if len(densities) > _MOST_POSTERIORS:
            remarks.append(f"the first {_MOST_POSTERIORS} of {len(densities)} posteriors")
    else:
        figure = part = new_figure(figsize=size, layout="constrained")
    grid = part.add_gridspec(2 * down, max(across, 1), height_ratios=[3, 1] * down)
    legend: Legend = {}
    for index, (name, plot) in enumerate(panels):
        row, column = divmod(index, across)
        main = part.add_subplot(grid[2 * row, column])
        residuals = part.add_subplot(grid[2 * row + 1, column], sharex=main)
        legend |= draw_panel(main, residuals, plot, plots[0] if len(plots) == 1 else plot)
        literal(main.set_title(_fitted_to(_with_status(name, plot), width)))
    if len(plots) == 1 and panels:
        _share_vertical_scale(part.axes[::2])
    if title and len(panels) > 1:
        literal(figure.suptitle(_fitted_to(title, width * across)))
    _add_legend(figure, legend, remarks)
    part.align_ylabels()
    return figure


def _densities(analyses: Sequence[Analysis]) -> list[Densities]:
    if not any(solution.posterior for one in analyses for solution in one.solutions):
        return []
    from nlsq_cli.report.plots.densities import densities_of

    numbers = [f" of fit {k}" * (len(analyses) > 1) for k in range(1, len(analyses) + 1)]
    return list(filter(None, map(densities_of, analyses, numbers)))


def _panels(plots: list[PlotData], title: str) -> list[tuple[str, PlotData]]:
    """A panel for each fit; or for each group, if one fit has a middling number of them."""
    if len(plots) != 1:
        return [(_name(plot, title), plot) for plot in plots]
    (plot,) = plots
    if _MOST_GROUPS_TOGETHER < len(plot.series) <= _MOST_PANELS and plot.problem.groups:
        by = " ".join(plot.problem.groups.columns)
        return [(f"{by} = {one.label}", plot._replace(series=[one])) for one in plot.series]
    return [(title or plot.problem.formula, plot)]


def _share_vertical_scale(panels: Sequence[Axes]) -> None:
    """One vertical scale for the groups of a fit, though their bands differ."""
    lows, highs = zip(*(panel.get_ylim() for panel in panels), strict=True)
    for panel in panels:
        panel.set_ylim(min(lows), max(highs))


def _name(plot: PlotData, common_title: str) -> str:
    problem = plot.problem
    name = problem.formula if common_title else problem.title or problem.formula
    if problem.responses:
        name = problem.response
    if problem.groups and problem.groups.shared:
        name += f", sharing {', '.join(problem.groups.shared)}"
    if problem.groups and problem.groups.random:
        name += f", random {', '.join(problem.groups.random)}"
    return name


def _with_status(name: str, plot: PlotData) -> str:
    """A picture must not pass off a failed fit as a good one."""
    unconverged = [one for one in plot.series if one.solution.status not in _SOUND]
    if not unconverged:
        return name
    if len(unconverged) == len(plot.series):
        return f"(not converged) {name}"
    which = (
        ", ".join(one.label for one in unconverged)
        if len(unconverged) <= 3
        else f"{len(unconverged)} groups"
    )
    return f"(not converged: {which}) {name}"


def _fitted_to(text: str, inches: float) -> str:
    width = int(inches * _LETTERS_PER_INCH)
    return "\n".join(textwrap.wrap(printable(text), width, max_lines=3, placeholder=" ..."))


def _add_legend(figure: Figure, entries: Legend, remarks: list[str]) -> None:
    remark = "; ".join(dict.fromkeys(filter(None, remarks)))
    if not entries and not remark:
        return
    short = sum(len(label) + 6 for label in entries) < _LETTERS_PER_INCH * figure.get_figwidth()
    legend = figure.legend(
        list(entries.values()),
        ["entry"] * len(entries),  # set below: matplotlib would drop a label that begins with _
        loc="outside lower center",
        ncols=max(len(entries) if short else (len(entries) + 1) // 2, 1),
        title=f"Showing {remark}" if remark else None,
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        literal(text).set_text(label)
