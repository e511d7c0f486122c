"""The arrangement of a picture: which panels it has, their titles, and the legend."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from nlsq_cli.errors import printable
from nlsq_cli.report.plots.panel import Legend, draw_panel, literal
from nlsq_cli.report.plots.scene import Scene, scene_of
from nlsq_cli.results import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from nlsq_cli.solution import Analysis

_MOST_CASES = 20_000
_MOST_GROUPS = 200
_MOST_PANELS = 12
_MOST_GROUPS_TOGETHER = 3  # beyond this their bands hide each other
_LONE_PANEL = (5.6, 4.6)  # inches
_PANEL = (3.5, 3.4)
_LETTERS_PER_INCH = 12
_ARRIVED = (Status.CONVERGED, Status.EVALUATED)


def figure_of(analyses: Sequence[Analysis]) -> Figure:
    scenes = [scene_of(one, _MOST_CASES, _MOST_GROUPS) for one in analyses[:_MOST_PANELS]]
    titles = {scene.problem.title for scene in scenes}
    title = titles.pop() if len(titles) == 1 else ""
    remarks = [scene.omitted for scene in scenes]
    if len(analyses) > len(scenes):
        remarks.append(f"the first {len(scenes)} of {len(analyses):,} fits")
    panels = _panels(scenes, title)
    across = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    down = math.ceil(len(panels) / across) if panels else 1
    width, height = _PANEL if len(panels) > 1 else _LONE_PANEL
    figure = Figure(figsize=(width * max(across, 1), height * down + 0.3), layout="constrained")
    grid = figure.add_gridspec(2 * down, max(across, 1), height_ratios=[3, 1] * down)
    legend: Legend = {}
    for index, (name, scene) in enumerate(panels):
        row, column = divmod(index, across)
        main = figure.add_subplot(grid[2 * row, column])
        residuals = figure.add_subplot(grid[2 * row + 1, column], sharex=main)
        legend |= draw_panel(main, residuals, scene, scenes[0] if len(scenes) == 1 else scene)
        literal(main.set_title(_fitted_to(_with_status(name, scene), width)))
    if len(scenes) == 1 and panels:
        _level(figure.axes[::2])
    if title and len(panels) > 1:
        literal(figure.suptitle(_fitted_to(title, width * across)))
    _add_legend(figure, legend, remarks)
    figure.align_ylabels()
    return figure


def _panels(scenes: list[Scene], title: str) -> list[tuple[str, Scene]]:
    """A panel for each fit; or for each group, if one fit has a middling number of them."""
    if len(scenes) != 1:
        return [(_name(scene, title), scene) for scene in scenes]
    (scene,) = scenes
    if _MOST_GROUPS_TOGETHER < len(scene.series) <= _MOST_PANELS and scene.problem.groups:
        by = " ".join(scene.problem.groups.columns)
        return [(f"{by} = {one.label}", scene._replace(series=[one])) for one in scene.series]
    return [(title or scene.problem.formula, scene)]


def _level(panels: Sequence[Axes]) -> None:
    """One vertical scale for the groups of a fit, though their bands differ."""
    lows, highs = zip(*(panel.get_ylim() for panel in panels), strict=True)
    for panel in panels:
        panel.set_ylim(min(lows), max(highs))


def _name(scene: Scene, common_title: str) -> str:
    problem = scene.problem
    name = problem.formula if common_title else problem.title or problem.formula
    if problem.groups and problem.groups.shared:
        name += f", sharing {', '.join(problem.groups.shared)}"
    return name


def _with_status(name: str, scene: Scene) -> str:
    """A picture must not pass off a failed fit as a good one."""
    astray = [one for one in scene.series if one.solution.status not in _ARRIVED]
    if not astray:
        return name
    if len(astray) == len(scene.series):
        return f"(not converged) {name}"
    which = ", ".join(one.label for one in astray) if len(astray) <= 3 else f"{len(astray)} groups"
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
