"""A table on its side, with a line for each variable, as some plate readers write it."""

from __future__ import annotations

from itertools import groupby, zip_longest

from nlsq_cli.deck.tables.cell_numbers import is_number, may_be_time
from nlsq_cli.deck.tables.cells import is_comment, split_line, trimmed
from nlsq_cli.deck.tables.delimited_table import DelimitedTable, place_in_line
from nlsq_cli.deck.tables.header_search import HEAD_LINES, find_layout
from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.shape import SEPARATORS
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import Notice, Place

_FEWEST_CASES = 3  # a line with fewer values is more likely a setting

_Variables = list[tuple[int, list[str]]]  # the index and the cells of each line


def transposed_table(text: TableText, options: TableOptions, mentions: Mentions) -> Table | None:
    """The first run of lines that begin with the formulas' names, and go on with values."""
    start = options.skip or 0
    lines = text.lines(start, start + HEAD_LINES)
    if not mentions.score_in_line("\n".join(lines)) or options.columns:
        return None
    for separator in [options.separator] if options.separator else SEPARATORS:
        split = [
            (at, split_line(s, separator)) for at, s in enumerate(lines, start) if not is_comment(s)
        ]
        runs = (list(run) for is_one, run in groupby(split, _is_variable) if is_one)
        found = [run for run in runs if mentions.score(_names(run)) == mentions.best_score]
        if found:
            table = _TransposedTable(text, found[0], separator, options)
            for run in found[1:2]:
                table.warn(_other_block(text, run[0][0]))
            return table
    return None


def _is_variable(line: tuple[int, list[str]]) -> bool:
    name, *values = [cell for cell in line[1] if cell.strip()] or [""]
    return (
        len(values) >= _FEWEST_CASES
        and not is_number(name)
        and any(map(str.isalpha, name))
        and (any(is_number(cell) or may_be_time(cell) for cell in values) or len(set(values)) == 1)
    )


def _names(variables: _Variables) -> list[str]:
    return [" ".join(next(filter(str.strip, cells)).split()) for _, cells in variables]


def _other_block(text: TableText, at: int) -> Notice:
    message = (
        f"Another block with these names begins at line {text.number(at)} of the data. "
        f"To read it, give --skip {at} (in a deck, SKIP {at})."
    )
    return Notice("other_block", message)


class _TransposedTable(DelimitedTable):
    """Read as the text that has a line for each column of the file."""

    def __init__(
        self, text: TableText, variables: _Variables, separator: str, options: TableOptions
    ) -> None:
        self._source, self._separator = text, separator
        self._indices = [at for at, _ in variables]
        cases = zip_longest(*(trimmed(cells) for _, cells in variables), fillvalue="")
        mark = ";" if separator == ";" else "\t"  # which bears on the decimal mark
        lines = (mark.join('"' + c.replace('"', '""') + '"' for c in case) for case in cases)
        upright = TableText(text.name, "\n".join(lines).encode())
        layout = find_layout(upright, TableOptions(separator=mark, skip=0), Mentions(""))
        super().__init__(upright, layout, options.decimal)
        first, last = text.number(self._indices[0]), text.number(self._indices[-1])
        note = f"on its side, in lines {first}-{last}; a case's line is its column in the file"
        self.echoed = (("Table", note),)

    def _place_in(self, index: int, column: int) -> Place:
        return place_in_line(self._source.line(self._indices[column]), self._separator, index)
