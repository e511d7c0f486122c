"""A table's text, kept as bytes and handed out in blocks of whole lines."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.decoding import too_long_line
from nlsq_cli.errors import Place
from nlsq_cli.limits import MAX_LINE_BYTES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line

BLOCK_BYTES = 2**17
MAX_QUOTED_LINES = 100  # that one quoted cell may run over


class LineBlock(NamedTuple):
    first: int  # the index of its first line
    lines: list[str]


class TableText:
    """UTF-8 text whose lines end in LF or CR LF. Lines are indexed from 0.

    `origin` gives the lines their places where they are not simply those of a file.
    """

    def __init__(self, name: str, content: bytes, origin: Sequence[Line] | None = None) -> None:
        self.name = name
        self._content = content
        self._origin = origin
        self._offsets = [0]
        self._firsts = [0]
        end = len(content)
        while end and content[end - 1] in b"\r\n" and len(content) - end < BLOCK_BYTES:
            end -= 1
        while self._offsets[-1] < end:
            start = self._offsets[-1]
            stop = self._block_end(start, end)
            self._firsts.append(self._firsts[-1] + content.count(b"\n", start, stop) + 1)
            self._offsets.append(stop + 1)
        self.length = self._firsts[-1]

    @staticmethod
    def of_lines(name: str, lines: Sequence[Line]) -> TableText:
        text = "\n".join([line.text for line in lines])
        return TableText(name, text.encode(errors="replace"), lines)

    def rewritten(self, rewrite: Callable[[str], str]) -> TableText:
        pieces = ("\n".join(map(rewrite, block.lines)).encode() for block in self.blocks())
        return TableText(self.name, b"\n".join(pieces), self._origin)

    def until(self, end: int) -> TableText:
        """The lines before index `end`."""
        if end >= self.length:
            return self
        number = bisect_right(self._firsts, end) - 1
        offset = self._offsets[number]
        for _ in range(end - self._firsts[number]):
            offset = self._content.index(b"\n", offset) + 1
        return TableText(self.name, self._content[:offset], self._origin)

    def lines(self, start: int, stop: int) -> list[str]:
        lines = (line for block in self.blocks(start) for line in block.lines)
        return list(islice(lines, stop - start)) if start < self.length else []

    def blocks(self, start: int = 0) -> Iterator[LineBlock]:
        """The lines from index `start` on."""
        for first, block in self.encoded_blocks(start):
            yield LineBlock(first, block.decode().split("\n"))

    def encoded_blocks(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The index of each block's first line, and its lines with LF between them."""
        for number in range(bisect_right(self._firsts, start) - 1, len(self._firsts) - 1):
            block = self._content[self._offsets[number] : self._offsets[number + 1] - 1]
            skipped = max(start - self._firsts[number], 0)
            yield (
                self._firsts[number] + skipped,
                block.replace(b"\r", b"").split(b"\n", skipped)[-1],
            )

    def line(self, index: int) -> Line:
        if self._origin is not None:
            return self._origin[index]
        return Line(self.name, index + 1, next(self.blocks(index)).lines[0])

    def number(self, index: int) -> int:
        return index + 1 if self._origin is None else self._origin[index].number

    def numbers(self, indices: Array) -> Array:
        if self._origin is None:
            return indices + 1
        return np.array([line.number for line in self._origin])[indices]

    def place(self, index: int) -> Place:
        return self.line(index).place(0)

    def _block_end(self, start: int, end: int) -> int:
        """The end of a line about a block further on, if possible outside any quoted cell."""
        if end - start < 2 * BLOCK_BYTES:  # so that a footer lies within the last block
            return end
        stop = self._line_end(start, start + BLOCK_BYTES, end)
        if self._content.find(b'"', start, stop) < 0:
            return stop
        quotes = self._content.count(b'"', start, stop)
        for _ in range(MAX_QUOTED_LINES):
            if quotes % 2 == 0 or stop == end:
                break
            previous, stop = stop, self._line_end(start, stop + 1, end)
            quotes += self._content.count(b'"', previous, stop)
        return stop

    def _line_end(self, block_start: int, position: int, end: int) -> int:
        begin = max(self._content.rfind(b"\n", block_start, position) + 1, block_start)
        stop = self._content.find(b"\n", position, end)
        stop = end if stop < 0 else stop
        if stop - begin > MAX_LINE_BYTES:
            index = self._firsts[-1] + self._content.count(b"\n", block_start, begin)
            raise too_long_line(Place(self.name, self.number(index)))
        return stop
