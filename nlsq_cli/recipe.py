"""How to repeat an analysis, for a report that is to stand alone."""

from __future__ import annotations

from typing import NamedTuple


class Recipe(NamedTuple):
    name: str  # to save the deck under
    lines: list[str]
    options: tuple[str, ...] = ()  # of `nlsq run`, word by word
    files: tuple[str, ...] = ()  # that the deck reads, without their folders
