"""Pictures: files for `--plot`, and SVG for a page. matplotlib is imported only to draw one."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from nlsq_cli.errors import InputError, Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nlsq_cli.report.plots.scatter import Scatter
    from nlsq_cli.solution import Analysis

_KINDS = ("png", "svg", "pdf")
_BEYOND_RANGE = (OverflowError, ValueError)  # what matplotlib raises near the largest float


def can_draw() -> bool:
    return find_spec("matplotlib") is not None


def check_picture(path: str) -> None:
    """Refuse, before any fitting, a picture that could not be drawn."""
    _format_of(path)
    if not can_draw():
        raise InputError(
            "--plot needs matplotlib, which is not installed",
            hint="install it beside nlsq: pip install matplotlib (it is the extra 'plot')",
        )


def picture_bytes(analyses: Sequence[Analysis], path: str) -> bytes:
    """The picture, in the format that `path` names."""
    check_picture(path)
    with _no_backend():
        from nlsq_cli.report.plots.drawing import picture_of_fits
    try:
        return picture_of_fits(analyses, _format_of(path))
    except _BEYOND_RANGE as error:
        raise InputError(
            f"the picture could not be drawn: {error}",
            Place(path),
            "values near the limits of floating point need rescaling",
        ) from error


def figure_for_python(analyses: Sequence[Analysis]) -> Figure:
    if not can_draw():
        raise ImportError("plot needs matplotlib: pip install matplotlib (it is the extra 'plot')")
    with contextlib.suppress(ValueError):  # first as the user would, since they may want a window
        import_module("matplotlib")
    with _no_backend():
        from nlsq_cli.report.plots.drawing import figure_to_show
    return figure_to_show(analyses)


def svg_of(subject: Analysis | Scatter) -> str:
    """An element for a page; nothing if it cannot be drawn."""
    with _no_backend():
        from nlsq_cli.report.plots.drawing import inline_svg
    try:
        return inline_svg(subject)
    except _BEYOND_RANGE:
        return ""


@contextlib.contextmanager
def _no_backend() -> Iterator[None]:
    """A file needs none, but matplotlib fails to import if MPLBACKEND names one that it lacks.

    Jupyter sets that variable for every command that a notebook runs.
    """
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def _format_of(path: str) -> str:
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in _KINDS:
        raise InputError(
            "the name of a picture must end in .png, .svg or .pdf",
            Place(path),
            "the ending chooses the format",
        )
    return kind
