"""The user's text, with a way back from any character to its line and column."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

from nlsq_cli.errors import Place


class Line(NamedTuple):
    """A card image or line of text, without its line ending."""

    file: str
    number: int
    text: str

    def place(self, column: int = 1, width: int = 1) -> Place:
        return Place(self.file, self.number, column, width, self.text)

    def excerpt(self, start: int = 0, end: int | None = None) -> Text:
        """The characters `text[start:end]`."""
        return Text(self.text[start:end], ((0, self, start),))


class Text(NamedTuple):
    """Text gathered from one or more lines, such as a card and its continuations."""

    value: str
    pieces: tuple[tuple[int, Line, int], ...]  # offset in value, line, offset in the line

    @staticmethod
    def of(value: str, origin: str) -> Text:
        """Text that has no file, such as an option's; `origin` stands for the file's name."""
        return Line(origin, 0, value).excerpt()

    @staticmethod
    def join(parts: Iterable[Text], separator: str = "") -> Text:
        values, length = [], 0
        pieces: list[tuple[int, Line, int]] = []
        for part in parts:
            pieces += [(length + offset, line, at) for offset, line, at in part.pieces]
            values.append(part.value)
            length += len(part.value) + len(separator)
        return Text(separator.join(values), tuple(pieces))

    def place(self, start: int = 0, end: int | None = None) -> Place:
        """Where `value[start:end]` begins, and how much of it lies on that line."""
        offset, line, at = self.pieces[self._piece_at(start)]
        index = at + start - offset
        width = min((len(self.value) if end is None else end) - start, len(line.text) - index)
        return line.place(index + 1, max(width, 1))

    def excerpt(self, start: int, end: int | None = None) -> Text:
        """The characters `value[start:end]`."""
        last = len(self.pieces) if end is None else self._piece_at(max(end, start)) + 1
        pieces = self.pieces[self._piece_at(start) : last]
        shifted = tuple((offset - start, line, at) for offset, line, at in pieces)
        return Text(self.value[start:end], shifted)

    def stripped(self) -> Text:
        if len(self.pieces) == 1 and self.value == self.value.strip():
            return self
        start = len(self.value) - len(self.value.lstrip())
        return self.excerpt(start, max(len(self.value.rstrip()), start))

    def _piece_at(self, offset: int) -> int:
        return max(bisect_right(self.pieces, offset, key=itemgetter(0)) - 1, 0)
