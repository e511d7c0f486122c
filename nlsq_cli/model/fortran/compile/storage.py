"""Lays out arrays and COMMON blocks in the store."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_ARRAY_ELEMENTS
from nlsq_cli.model.fortran.compile.constants import constant_value
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTEGER
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree

Offsets = dict[Symbol, int]  # of the symbols that share some storage, from its first cell


def lay_out(executable: Executable, units: Sequence[Unit]) -> None:
    """Give storage to every array, every text, and every variable that shares its storage."""
    blocks: dict[str | Symbol, Offsets] = {}
    for unit in units:
        try:
            for name, offsets in _storage_of(executable, unit).items():
                blocks.setdefault(name, {}).update(offsets)
        except InputError as error:
            unit.error = error
    for offsets in blocks.values():
        last = max(offsets, key=lambda symbol: offsets[symbol] + len(symbol.cells))
        start = executable.allocate(offsets[last] + len(last.cells))
        if executable.size > MAX_ARRAY_ELEMENTS:
            message = f"the arrays are too large: over {MAX_ARRAY_ELEMENTS:,} elements in all"
            raise InputError(message, last.place)
        for symbol, offset in offsets.items():
            symbol.address, symbol.start, symbol.end = start + offset, start, executable.size
            if symbol.type == CHARACTER:  # text is often printed before it is set
                executable.initial |= dict.fromkeys(symbol.cells, float(ord(" ")))


def _storage_of(executable: Executable, unit: Unit) -> dict[str | Symbol, Offsets]:
    """By the name of the COMMON block, or else by a symbol in it."""
    storage: dict[str | Symbol, Offsets] = {}
    for symbol in unit.symbols.values():
        is_text = symbol.declared_type and symbol.type == CHARACTER and symbol.constant is None
        if not symbol.is_dummy and (symbol.dimensions or symbol.in_common or is_text):
            _measure(executable, unit, symbol)
            if not symbol.in_common:
                storage[symbol] = {symbol: 0}
    for name, members in unit.commons.items():
        offset, storage[name] = 0, {}
        for member in members:
            storage[name][member] = offset
            offset += len(member.cells)
    if unit.equivalences:
        from nlsq_cli.model.fortran.compile.equivalence import apply_equivalences

        apply_equivalences(unit, storage)
    return storage


def _measure(executable: Executable, unit: Unit, symbol: Symbol) -> None:
    symbol.width = symbol.declared_width
    if not symbol.width:
        raise InputError(f"{symbol.name} needs a length, as in CHARACTER*8", symbol.place)
    if symbol.dimensions:
        parsed, shape = symbol.dimensions
        symbol.bounds = [_fixed_bounds(unit, parsed, pair) for pair in shape.children]
        axis, least = executable.rules.least_bounds.get((unit.name, symbol.name), (0, 0))
        if least and axis < len(symbol.bounds) and not symbol.in_common:
            low, high = symbol.bounds[axis]
            symbol.bounds[axis] = low, max(high, float(least))
    if symbol.size * symbol.width > MAX_ARRAY_ELEMENTS:
        message = f"{symbol.name} is too large: over {MAX_ARRAY_ELEMENTS:,} elements"
        raise InputError(message, symbol.place)


def _fixed_bounds(unit: Unit, parsed: Parsed, pair: Tree) -> tuple[float, float]:
    if pair.children[-1].kind == "any_size":
        raise parsed.error("only an argument may have * as a bound", pair)
    *lower, high = (constant_value(unit, parsed, tree, INTEGER) for tree in pair.children)
    low = lower[0] if lower else 1.0
    if not 0 <= high - low < MAX_ARRAY_ELEMENTS:
        raise parsed.error(f"an array must have 1 to {MAX_ARRAY_ELEMENTS:,} elements", pair)
    return low, high
