"""STACK: `od = A1..H12 as well` makes one column of many, and one of their names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from nlsq_cli.deck.builder.names import ColumnNames, as_typed
from nlsq_cli.deck.cards.splitting import Card, unquoted
from nlsq_cli.deck.tables.stacking import StackedTable, columns_under, with_replicates
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.util.source import Text
from nlsq_cli.util.wording import counted

_EXAMPLE = "write, for example, od = A1..H12 as well, or y = rep1 rep2 rep3"
_TOKEN = r"""`[^`]+`|'[^']+'|"[^"]+"|\.\.+|=|(?:(?!\.\.)[^\s,;=])+"""
_WELL = r"([A-P])(\d\d?)"


class _Stack(NamedTuple):
    card: Card
    name: Use
    ranges: list[tuple[Use, Use | None]]  # a column, and the last of a range that it begins
    label: Use | None


def stacked_names(cards: Sequence[Card]) -> str:
    """The headings that the cards name, as a formula would write them."""
    ends = (use for card in cards for pair in _parsed(card).ranges for use in pair if use)
    return " ".join(f"`{use.name}`" for use in ends)


def stacked(table: Table, cards: Sequence[Card]) -> Table:
    """Several cards stack side by side, as for means and their standard deviations."""
    stacks = list(map(_parsed, cards))
    chosen = [_columns(table, stack) for stack in stacks]
    columns = [found for found, _ in chosen]
    for stack, own in zip(stacks, columns, strict=True):
        if len(own) != len(columns[0]):
            message = (
                f"this STACK has {counted(len(own), 'column')}, and the first {len(columns[0])}"
            )
            raise InputError(message, stack.card.text.place(), "their columns pair up in order")
    labels = [stack.label for stack in stacks if stack.label]
    if labels and (stacks[0].label is None or len(labels) > 1):
        raise InputError("only the first STACK can have a label", labels[-1].place)
    _check_names(table, [*(stack.name for stack in stacks), *labels], columns)
    by_name = {stack.name.name: own for stack, own in zip(stacks, columns, strict=True)}
    long = StackedTable(table, by_name, labels[0].name if labels else "")
    long.warn(*(notice for _, notices in chosen for notice in notices))
    said = (f"{card.text.value} ({counted(len(columns[0]), 'column')})" for card in cards)
    long.echoed += (("Stack", "\n".join(said)),)
    return long


def _parsed(card: Card) -> _Stack:
    text = card.plain
    tokens = [text.excerpt(*found.span()) for found in re.finditer(_TOKEN, text.value)]
    if len(tokens) < 3 or tokens[1].value != "=":
        raise InputError("STACK needs a new name, '=' and columns", text.place(), _EXAMPLE)
    name, _, *rest = tokens
    label = None
    if len(rest) > 2 and rest[-2].value.lower() == "as":
        label, rest = _use(rest[-1]), rest[:-2]
    ranges: list[tuple[Use, Use | None]] = []
    while rest:
        is_range = len(rest) > 2 and rest[1].value.startswith("..")
        ranges.append((_use(rest[0]), _use(rest[2]) if is_range else None))
        rest = rest[3 if is_range else 1 :]
    return _Stack(card, _use(name), ranges, label)


def _use(word: Text) -> Use:
    if word.value.startswith("..") or word.value in ("=", "as"):
        raise InputError(f"a name is missing beside '{word.value}'", word.place(), _EXAMPLE)
    return Use(unquoted(word.value), word.place())


def _columns(table: Table, stack: _Stack) -> tuple[list[int], list[Notice]]:
    """A heading stands for each column that has it, and for its nameless replicates."""
    names = ColumnNames(table.names)
    columns: dict[int, None] = {}
    warnings: list[Notice] = []
    for first, last in stack.ranges:
        headed = _headed(table, names, first, last)
        warnings += _outside_wells(table, headed) if last else ()
        for column in headed:
            if column in columns:
                message = f"'{table.headings[column]}' is on this card twice"
                raise InputError(message, first.place)
            if len(stack.ranges) == 1 and last is None:
                own = columns_under(table, column)
            else:
                own, notices = with_replicates(table, column)
                warnings += notices if len(own) == 1 else ()
            columns.update(dict.fromkeys(own))
    return list(columns), warnings


def _headed(table: Table, names: ColumnNames, first: Use, last: Use | None) -> list[int]:
    def columns_named(use: Use) -> list[int]:
        try:
            name = names.find(use)
        except InputError as error:
            hint = _EXAMPLE if re.search(r"\w[-:]\w", use.name) else error.hint
            raise InputError(error.message, error.place, hint) from None
        return [at for at, heading in enumerate(table.headings) if heading == name]

    if last is None:
        return columns_named(first)
    start, end = columns_named(first)[0], columns_named(last)[-1]
    if end < start:
        message = f"'{last.name}' comes before '{first.name}' in the table"
        raise InputError(message, last.place, "a range runs from left to right")
    return [at for at in range(start, end + 1) if table.headings[at]]


def _outside_wells(table: Table, columns: list[int]) -> list[Notice]:
    """B2..G11 is every column between the two, but may be meant as a rectangle of the plate."""
    names = [table.headings[at] for at in columns]
    wells = [(found[1], int(found[2])) for name in names if (found := re.fullmatch(_WELL, name))]
    if len(wells) < len(names):
        return []
    for name, (_, number) in zip(names, wells, strict=True):
        if not wells[0][1] <= number <= wells[-1][1]:
            message = (
                f"{names[0]}..{names[-1]} takes every column between the two, {name} too. For a "
                "rectangle of wells give a range for each row, as in B2..B11 C2..C11."
            )
            return [Notice("range_of_wells", message)]
    return []


def _check_names(table: Table, new: list[Use], columns: list[list[int]]) -> None:
    taken = {column for own in columns for column in own}
    names = {name for at, name in enumerate(table.headings) if at not in taken}
    for use in new:
        if use.name in names:
            message = f"there is already a column {as_typed(use.name)}"
            raise InputError(message, use.place, "choose another name")
        names.add(use.name)
