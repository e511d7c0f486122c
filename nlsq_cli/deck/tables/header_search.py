"""Finding the separator, the header and the first row of a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from nlsq_cli.deck.tables.cell_numbers import is_number
from nlsq_cli.deck.tables.cells import TextRecord, is_rule, records, trimmed
from nlsq_cli.deck.tables.headings import Mentions, holds_a_unit, holds_units, names_in
from nlsq_cli.deck.tables.shape import SEPARATORS, LineContent, Shape, likely_shapes
from nlsq_cli.deck.tables.table_options import BLANKS, TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.util.wording import counted, first_few

HEAD_LINES = 1000  # within which the header is looked for
_LISTED_LINES = 10  # in a warning
_ROWS_CHECKED_FOR_NAMES = 50
_FEW_ROWS = 8


class TableLayout(NamedTuple):
    shape: Shape
    names: list[str]  # "" for a column without one
    header: TextRecord | None
    start: int  # the index of the line where the rows begin
    exact: bool  # whether there were as many names as cells in a row
    warnings: tuple[Notice, ...] = ()
    footer: Sequence[int] = ()  # lines of notes, beyond the end of the text


class HeaderLine(NamedTuple):
    """A line that has the formulas' names, or else heads the largest block."""

    at: int
    separator: str
    score: int  # as `Mentions` gives it


def lines_notice(code: str, text: TableText, indices: list[int], what: str) -> tuple[Notice, ...]:
    """A warning about these lines, if there are any."""
    if not indices:
        return ()
    listed = first_few([text.number(index) for index in indices], _LISTED_LINES)
    return (
        Notice(code, f"{'lines' if len(indices) > 1 else 'line'} {listed} of the data: {what}"),
    )


def find_layout(
    text: TableText, options: TableOptions, mentions: Mentions, named: HeaderLine | None = None
) -> TableLayout:
    start = options.skip or 0
    if start < text.length and (declared := _declared_separator(text.line(start).text)):
        options = options._replace(separator=options.separator or declared)
        start += 1
    if start >= text.length:
        left = f" after the {options.skip} lines that --skip leaves out" if options.skip else ""
        raise InputError(f"the table is empty{left}", Place(text.name))
    finder = _Finder(text, options, mentions)
    try:
        layout = finder.layout_from(start)
    except InputError:
        if named and not options.columns and (later := finder.layout_at(named, start)):
            return later
        raise
    if named and _may_improve(named, layout, mentions):
        later = finder.layout_at(named, start)
        if later and (later.exact or mentions.score(layout.names) < max(named.score, 1)):
            return later
    return layout


def _may_improve(named: HeaderLine, layout: TableLayout, mentions: Mentions) -> bool:
    if named.score:
        return mentions.score(layout.names) < named.score or not layout.exact
    is_above = layout.header is not None and layout.header.at < named.at
    return is_above and not mentions.count(layout.names)


def is_tabbed(text: TableText, layout: TableLayout) -> bool:
    """Whether the first rows stand under the header's names when only tabs part the cells.

    Numbers in a preamble can make blanks seem the better separator. But blanks pass over an empty
    cell and split a label, which puts the cells after it under the wrong names.
    """
    if layout.shape.separator != BLANKS or not layout.header or "\t" not in layout.header.text:
        return False
    lines = takewhile(lambda line: "\t" in line, text.lines(layout.start, layout.start + _FEW_ROWS))
    rows = [trimmed(line.split("\t")) for line in lines]
    names = trimmed(layout.header.text.split("\t"))
    filled = {at for row in rows for at, cell in enumerate(row) if cell.strip()}
    is_named = all(at < len(names) and (names[at].strip() or not at) for at in filled)
    cells = [cell.split() for row in rows for cell in row]
    has_pairs = any(len(words) > 1 and all(map(is_number, words)) for words in cells)
    return len(filled) > 1 and is_named and not has_pairs


