"""Pages for a line printer. Column 1 is ASA carriage control: `1` starts a page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from nlsq_cli.errors import printable

PAGE_LINES = 60
_BODY_LINES = PAGE_LINES - 2  # under the heading and a blank line
_TITLE_WIDTH = 60
_HEADING_LINES = 2  # a paragraph this short stays with the next
_UNDER_A_PLOT = " " * 8  # a paragraph indented so far is a scale, and stays with the last


def paginated(parts: Iterable[tuple[str, list[str]]]) -> Iterator[str]:
    """Each part, a title and its lines, begins a page."""
    pages = ((title, page) for title, lines in parts for page in _pages(lines))
    for number, (title, page) in enumerate(pages, 1):
        yield f"1NLSQ  {printable(title):<{_TITLE_WIDTH}.{_TITLE_WIDTH}}  PAGE {number:4d}"
        yield from (" " + line for line in ["", *page])


def _pages(lines: list[str]) -> Iterator[list[str]]:
    """A plot or table is split only if it is longer than a page."""
    page: list[str] = []
    for paragraph in _paragraphs(lines):
        if page and len(page) + len(paragraph) > _BODY_LINES >= len(_trimmed(paragraph)):
            yield page
            page = []
        for line in paragraph:
            if len(page) == _BODY_LINES:
                yield page
                page = []
            if page or line:
                page.append(line)
    if page:
        yield page


def _paragraphs(lines: list[str]) -> Iterator[list[str]]:
    """Runs of lines, each with the blank lines before it."""
    paragraph: list[str] = []
    filled = 0
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if not line and filled > _HEADING_LINES and not following.startswith(_UNDER_A_PLOT):
            yield paragraph
            paragraph, filled = [], 0
        paragraph.append(line)
        filled += bool(line)
    if filled:
        yield paragraph


def _trimmed(paragraph: list[str]) -> list[str]:
    return paragraph[next(i for i, line in enumerate(paragraph) if line) :]
