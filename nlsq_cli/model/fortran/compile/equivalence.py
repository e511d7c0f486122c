"""EQUIVALENCE: variables that share storage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.compile.constants import constant_value
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTEGER
from nlsq_cli.model.fortran.runtime.symbols import Symbol, Unit
from nlsq_cli.model.parsing import Tree

Storage = dict[str | Symbol, dict[Symbol, int]]


class _Item(NamedTuple):
    symbol: Symbol
    elements: int  # before the one that is named
    characters: int  # before the substring that is named
    parsed: Parsed
    tree: Tree


def apply_equivalences(unit: Unit, storage: Storage) -> None:
    """Merge the pieces of a unit's storage that EQUIVALENCE ties together."""
    sets = [
        [_item(unit, parsed, tree) for tree in items.children]
        for parsed, items in unit.equivalences
    ]
    stored = {symbol for offsets in storage.values() for symbol in offsets}
    storage |= {i.symbol: {i.symbol: 0} for items in sets for i in items if i.symbol not in stored}
    in_bytes = {key: _in_bytes(offsets) for key, offsets in storage.items()}
    for items in sets:
        if len({item.symbol.type == CHARACTER for item in items}) > 1:
            raise items[0].parsed.error("text cannot share storage with numbers", items[0].tree)
        for item in items[1:]:
            _merge(in_bytes, items[0], item, _bytes)
            _merge(storage, items[0], item, lambda symbol: symbol.width)
    for key, offsets in storage.items():
        if len(offsets) > 1 and len({_bytes(symbol) / symbol.width for symbol in offsets}) > 1:
            _check_overlaps(offsets, in_bytes[key])


def _item(unit: Unit, parsed: Parsed, tree: Tree) -> _Item:
    def whole(expression: Tree) -> int:
        return int(constant_value(unit, parsed, expression, INTEGER))

    if tree.kind == "implied_do":
        raise parsed.error("EQUIVALENCE lists variables and elements only", tree)
    characters, variable = 0, tree
    if tree.kind == "substring":
        base, first, _ = tree.children
        characters = whole(first.children[0]) - 1 if first.children else 0
        variable = base if base.kind == "reference" else tree._replace(children=[base])
    name, *subscripts = variable.children
    symbol = unit.symbol(parsed, name)
    if symbol.is_dummy or symbol.constant is not None:
        raise parsed.error(f"{symbol.name} has no storage of its own to share", tree)
    if len(subscripts) > len(symbol.bounds):
        raise parsed.error(f"{symbol.name} does not take so many subscripts", tree)
    symbol.width = symbol.declared_width
    elements, stride = 0, 1
    for subscript, (low, high) in zip(subscripts, symbol.bounds, strict=False):
        elements += (whole(subscript) - int(low)) * stride
        stride *= int(high - low) + 1
    return _Item(symbol, elements, characters, parsed, tree)


def _merge(storage: Storage, first: _Item, second: _Item, width: Callable[[Symbol], int]) -> None:
    def find(item: _Item) -> tuple[str | Symbol, int]:
        key = next(key for key, offsets in storage.items() if item.symbol in offsets)
        return key, storage[key][item.symbol] + item.elements * width(item.symbol) + item.characters

    (kept, here), (moved, there) = sorted(
        map(find, (first, second)), key=lambda found: not isinstance(found[0], str)
    )
    if kept == moved and here == there:
        return
    if kept == moved or isinstance(moved, str):
        message = f"{second.symbol.name} has another place in storage already"
        raise second.parsed.error(message, second.tree)
    merged = storage[kept] | {s: at + here - there for s, at in storage.pop(moved).items()}
    lowest = min(merged.values())
    if lowest < 0 and isinstance(kept, str):
        raise second.parsed.error("this would begin before its COMMON block", second.tree)
    storage[kept] = {symbol: offset - lowest for symbol, offset in merged.items()}


def _bytes(symbol: Symbol) -> int:
    return symbol.data_type.length


def _in_bytes(offsets: dict[Symbol, int]) -> dict[Symbol, int]:
    """The members of a block, one after another, at their lengths on a machine of the time."""

    def members() -> Iterator[tuple[Symbol, int]]:
        offset = 0
        for symbol in offsets:
            yield symbol, offset
            offset += symbol.size * _bytes(symbol)

    return dict(members())


def _check_overlaps(cells: dict[Symbol, int], in_bytes: dict[Symbol, int]) -> None:
    """Every number takes one cell here, which must not change how like variables overlap."""
    for first, second in combinations(cells, 2):
        if first.data_type != second.data_type:
            continue
        here = (cells[second] - cells[first]) / first.width
        then = (in_bytes[second] - in_bytes[first]) / _bytes(first)
        if here != then and any(-second.size < apart < first.size for apart in (here, then)):
            raise InputError(
                f"how {first.name} and {second.name} overlap depends on the lengths of words",
                second.place,
                "take them out of the EQUIVALENCE, or tie them to a variable of their own length",
            )