def _declared_separator(line: str) -> str | None:
    """Excel obeys a first line such as `sep=;`."""
    line = line.strip(' "')
    return line[4] if line[:4].lower() == "sep=" and line[4:5] in SEPARATORS else None


class _Finder:
    def __init__(self, text: TableText, options: TableOptions, mentions: Mentions) -> None:
        self.text = text
        self.options = options
        self.mentions = mentions

    def layout_from(self, start: int) -> TableLayout:
        """Under the first separator that the header agrees with, or else the likeliest."""
        outcomes: list[TableLayout | InputError] = []
        for shape in likely_shapes(self.text, start, self.options.separator):
            try:
                layout = self._layout(start, shape)
            except InputError as error:
                outcomes.append(error)
                continue
            # Any line at all is a header of one column, so that agreement proves little.
            lone = shape.width == 1 and any(mark in layout.names[0] for mark in SEPARATORS[:-1])
            if layout.exact and not lone:
                return layout
            outcomes.append(layout)
        if isinstance(outcomes[0], InputError):
            raise outcomes[0]
        return outcomes[0]

    def layout_at(self, named: HeaderLine, start: int) -> TableLayout | None:
        """The table below a preamble that has numbers of its own, as instruments write them."""
        try:
            layout = self._layout(named.at, likely_shapes(self.text, named.at, named.separator)[0])
        except InputError:
            return None
        if not layout.header or self.mentions.score(layout.names) < named.score:
            return None
        notice = self._skipped(list(range(start, named.at)), "above the header")
        return layout._replace(warnings=notice + layout.warnings)

    def _skipped(self, indices: list[int], why: str) -> tuple[Notice, ...]:
        return lines_notice("lines_skipped", self.text, indices, f"skipped, {why}")

    def _head(self, start: int, separator: str) -> Iterator[TextRecord]:
        found = (
            record
            for block in self.text.blocks(start)
            for record in records(block, separator)
            if trimmed(record.cells) and not is_rule(record.text)
        )
        return islice(found, HEAD_LINES)

    def _layout(self, start: int, shape: Shape) -> TableLayout:
        top = self._lines_down_to_numbers(start, shape)
        if not top:
            raise InputError("the table is empty", Place(self.text.name))
        if self.options.columns:
            return self._layout_of_given_names(top, shape, list(self.options.columns))
        header = self._header(top, shape)
        below = [
            record for record in top if record.at > header.at and not shape.is_comment(record.text)
        ]
        skipped = _leading_text(below, shape)
        if not below:
            raise InputError("the table has a header but no rows", self.text.place(header.at))
        names = names_in(header, shape)
        doubtful = [record.at for record in skipped if not holds_a_unit(record.cells, shape)]
        warnings = self._skipped(doubtful, "as part of the header")
        if not self.mentions.count(names) and _preamble(below, shape) != skipped:
            raise self._no_header(top, shape)  # the line is one of an instrument's settings
        is_spaced = shape.separator == BLANKS and "\t" not in header.text
        if is_spaced and shape.uniform and len(names) > shape.width:
            raise self._mismatch(header, names, shape, "a name with a blank in it must be quoted; ")
        first = _line_after(skipped[-1] if skipped else header)
        layout = TableLayout(shape, names, header, first, len(names) == shape.width, warnings)
        return self._with_unnamed_columns(layout, header) if len(names) < shape.width else layout

    def _lines_down_to_numbers(self, start: int, shape: Shape) -> list[TextRecord]:
        """The lines that are not empty, as far as the first that is plainly a row."""
        top: list[TextRecord] = []
        is_header = self.options.skip is not None and not self.options.columns
        for record in self._head(start, shape.separator):
            top.append(record)
            is_header = is_header or (len(top) == 1 and self.mentions.are_in(record.cells))
            may_be_row = len(top) > 1 or (shape.numeric and not is_header)
            may_be_row = may_be_row and not shape.is_comment(record.text)
            if may_be_row and shape.kind(record.cells) is LineContent.NUMBERS:
                break
        return top

    def _header(self, top: list[TextRecord], shape: Shape) -> TextRecord:
        def merit(record: TextRecord) -> tuple[int, ...]:
            names = names_in(record, shape)
            return (
                self.mentions.count(names),
                len(names) == shape.width,
                shape.kind(names) is LineContent.TEXT,
                not shape.is_comment(record.text),
                -1 if holds_units(names, shape) else record.at,
            )

        candidates = [
            record for record in top if self._may_be_header(record, shape, record is top[0])
        ]
        if not candidates and (self.options.skip is not None or not shape.numeric):
            candidates = [record for record in top if not shape.is_comment(record.text)][:1]
        if not candidates:
            raise self._no_header(top, shape)
        return max(candidates, key=merit) if len(candidates) > 1 else candidates[0]

    def _no_header(self, top: list[TextRecord], shape: Shape) -> InputError:
        return InputError(
            f"the table has no header to name its {counted(shape.width, 'column')}",
            self.text.place(top[-1].at),
            "name them with --columns 'x y' (in a deck, COLUMNS x y); or say which line is "
            "the header with --skip, the number of lines above it",
        )

    def _may_be_header(self, record: TextRecord, shape: Shape, is_first: bool) -> bool:
        names = names_in(record, shape)
        kind = shape.kind(names)
        if shape.is_comment(record.text):
            return len(names) == shape.width and kind in (LineContent.TEXT, LineContent.MIXED)
        if kind in (LineContent.TEXT, LineContent.MIXED):
            return True
        if is_first and self.mentions.are_in(names):
            return True  # numbers, which the formula has in backticks
        # A header can be short, or call a column NA.
        return kind is LineContent.GAPS and not any(map(is_number, names))

    def _layout_of_given_names(
        self, top: list[TextRecord], shape: Shape, names: list[str]
    ) -> TableLayout:
        lines = [record for record in top if not shape.is_comment(record.text)] or top
        skipped = _preamble(lines, shape)
        first = lines[len(skipped)]
        if not shape.width <= len(names) <= max(shape.width, len(first.cells)):
            raise InputError(
                f"the rows have {counted(shape.width, 'cell')}, "
                f"but COLUMNS gives {counted(len(names), 'name')}",
                self.text.place(lines[-1].at),
                "name every column, used or not; --separator says what lies between cells",
            )
        settings = [record.at for record in skipped[len(_leading_text(lines, shape)) :]]
        warnings = self._skipped(settings, "above the first row")
        for record in skipped:
            own = [name.casefold() for name in names_in(record, shape)]
            given = [name.casefold() for name in names]
            if any(name in own and own.index(name) != at for at, name in enumerate(given)):
                what = "skipped; it has the names of COLUMNS in other places"
                warnings = lines_notice("lines_skipped", self.text, [record.at], what)
        if self.options.skip is None and first.cells == list(map(str, range(shape.width))):
            what = "read as a row; if it is a header, give --skip 1"
            warnings = lines_notice("header_unclear", self.text, [first.at], what)
        return TableLayout(shape, names, None, first.at, True, warnings)

    def _with_unnamed_columns(self, layout: TableLayout, header: TextRecord) -> TableLayout:
        """Where the header is short, the columns that it leaves out are first or last."""
        shape, names = layout.shape, layout.names
        rows = [
            record
            for record in islice(self._head(layout.start, shape.separator), _ROWS_CHECKED_FOR_NAMES)
            if len(record.cells) >= shape.width and not shape.is_comment(record.text)
        ]
        padded = layout._replace(names=names + [""] * (shape.width - len(names)))
        if len(header.cells) >= shape.width and not shape.is_comment(header.text):
            return padded
        if "" in names[1:] and names[0] and shape.separator != BLANKS:
            return padded  # headings that span columns, as the last may too
        one_short = len(names) == shape.width - 1
        notes_are_last = shape.numeric[:1] == (0,) and shape.numeric[-1] == len(names) - 1
        if notes_are_last and not (one_short and _may_be_numbered(rows, len(names))):
            return padded
        if one_short and _begin_with_row_names(rows, shape, header):
            sure = all(record.text.lstrip().startswith('"') for record in rows)
            what = "one name fewer than the rows have cells; their first is taken as a row's name"
            notice = lines_notice("header_unclear", self.text, [] if sure else [header.at], what)
            return layout._replace(names=["", *names], warnings=layout.warnings + notice)
        advice = "a number with a comma in it must be quoted; " * (shape.separator == ",")
        raise self._mismatch(header, names, shape, advice)

    def _mismatch(
        self, header: TextRecord, names: list[str], shape: Shape, advice: str
    ) -> InputError:
        return InputError(
            f"the header has {counted(len(names), 'name')}, "
            f"but the rows have {counted(shape.width, 'cell')}",
            self.text.place(header.at),
            advice
            + "name every column with --columns, or settle the layout with --separator or --skip",
        )


