"""Figures in the house style, and their bytes. The same results always give the same bytes."""

from __future__ import annotations

import io
import re
import warnings
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from nlsq_cli.report.plots.figure import figure_of
from nlsq_cli.report.plots.scatter import Scatter
from nlsq_cli.report.plots.scatter_figure import scatter_figure
from nlsq_cli.solution import Analysis

_NO_DATES: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Creator": None, "Date": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.min_exponent": 4,
    "legend.frameon": False,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
    "svg.hashsalt": "nlsq",
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_TAG = re.compile(r"<[^>]*>")  # users' text lies between tags, with its < and > escaped
_NAME_IN_TAG = re.compile(r'(?<= id=")|(?<=href="#)|(?<=url\(#)')
_PREAMBLE = re.compile(r"\A.*?(?=<svg)| *<metadata>.*?</metadata>\n", re.DOTALL)
_STYLE_FOR_ALL = '<style type="text/css">*{'


def figure_to_show(analyses: Sequence[Analysis]) -> Figure:
    """In the user's style beneath ours, and known to pyplot if its backend can be loaded."""
    from matplotlib import pyplot

    def new_figure(**layout: Any) -> Figure:
        try:
            return pyplot.figure(**layout)
        except (ImportError, RuntimeError):
            return Figure(**layout)

    matplotlib.get_backend()  # settles it now: a choice made within a style would be undone
    with matplotlib.style.context(_STYLE):
        return figure_of(analyses, new_figure)


def picture_of_fits(analyses: Sequence[Analysis], kind: str) -> bytes:
    return _saved(partial(figure_of, analyses), kind)


def inline_svg(subject: Analysis | Scatter) -> str:
    """An element for a page. Names and styles hold across a page, so they are made its own."""
    if isinstance(subject, Scatter):
        content = _saved(partial(scatter_figure, subject), "svg")
    else:
        content = picture_of_fits([subject], "svg")
    prefix = f"p{zlib.crc32(content):08x}-"
    svg = _PREAMBLE.sub("", content.decode()).replace(_STYLE_FOR_ALL, "<style>.nlsq svg *{", 1)
    return _TAG.sub(lambda tag: _NAME_IN_TAG.sub(prefix, tag[0]), svg)


def _saved(figure: Callable[[], Figure], kind: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of crowded layouts
        figure().savefig(content, format=kind, metadata=_NO_DATES[kind])
    return content.getvalue()
