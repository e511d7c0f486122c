"""Which of a file's blocks is the table, and where it ends.

The table is the block whose header has the formulas' names; failing that, the first that is
laid out as the largest is. It ends at text that no row follows, or that heads another block.
A line that could be a damaged row never ends it: that is for the reader of rows to refuse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from nlsq_cli.deck.tables.cells import is_comment, is_rule
from nlsq_cli.deck.tables.header_search import HEAD_LINES, HeaderLine, lines_notice
from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.row_pattern import Gap, RowPattern, has_numbers, is_empty
from nlsq_cli.deck.tables.shape import is_hashed, shapes_of
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import Notice

_SAMPLE_ROWS = 8  # under a header, which show what a row is like
_LINES_UNDER_HEADER = 12  # of units and the like, at most, before the first row
_ROWS_OF_A_BLOCK = 3  # fewer may be an instrument's settings
_HEADER_AND_UNITS = 2  # lines
_WEIGHT_OF_BARE_ROWS = 4  # against lines that begin with a word, as settings do
_BLOCKS_SEARCHED = 50


class TableBlock(NamedTuple):
    end: int  # the index of the first line that is no part of it
    header: HeaderLine | None = None
    footer: Sequence[int] = ()  # the lines of notes after `end`
    warnings: tuple[Notice, ...] = ()


class _Anchor(NamedTuple):
    """A row from which to look for the end."""

    at: int
    pattern: RowPattern
    header: HeaderLine | None = None


def find_block(text: TableText, options: TableOptions, mentions: Mentions) -> TableBlock:
    start = options.skip or 0
    found: list[TableBlock] = []
    by_names = bool(mentions) and not options.columns
    while start < text.length and len(found) < _BLOCKS_SEARCHED:
        head = text.lines(start, start + HEAD_LINES)
        anchor = _under_names(head, options.separator, mentions) if by_names else None
        anchor = anchor or _in_largest_run(head, options.separator)
        if anchor is None:
            break
        header = anchor.header and anchor.header._replace(at=start + anchor.header.at)
        block = _block_from(text, start + anchor.at, anchor.pattern)
        found.append(block._replace(header=header))
        if not by_names or block.footer or (header and header.score == mentions.best_score):
            break
        start = block.end
    return max(
        found, key=lambda b: b.header.score if b.header else 0, default=TableBlock(text.length)
    )


def _under_names(head: list[str], separator: str | None, mentions: Mentions) -> _Anchor | None:
    """The first row under the first line that has most of the formulas' names."""
    best, best_merit = None, (1, False)
    for at, line in enumerate(head):
        if mentions.score_in_line(line) < best_merit[0] + best_merit[1]:
            continue
        found = _anchors_under(head, at, separator, mentions)
        merit, anchor = max(found, key=lambda item: item[0], default=((0, False, False), None))
        if merit[:2] >= best_merit:
            best, best_merit = anchor, merit[:2]
        if best_merit == (mentions.best_score, True):
            break
    return best


def _anchors_under(
    head: list[str], at: int, separator: str | None, mentions: Mentions
) -> Iterator[tuple[tuple[int, bool, bool], _Anchor]]:
    """For each separator: the line's score as a header, whether a block follows, and if it fits."""
    below = head[at + 1 : at + 1 + _LINES_UNDER_HEADER + _SAMPLE_ROWS]
    lines = [line for line in below if not is_comment(line) or is_hashed(line)]
    runs = (list(run) for has_some, run in groupby(lines, has_numbers) if has_some)
    sample = next(runs, [])[:_SAMPLE_ROWS]
    for shape in shapes_of(sample, separator) if sample else ():
        pattern = RowPattern(shape, sample, [head[at]])
        names = pattern.names(head[at])
        # A title such as "y against x" has the names too, but not above the values.
        if mentions.count(pattern.over_values(names)):
            header = HeaderLine(at, shape.separator, mentions.score(names))
            is_block = len(sample) >= _ROWS_OF_A_BLOCK
            yield (
                (header.score, is_block, len(names) == shape.width),
                _Anchor(at + 1 + below.index(sample[0]), pattern, header),
            )


def _in_largest_run(head: list[str], separator: str | None) -> _Anchor | None:
    runs = [list(run) for outline, run in groupby(head, _outline) if outline]
    sample = max(runs, key=_size, default=[])[-_SAMPLE_ROWS:]
    if not sample:
        return None
    shape = shapes_of(sample, separator)[0]
    pattern = RowPattern(shape, sample, [])
    if not pattern.columns:
        return None
    first = _first_run(head, sample, pattern)
    above = [at for at in range(first) if not is_empty(head[at]) and not is_rule(head[at])]
    while above and pattern.is_whole_row(head[above[-1]]):
        above.pop()
    above = above[-_HEADER_AND_UNITS:]
    headings = list(takewhile(lambda at: pattern.may_be_header(head[at]), reversed(above)))
    header = HeaderLine(headings[-1], shape.separator, 0) if headings else None
    return _Anchor(first, RowPattern(shape, sample, [head[at] for at in above]), header)


def _outline(line: str) -> tuple[bool, int, int] | None:
    """What the rows of one block have in common, whatever their separator."""
    if is_comment(line) or not any(digit in line for digit in "0123456789"):
        return None
    return line.lstrip(' \t"')[:1].isalpha(), line.count("\t"), line.count(";")


def _size(lines: list[str]) -> int:
    digits = sum(map("".join(lines).count, "0123456789"))
    return digits if lines[0].lstrip(' \t"')[:1].isalpha() else _WEIGHT_OF_BARE_ROWS * digits


def _first_run(head: list[str], sample: list[str], pattern: RowPattern) -> int:
    """Where the first few lines in a row begin that are like the sample."""
    outline, run = _outline(sample[0]), 0
    for at, line in enumerate(head):
        run = run + 1 if _outline(line) == outline and pattern.is_whole_row(line) else 0
        if run == _ROWS_OF_A_BLOCK:
            return at + 1 - run
    return head.index(sample[-1])


def _block_from(text: TableText, first_row: int, pattern: RowPattern) -> TableBlock:
    doubtful: list[int] = []
    block = TableBlock(text.length)
    for gap in pattern.gaps(text, first_row):
        if (end := pattern.end_in(gap)) is not None:
            block = _ended(text, end, gap, pattern)
            break
        doubtful += pattern.possible_headers(gap)
    what = "a comment that may be the header of another block; the rows on both sides were read"
    return block._replace(
        warnings=block.warnings + lines_notice("other_block", text, doubtful, what)
    )


def _ended(text: TableText, end: int, gap: Gap, pattern: RowPattern) -> TableBlock:
    rest = [(at, line) for at, line in gap.lines if at >= end and not is_empty(line)]
    if gap.next_row is None and not pattern.holds_rows([line for _, line in rest]):
        notes = [at for at, line in rest if not is_comment(line) and not is_rule(line)]
        return TableBlock(end, footer=notes)
    begins = rest[0][0]
    message = (
        f"Another block begins at line {text.number(begins)} of the data, so the table ends above "
        f"it. To read on from there, give --skip {begins} (in a deck, SKIP {begins})."
    )
    return TableBlock(end, warnings=(Notice("other_block", message),))