def _leading_text(lines: list[TextRecord], shape: Shape) -> list[TextRecord]:
    """The lines before the first row. The last of `lines` is one."""
    for at, record in enumerate(lines[:-1]):
        if shape.kind(record.cells) is not LineContent.TEXT or _is_row_of_text(
            record, lines[-1], shape
        ):
            return lines[:at]
    return lines[:-1]


def _preamble(lines: list[TextRecord], shape: Shape) -> list[TextRecord]:
    """As `_leading_text`, but with any settings, such as `Points,501`, that more text follows."""
    for at in reversed(range(len(lines) - 1)):
        record = lines[at]
        is_text = shape.kind(record.cells) is LineContent.TEXT
        if is_text and not _is_row_of_text(record, lines[-1], shape):
            return lines[: at + 1]
    return _leading_text(lines, shape)


def _is_row_of_text(record: TextRecord, row: TextRecord, shape: Shape) -> bool:
    """Whether a line, like "control,n.d.,n.d.", has a label or one word for every number."""
    if len(record.cells) != len(row.cells) or holds_units(record.cells, shape):
        return False
    words = [cell.strip() for at, cell in enumerate(record.cells) if at in shape.numeric]
    same_label = any(a == b and a.strip() for a, b in zip(record.cells, row.cells, strict=True))
    return same_label or (len(words) > 1 and len(set(words)) == 1)


