"""A wide table made long: several columns, one under another, as one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.limits import MAX_STACKED_ROWS
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted

# Of their size, on average. A column of SDs or counts beside the means differs by far more.
_REPLICATES_DIFFER_BY = 0.35


class StackedTable(Table):
    """The rows of the first stacked column come first. The other columns are repeated."""

    def __init__(self, wide: Table, stacks: Mapping[str, Sequence[int]], label: str = "") -> None:
        """Each of `stacks` is a new column, made of as many old ones as the others are."""
        first = next(iter(stacks.values()))
        if wide.length * len(first) > MAX_STACKED_ROWS:
            message = f"stacking makes more than the limit of {MAX_STACKED_ROWS:,} rows"
            raise InputError(message, Place(wide.name), "fit the columns in several runs")
        taken = {column for columns in stacks.values() for column in columns}
        kept = [at for at, name in enumerate(wide.headings) if name and at not in taken]
        names = [*(wide.headings[at] for at in kept), *stacks, label]
        super().__init__(wide.name, names, np.tile(wide.lines, len(first)))
        self.time_orders, self.echoed = wide.time_orders, wide.echoed
        self.facts, self.header_line = wide.facts, wide.header_line
        self._wide = wide
        self._sources = [*([at] * len(first) for at in kept), *stacks.values()]
        self._labelled = first
        self._label_column = len(names) - 1

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self._wide.warnings, *super().warnings)

    def cells(self, column: int) -> list[str]:
        wide = self._wide
        if column == self._label_column:
            labels = (wide.headings[heading_of(wide, at)] for at in self._labelled)
            return [cell for label in labels for cell in [label] * wide.length]
        parts = {at: wide.cells(at) for at in dict.fromkeys(self._sources[column])}
        return [cell for at in self._sources[column] for cell in parts[at]]

    def cell_place(self, row: int, column: int) -> Place:
        part, row = divmod(row, self._wide.length)
        if column == self._label_column:
            return self._wide.heading_place(self._labelled[part])
        return self._wide.cell_place(row, self._sources[column][part])

    def heading_place(self, column: int) -> Place:
        sources = self._labelled if column == self._label_column else self._sources[column]
        return self._wide.heading_place(sources[0])

    def _convert(self, column: int) -> Array:
        if column != self._label_column:
            sources = self._sources[column]
            values = np.concatenate([self._wide.values(at) for at in sources])
            scales = {self._wide.time_scales.get(at) for at in sources}
            if len(scales) == 1 or not any(scales):
                if scale := scales.pop():
                    self.time_scales[column] = scale
                return values
        return super()._convert(column)  # dates need one origin for all the columns


def heading_of(table: Table, column: int) -> int:
    """The nearest column at or before this one that has a name."""
    return next((at for at in range(column, -1, -1) if table.headings[at]), column)


def columns_under(table: Table, column: int) -> list[int]:
    """A column, and those after it that have numbers but no heading of their own."""
    found = [column]
    for at in range(column + 1, len(table.headings)):
        if table.headings[at]:
            break
        if _has_numbers(table, at):
            found.append(at)
        elif len(found) == 1:
            break  # an empty column sets what follows apart
    return found


def _has_numbers(table: Table, column: int) -> bool:
    try:
        return bool(np.isfinite(table.values(column)).any()) and column not in table.time_scales
    except InputError:
        return False  # what no card names may hold anything


def replicates_stacked(table: Table, mentions: Mentions) -> Table:
    """With the response's replicates as rows of their own, if they stand under its heading."""
    responses = [name for name in table.names if mentions.is_response(name)]
    if len(responses) == 1:
        columns, warnings = with_replicates(table, table.index(responses[0]))
        if len(columns) > 1:
            table = StackedTable(table, {responses[0]: columns})
        table.warn(*warnings)
    # Where LET makes the response, any column that is mentioned may stand behind it.
    others = responses or [name for name in table.names if mentions.count([name])]
    for name in others if len(responses) != 1 else ():
        if len(under := columns_under(table, table.headings.index(name))) > 1:
            table.warn(_left_out(table, under))
    return table


def with_replicates(table: Table, column: int) -> tuple[list[int], tuple[Notice, ...]]:
    """The column with its replicates, if it plainly has some; and a warning of any doubt."""
    under = columns_under(table, column)
    if len(under) == 1:
        return under, ()
    name, others = table.headings[column], counted(len(under) - 1, "column")
    if _is_meant_to_span(table, under) and all(_is_alike(table, column, at) for at in under[1:]):
        message = (
            f"'{name}' is followed by {others} with no heading, taken as its replicates. "
            "To fit one column alone, name them all with COLUMNS."
        )
        return under, (Notice("replicates", message),)
    return [column], (_left_out(table, under),)


def _left_out(table: Table, under: list[int]) -> Notice:
    name, others = table.headings[under[0]], counted(len(under) - 1, "column")
    written = name if name.isidentifier() else f"`{name}`"
    message = (
        f"'{name}' is followed by {others} of numbers with no heading, which the fit leaves out. "
        f"To fit them as replicates, give STACK '{written} = {written}'."
    )
    return Notice("replicates", message)


def _is_meant_to_span(table: Table, under: list[int]) -> bool:
    """One nameless column at the very end may as well be someone's scratch work."""
    has_neighbour = any(table.headings[under[-1] :])
    return len(under) > 2 or under[1] in table.merged or (has_neighbour and _all_span(table, under))


def _all_span(table: Table, under: list[int]) -> bool:
    """Whether the next heading, too, has a nameless column of numbers after it."""
    following = next(at for at in range(under[-1], len(table.headings)) if table.headings[at])
    return len(columns_under(table, following)) > 1


def _is_alike(table: Table, column: int, other: int) -> bool:
    pairs = np.array([table.values(column), table.values(other)])
    first, second = pairs[:, np.isfinite(pairs).all(axis=0)]
    with np.errstate(over="ignore"):
        size = (np.abs(first) + np.abs(second)).sum() / 2
        return bool(np.abs(first - second).sum() <= _REPLICATES_DIFFER_BY * size)
