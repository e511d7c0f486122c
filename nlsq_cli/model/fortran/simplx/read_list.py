"""The list of the READ statement with which SIMPLX reads an observation."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

from nlsq_cli.limits import MAX_COLUMNS
from nlsq_cli.model.fortran.compile.declarations import constant_value
from nlsq_cli.model.fortran.parse.parser import parse_part
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER
from nlsq_cli.model.fortran.runtime.symbols import Symbol, Unit
from nlsq_cli.model.fortran.simplx.structure import SimplxText
from nlsq_cli.model.parsing import Tree

_USUAL = "the usual form is READ (5,FMT) X(1,I),Y(I), in a DO loop over the observations"


class Item(NamedTuple):
    """One value of an observation."""

    name: str  # in results: X1, X2, ... or Y
    array: str  # its name in SIMPLX, which may also be that of a plain variable
    element: str  # as SIMPLX would assign to it


def read_list(text: SimplxText, parameter_count: int) -> list[Item]:
    """The values in the order in which they are read."""
    found = list(islice(_List(text, parameter_count).elements(), MAX_COLUMNS + 1))
    if len(found) > MAX_COLUMNS:
        raise text.read.error(f"this list is too long: over {MAX_COLUMNS:,} values")
    # Arrays other than X take the numbers after its rows.
    numbers = count(1 + last_row(found))
    items: dict[str, Item] = {}
    for item in found:
        if item.name in items:
            raise text.read.error(f"{item.element} is read twice", _USUAL)
        name = item.name or f"X{next(numbers)}"
        items[name] = item._replace(name=name)
    return list(items.values())


def last_row(items: Iterable[Item]) -> int:
    """The highest k of the items named Xk."""
    return max((int(item.name[1:]) for item in items if item.name.startswith("X")), default=0)


class _List:
    def __init__(self, text: SimplxText, parameter_count: int) -> None:
        self.text, read = text, text.read
        start = re.match(r"READ(\(\w+,(FMT=)?FMT(,[^()]*)?\),?|FMT,)", read.action)
        self.counter = text.counters.get(read, "")
        if not start or not self.counter or read.is_guarded:
            raise read.error("this form of READ is not supported", _USUAL)
        self.parsed = parse_part(read.statement, read.text.excerpt(start.end()), "items")
        self.scope = Unit("subroutine", "SIMPLX", text.heading.place)
        self._define("M", parameter_count)
        for name, value in _whole_constants(text):
            self._define(name, value)

    def _define(self, name: str, value: int) -> None:
        symbol = self.scope.constants[name] = Symbol(name, self.scope.place)
        symbol.type, symbol.constant = INTEGER, float(value)

    def _whole(self, tree: Tree) -> int:
        return int(constant_value(self.scope, self.parsed, tree, INTEGER))

    def elements(self, items: Sequence[Tree] | None = None) -> Iterator[Item]:
        for item in items or self.parsed.tree.children:
            if item.kind != "implied_do":
                yield self._element(item)
                continue
            name, *limits = item.children[-1].children
            first, last, step, *_ = (*map(self._whole, limits), 1)
            indices = range(first, last + (1 if step > 0 else -1), step or 1)
            if not step or not indices:
                raise self.parsed.error("this loop reads nothing", item)
            for index in indices:
                self._define(name.text, index)
                yield from self.elements(item.children[:-1])

    def _element(self, item: Tree) -> Item:
        name, *subscripts = item.children
        array, value = name.text, self.parsed.text.value
        if not subscripts and not any(f"{array}(" in part.action for part in self.text.parts):
            return Item("", array, array)
        if not subscripts or value[subscripts[-1].start : subscripts[-1].end] != self.counter:
            message = f"the last subscript of this item must be {self.counter}"
            raise self.parsed.error(message, item, _USUAL)
        rows = [self._whole(subscript) for subscript in subscripts[:-1]]
        element = f"{array}({','.join([*map(str, rows), self.counter])})"
        if array == "X" and len(rows) < 2 and min(rows, default=1) > 0:
            return Item(f"X{rows[0] if rows else 1}", array, element)
        return Item("Y" if array == "Y" else "", array, element)


def _whole_constants(text: SimplxText) -> Iterator[tuple[str, int]]:
    """Names that are set to a whole number, once and for all, such as a count of variables."""
    targets = [part.target for part in text.parts]
    for part in text.parts:
        if part.starts("PARAMETER", "DATA"):
            value = part.action.removeprefix("PARAMETER").removeprefix("DATA")
            pairs = re.findall(r"(?:^|[(/]|[/\d],)([A-Z]\w*)[=/](\d{1,9})(?=[,)/])", value)
            yield from ((name, int(number)) for name, number in pairs if name not in targets)
        elif part.target and not part.is_guarded:
            number = part.action[len(part.target) + 1 :]
            if number.isdecimal() and len(number) < 10 and targets.count(part.target) == 1:
                yield part.target, int(number)
