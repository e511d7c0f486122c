"""Text that fits a terminal, whatever characters are in it."""

from __future__ import annotations

from unicodedata import combining, east_asian_width

from nlsq_cli.errors import printable
from nlsq_cli.report.document import NAME_WIDTH

WIDTH = 80
INDENT = "  "


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def shortened(text: str, width: int = NAME_WIDTH) -> str:
    """Names that are too long lose their middle, as they tend to differ at the ends."""
    text = printable(text)
    if width_of(text) <= width:
        return text
    half = max(width - 3, 2) // 2
    return _head(text, half) + "..." + _head(text[::-1], half)[::-1]


def wrapped(text: str, lead: str = INDENT, hang: str | None = None) -> list[str]:
    """A paragraph, with `lead` before its first line and `hang` or blanks before the others."""
    hang = " " * len(lead) if hang is None else hang
    rest = " ".join(printable(text).split())
    lines = []
    while rest:
        line = _head(rest, WIDTH - len(lead))
        if len(line) < len(rest):
            line = line[: _last_break(rest[: len(line) + 1])]
        lines.append(lead + line.rstrip())
        rest, lead = rest[len(line) :].lstrip(), hang
    return lines


def _head(text: str, width: int) -> str:
    head = text[:width]
    while width_of(head) > width:
        head = head[:-1]
    return head


def _last_break(text: str) -> int:
    """At a blank; in a formula without one, before an operator; failing that, anywhere."""
    for marks in (" ", "+*/(,"):
        at = max(text.rfind(mark) for mark in marks)
        if at > len(text) // 2:
            return at
    return len(text) - 1
