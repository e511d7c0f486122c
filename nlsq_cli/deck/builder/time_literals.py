"""Dates and durations written on cards, as the numbers that their columns count."""

from __future__ import annotations

import re
from collections.abc import Iterable

from nlsq_cli.deck.builder.names import ColumnNames
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.time_cells import read_time
from nlsq_cli.deck.tables.time_columns import UnclearTimeError, time_value
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.syntax import Expression, walk
from nlsq_cli.model.parsing import Tree
from nlsq_cli.time_scale import TimeScale
from nlsq_cli.util.source import Text

_QUOTED = r"""'[^']*'|"[^"]*["]"""
_BARE_DATE = r"\d{4}-\d\d?-\d\d?|\d\d?[-/]\d\d?[-/]\d{4}|\d{4}/\d\d?/\d\d?|\d\d?/\d\d?/\d\d"
_BARE_TIMESTAMP = rf"(?:{_BARE_DATE})(?:[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?(?![-/\d]))?)?"
_BARE_MONTH = r"(?<![\d.])(?:19|20)\d\d-[01]\d(?![\d.])"
_BARE_DURATION = r"(?<![\d.])\d+:[0-5]\d:[0-5]\d(?:\.\d+)?(?!\d)"
_RECENT_YEAR = r"(?:19|20)\d\d"
_EQUALITIES = ("=", "==", "!=", "<>")


class TimeLiterals:
    """A date in a formula counts as does the nearest column of times around it.

    Without quotes it would be arithmetic, so it is taken for a date only beside such a column.
    """

    def __init__(self, table: Table) -> None:
        self._table, self._columns = table, ColumnNames(table.names)

    def replaced(self, expression: Expression, predictors: Iterable[str] = ()) -> Expression:
        """The `predictors` serve an expression that has no column itself, such as a start."""
        tree = self._replaced(expression, [list(predictors)])
        return Expression(tree, expression.source)

    def _replaced(self, part: Expression, around: list[list[str]]) -> Tree:
        tree, written = part.tree, part.written
        text = written[1:-1].strip() if tree.kind == "STRING" else written
        if read_time(text) if tree.kind == "STRING" else re.fullmatch(_BARE_DATE, text):
            scale = self._scale(around, part.place)
            if scale and (tree.kind == "STRING" or scale.origin):
                value = _value(text, scale, part.place)
                return Tree("NUMBER", [], repr(value), tree.start, tree.end)
        if not tree.children or not re.search(r"""['"]|\d[-/]\d+[-/]\d""", written):
            return tree
        around = [self._columns_in(tree), *around]
        labels = self._labels_tested(part) if tree.kind == "comparison" else []
        parts = part.parts()
        children = [p.tree if p.tree in labels else self._replaced(p, around) for p in parts]
        if tree.kind == "sum":
            self._refuse_bare_date(part, around)
        elif tree.kind == "comparison":
            _refuse_unread_time(Expression(tree._replace(children=children), part.source))
        return tree._replace(children=children)

    def _columns_in(self, tree: Tree) -> list[str]:
        names = (part.text.strip("`") for part in walk(tree) if part.kind in ("NAME", "COLUMN"))
        found = ([n] if n in self._columns else self._columns.like(n)[:1] for n in names)
        return [name for names in found for name in names]

    def _scale(self, around: list[list[str]], place: Place) -> TimeScale | None:
        for columns in around:
            known = (name for name in columns if name in self._columns)
            scales = {scale for name in known if (scale := self._table.time_scale(name))}
            if len({scale.origin for scale in scales}) > 1:
                message = "this time stands among columns that count from different beginnings"
                raise InputError(message, place, "put it in brackets with the one that is meant")
            if scales:
                return scales.pop()
        return None

    def _labels_tested(self, comparison: Expression) -> list[Tree]:
        """`day == '03/04/2021'` matches the cells that are so written, whatever they mean."""
        columns, parts = self._columns_in(comparison.tree), comparison.parts()
        if len(parts) != 3 or parts[1].written not in _EQUALITIES or len(columns) != 1:
            return []
        labels = set(self._table.numbered_labels(columns[0])[0])
        quoted = (part for part in parts if part.tree.kind == "STRING")
        return [part.tree for part in quoted if part.written[1:-1].strip() in labels]

    def _refuse_bare_date(self, total: Expression, around: list[list[str]]) -> None:
        """In `date - 2021-03-04` the parser has run the date into the sum."""
        for first, last in zip(total.parts(), total.parts()[4:], strict=False):
            text = total.source.excerpt(first.tree.start, last.tree.end)
            if re.fullmatch(_BARE_DATE, text.value) and self._scale(around[:1], text.place()):
                hint = f"write '{text.value}'"
                raise InputError("a date within a sum needs quotes", text.place(), hint)


def _refuse_unread_time(comparison: Expression) -> None:
    """With no column of times beside it, 2020-03-01 would be 2016."""
    parts = comparison.parts()
    is_ordering = any(sign.written not in _EQUALITIES for sign in parts[1::2])
    for part in parts[::2]:
        text, kind = part.written.strip("'\""), part.tree.kind
        is_bare = kind in ("sum", "product") and re.search(_RECENT_YEAR, text)
        if (is_bare or (kind == "STRING" and is_ordering)) and read_time(text):
            message = f"{text} is a date or time, but what it is compared with is not"
            hint = "compare it with the column of dates or durations itself, or write a number"
            raise InputError(message, part.place, hint)


def as_numbers(text: Text, scale: TimeScale) -> Text:
    """A list of values, such as `2021-03-01:2021-03-31:7`, with numbers for its times."""
    bare = f"{_BARE_TIMESTAMP}|{_BARE_MONTH}" if scale.origin else _BARE_DURATION
    pattern = f"{_QUOTED}|{bare}"
    pieces, done = [], 0
    for found in re.finditer(pattern, text.value):
        time = text.excerpt(*found.span())
        number = repr(_value(found[0].strip("'\""), scale, time.place()))
        pieces += [text.excerpt(done, found.start()), time._replace(value=number)]
        done = found.end()
    return Text.join([*pieces, text.excerpt(done)])


def _value(text: str, scale: TimeScale, place: Place) -> float:
    try:
        return time_value(text, scale)
    except UnclearTimeError as error:
        raise InputError(f"'{text}' {error.fault}", place, error.hint) from None