def _may_be_numbered(rows: list[TextRecord], names: int) -> bool:
    """Whether the first cells could be the rows' numbers, with two columns of numbers beside."""
    labels = [record.cells[0].strip() for record in rows]
    return names > 2 and all(map(str.isdecimal, labels)) and len(set(labels)) == len(labels)


def _begin_with_row_names(rows: list[TextRecord], shape: Shape, header: TextRecord) -> bool:
    """R's write.table and pandas' print give no heading to their column of row names."""
    labels = [record.cells[0].strip() for record in rows]
    if not rows or len(set(labels)) < len(labels):
        return False
    quoted = all(record.text.lstrip().startswith('"') for record in rows)
    if quoted or 0 not in shape.numeric:
        return quoted or shape.width - 1 in shape.numeric
    if not all(map(str.isdecimal, labels)):
        return False
    if shape.separator == "," and not any("." in record.text for record in rows):
        return False  # "1,2,5" is as likely to be 1 and two and a half
    indent = len(header.text) - len(header.text.lstrip(" "))
    is_blank_above = all(record.text[:indent].split()[:1] == record.cells[:1] for record in rows)
    counts = ([str(first + n) for n in range(len(rows))] for first in (0, 1))
    return is_blank_above or labels in counts


def _line_after(record: TextRecord) -> int:
    return record.at + record.text.count("\n") + 1
