"""`--plot`: a PNG, SVG or PDF of the fits. The same results always give the same bytes."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from nlsq_cli.errors import InputError, Place

if TYPE_CHECKING:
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


def check_picture(path: str) -> None:
    """Refuse, before any fitting, a picture that could not be drawn."""
    _format_of(path)
    if find_spec("matplotlib") is None:
        raise InputError(
            "--plot needs matplotlib, which is not installed",
            hint="install it beside nlsq: pip install matplotlib (it is the extra 'plot')",
        )


def picture_bytes(analyses: Sequence[Analysis], path: str) -> bytes:
    """The picture, in the format that `path` names."""
    check_picture(path)
    import matplotlib.style

    from nlsq_cli.report.plots.figure import figure_of

    kind, content = _format_of(path), io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of crowded layouts
        try:
            figure_of(analyses).savefig(content, format=kind, metadata=_NO_DATES[kind])
        except (OverflowError, ValueError) as error:
            raise InputError(
                f"the picture could not be drawn: {error}",
                Place(path),
                "values near the limits of floating point need rescaling",
            ) from error
    return content.getvalue()


def _format_of(path: str) -> str:
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in _NO_DATES:
        raise InputError(
            "the name of a picture must end in .png, .svg or .pdf",
            Place(path),
            "the ending chooses the format",
        )
    return kind
