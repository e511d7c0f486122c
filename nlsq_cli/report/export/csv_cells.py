"""Cells of CSV that a spreadsheet reads as they were meant."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Sequence
from typing import Any

from nlsq_cli.errors import printable

_FORMULA_SIGNS = tuple("=+-@＝＋－＠")
_SIGNED_NUMBER = r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def text_cell(text: str) -> str:
    """Text that would be taken for a formula gets a leading apostrophe."""
    text = printable(text)
    if text.lstrip().startswith(_FORMULA_SIGNS) and not re.fullmatch(_SIGNED_NUMBER, text):
        text = "'" + text
    if "," in text or '"' in text or ";" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def number_cells(values: Sequence[Any]) -> list[str]:
    """Full precision; empty for None, and where there is no finite number."""
    if all(values) and math.isfinite(sum(values)):  # nor a zero, whose sign must not show
        return list(map(str, values))
    finite = math.isfinite
    return [str(value + 0) if value is not None and finite(value) else "" for value in values]


def unused_heading(name: str, taken: Container[str]) -> str:
    """The name of a user's column, with underscores added while it is also one of ours."""
    while name in taken:
        name += "_"
    return name
