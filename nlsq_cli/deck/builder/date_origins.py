"""Each column of dates counts from its own earliest, so two that meet need a common origin."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.builder.names import ColumnNames
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_NESTING
from nlsq_cli.model.formula.definitions import Definitions
from nlsq_cli.model.formula.functions import CHOICES, bare_name
from nlsq_cli.model.formula.syntax import Expression, number_of
from nlsq_cli.model.parsing import Tree

if TYPE_CHECKING:
    from datetime import datetime

_CHOOSERS = (*CHOICES, "min", "max", "pmin", "pmax", "minimum", "maximum")
_PART_OF_A_DATE = r"(?:19|20)\d\d(?:-\d\d|\d{4})?"


class _Dated(NamedTuple):
    """A value that is a multiple of a date, plus anything else."""

    origin: datetime | None  # None for a date in quotes, which takes that of its neighbour
    multiple: float = 1.0


class DateOrigins:
    def __init__(self, table: Table, columns: ColumnNames, definitions: Definitions) -> None:
        self._table, self._columns, self._definitions = table, columns, definitions
        self.of_columns: dict[str, datetime | None] = {}  # all that were looked at
        self._of_names: dict[str, _Dated | None] = {}
        self._depth = 0

    def aligned(self, expression: Expression, local: Collection[str] = ()) -> Expression:
        """The dates in one sum, comparison or call count as the first of them does."""
        return Expression(self._visit(expression, local)[0], expression.source)

    def _visit(self, expression: Expression, local: Collection[str]) -> tuple[Tree, _Dated | None]:
        tree, parts = expression.tree, expression.parts()
        if tree.kind == "STRING":
            return tree, _Dated(None)
        if tree.kind == "COLUMN":
            return tree, self._of_column(tree.text[1:-1])
        if not parts:
            is_outer_name = tree.kind == "NAME" and tree.text not in local
            return tree, self._of_name(tree.text) if is_outer_name else None
        if tree.kind == "comparison" and _tests_a_label(tree):
            return tree, None  # its column need not be converted
        skipped = int(tree.kind == "call")
        self._depth += 1
        visits = [self._visit(part, local) for part in parts[skipped:]]
        self._depth -= 1
        children = [*tree.children[:skipped], *(child for child, _ in visits)]
        dates = {at: dated for at, (_, dated) in enumerate(visits, skipped) if dated}
        first = next((dated.origin for dated in dates.values() if dated.origin), None)
        if first and tree.kind in ("sum", "comparison", "call", "choice"):
            for at, (origin, multiple) in dates.items():
                children[at] = _plus(children[at], multiple * _days_between(first, origin or first))
        if first and tree.kind == "comparison":
            _refuse_part_of_a_date(parts)
        multiple = _multiple(tree, {at: dated.multiple for at, dated in dates.items()})
        return tree._replace(children=children), _Dated(first, multiple) if multiple else None

    def _of_name(self, name: str) -> _Dated | None:
        definition = self._definitions.get(name)
        if definition is None:
            return self._of_column(name)
        if name not in self._of_names and self._depth < MAX_NESTING:
            self._of_names[name] = None  # ends a circle, which is refused later
            self._depth += 1
            self._of_names[name] = self._visit(definition.body, definition.arguments)[1]
            self._depth -= 1
        return self._of_names.get(name)

    def _of_column(self, name: str) -> _Dated | None:
        found = [name] if name in self._columns else self._columns.like(name)
        if len(found) != 1:
            return None
        origin = self.of_columns[found[0]] = origin_of(self._table, found[0])
        return _Dated(origin) if origin else None


def origin_of(table: Table, column: str) -> datetime | None:
    """None unless the column holds dates."""
    try:
        scale = table.time_scale(column)
    except InputError:  # it is reported if the fit does use the column
        return None
    return scale.origin if scale else None


def _tests_a_label(comparison: Tree) -> bool:
    kinds = {child.kind for child in comparison.children}
    return "STRING" in kinds and not any(child.children for child in comparison.children)


def _multiple(tree: Tree, multiples: dict[int, float]) -> float:
    """Of a date in the whole, from those in its children; 0 for a difference of two dates."""
    children, total = tree.children, sum(multiples.values())
    if not multiples or tree.kind in ("group", "positive"):
        return total
    if tree.kind in ("sum", "negative"):
        return total - 2 * sum(
            m for at, m in multiples.items() if at and children[at - 1].text == "-"
        )
    if tree.kind == "choice" or (tree.kind == "call" and bare_name(children[0].text) in _CHOOSERS):
        return next(iter(multiples.values()))
    if tree.kind == "product" and len(children) == 3 and len(multiples) == 1:
        left, sign, right = children
        other = right if 0 in multiples else left
        factor = number_of(other.text) if other.kind == "NUMBER" else 0.0
        if sign.kind == "TIMES":
            return total * factor
        return total / factor if factor and other is right else 0.0
    return 0.0


def _days_between(first: datetime, second: datetime) -> float:
    if not (first.tzinfo and second.tzinfo):
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return (second - first).total_seconds() / 86_400


def _plus(tree: Tree, days: float) -> Tree:
    if not days:
        return tree
    sign, number = Tree("PLUS", [], "+", 0, 0), Tree("NUMBER", [], repr(days), 0, 0)
    added = [part._replace(start=tree.start, end=tree.end) for part in (sign, number)]
    return Tree("sum", [tree, *added], "", tree.start, tree.end)


def _refuse_part_of_a_date(parts: list[Expression]) -> None:
    for part in parts:
        if re.fullmatch(_PART_OF_A_DATE, part.written):
            message = f"beside a date, {part.written} would be a number of days"
            hint = "write a date in full, as 2024-01-31, and a number of days with a point"
            raise InputError(message, part.place, hint)
