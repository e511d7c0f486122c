"""Places in the user's text, errors that point at them, and warnings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

EXCERPT_WIDTH = 100


class Place(NamedTuple):
    """A stretch of one line. Lines and columns count from 1; 0 means not known."""

    file: str
    line: int = 0
    column: int = 0
    width: int = 1
    text: str = ""  # the whole line

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])


class InputError(Exception):
    """A deck, table, formula or option that cannot be used as it stands."""

    def __init__(self, message: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(message, place, hint)
        self.message = message
        self.place = place
        self.hint = hint

    @property
    def file(self) -> str | None:
        return self.place.file if self.place else None

    @property
    def line(self) -> int | None:
        return self.place.line or None if self.place else None

    @property
    def column(self) -> int | None:
        return self.place.column or None if self.place else None

    def __str__(self) -> str:
        lines = [f"{self.place or 'nlsq'}: error: {self.message}"]
        if self.place and self.place.text.strip():
            lines += _excerpt(self.place)
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(map(printable, lines))


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning: `code` is for programs, `message` for people."""

    code: str
    message: str


def _excerpt(place: Place) -> list[str]:
    start = max(place.column - 1, 0)
    cut = max(start - EXCERPT_WIDTH // 2, 0) if start >= EXCERPT_WIDTH else 0
    shown = place.text[cut : cut + EXCERPT_WIDTH].replace("\t", " ").rstrip()
    if not place.column:
        return [f"  {shown}"]
    field = place.text[start : start + place.width]
    width = len(field.strip()) or place.width
    start += len(field) - len(field.lstrip()) if field.strip() else 0
    carets = "^" * max(min(width, cut + EXCERPT_WIDTH - start), 1)
    return [f"  {shown}", f"  {' ' * (start - cut)}{carets}"]


def printable(text: str) -> str:
    """One line of the user's text, with nothing in it that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    from difflib import get_close_matches

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name.lower()[:EXCERPT_WIDTH], by_lower_case, n=1, cutoff=0.65)
    return by_lower_case[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint that names the nearest known name, or nothing if none is near."""
    match = nearest_name(name, known)
    return f"did you mean '{match}'?" if match else ""
