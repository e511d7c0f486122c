"""Compiles READ statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, INTEGER
from nlsq_cli.model.fortran.runtime.card_input import CardInput
from nlsq_cli.model.fortran.runtime.machine import (
    Action,
    CarriedStateError,
    FaultError,
    Memory,
    UnsupportedError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import Symbol
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.source import Text

Targets: TypeAlias = Callable[[Memory], Iterator[tuple[Symbol, int]]]  # elements, by address
_NEVER_TAKEN = ("END", "ERR")  # a card that is missing or mispunched is an error in the deck


def compile_read(compiler: Expressions) -> Action:
    parsed, executable = compiler.parsed, compiler.executable
    cards = executable.input = executable.input or CardInput(executable)
    form, place = _format(compiler), parsed.statement.place
    last = parsed.tree.children[-1]
    items = last.children if last.kind == "items" else []
    compiler.calls += 1  # it changes memory as it goes
    if len(items) == 1 and (name := _first_name(items[0])) in _format_names(compiler):
        return lambda memory: cards.source.read_format(name) if cards.source else None
    targets = [_targets(compiler, item) for item in items]

    def read(memory: Memory) -> None:
        if cards.source:
            cards.source.begin(form, place)
        for symbol, address in (each for item in targets for each in item(memory)):
            memory.machine.spend(1)
            cells = range(address, address + (2 if symbol.type == COMPLEX else 1))
            values = [cards.next_value(memory, symbol, cell, place) for cell in cells]
            compiler.storer(symbol)(memory, address, _as_stored(symbol, values))
        if cards.source:
            cards.source.end()

    return read


def _as_stored(symbol: Symbol, values: list[float]) -> Value:
    """Text from a card can be printed, and no more: NaN marks it as unknown."""
    if symbol.type == CHARACTER:
        return (math.nan,) * symbol.width
    return tuple(values) if symbol.type == COMPLEX else values[0]


def _controls(statement: Tree) -> dict[str, Tree]:
    """The unit, the format and the rest, by their keywords."""
    controls = {}
    unnamed = iter(("UNIT", "FMT"))
    for part in statement.children:
        if part.kind == "short_control":
            controls["FMT"] = part.children[0]
        elif part.kind == "control":
            keyword = part.children[0].text if len(part.children) > 1 else next(unnamed, "more")
            controls[keyword] = part.children[-1]
    return controls


def _format(compiler: Expressions) -> Text | str | None:
    parsed = compiler.parsed
    controls, place = _controls(parsed.tree), parsed.statement.place
    for keyword in sorted(controls.keys() - {"UNIT", "FMT", *_NEVER_TAKEN}):
        raise UnsupportedError(f"READ with {keyword} is not supported", place)
    unit, form = controls.get("UNIT"), controls.get("FMT")
    if unit and unit.kind != "any_size" and compiler.typed(unit)[1] == CHARACTER:
        raise UnsupportedError("READ from a CHARACTER variable is not supported", place)
    if form is None:
        raise UnsupportedError(
            "READ without a format is not supported", place, "only cards are read"
        )
    if form.kind == "any_size":
        return None
    if form.kind == "text":
        return Text(parsed.characters(form).characters, parsed.text.excerpt(form.start).pieces[:1])
    written = parsed.text.value[form.start : form.end]
    if written.isdecimal() and int(written) in compiler.unit.formats:
        return compiler.unit.formats[int(written)]
    if form.kind == "name" and _can_hold_format(compiler.symbol(form.children[0])):
        return written
    hint = "a NAMELIST or an assigned format is not supported"
    raise UnsupportedError(
        f"{compiler.unit.name} has no format {written}", parsed.place(form), hint
    )


def _can_hold_format(symbol: Symbol) -> bool:
    return bool(symbol.dimensions) or symbol.type == CHARACTER


def _format_names(compiler: Expressions) -> set[str]:
    """Of the arrays that the unit's READs take their formats from."""
    reads = [each.tree for each in compiler.unit.body if each.tree.kind == "read"]
    forms = [_controls(tree).get("FMT") for tree in reads]
    return {form.children[0].text for form in forms if form and form.kind == "name"}


def _first_name(item: Tree) -> str:
    return Expressions.name_in(item).text


def _targets(compiler: Expressions, item: Tree) -> Targets:
    if item.kind == "implied_do":
        return _implied_do(compiler, item)
    if item.kind == "substring":
        raise UnsupportedError(
            "READ into a substring is not supported", compiler.parsed.place(item)
        )
    symbol = compiler.variable(item.children[0])
    symbol.is_assigned = True
    if item.kind == "name":
        return lambda memory: ((symbol, at) for at in symbol.cells[:: symbol.width])
    address = compiler.address(item)
    return lambda memory: iter([(symbol, address(memory))])


def _implied_do(compiler: Expressions, tree: Tree) -> Targets:
    *items, control = tree.children
    name, *limits = control.children
    counter, place = compiler.scalar(name), compiler.parsed.place(control)
    counter.is_assigned = True
    inner = [_targets(compiler, item) for item in items]
    computes = [compiler.converted(limit, INTEGER) for limit in limits]
    store, rules = compiler.storer(counter), compiler.executable.rules

    def targets(memory: Memory) -> Iterator[tuple[Symbol, int]]:
        first, last, step, *_ = (*(compute(memory) for compute in computes), 1.0)
        if any(type(limit) is not float for limit in (first, last, step)):
            raise CarriedStateError
        if not step or not math.isfinite(first + last + step):
            raise FaultError("this loop has no end", place)
        trips = max(int((last - first + step) / step), rules.loops == "once")
        for trip in range(trips):
            store(memory, counter.address, first + trip * step)
            memory.machine.spend(1)
            for item in inner:
                yield from item(memory)
        store(memory, counter.address, first + trips * step)

    return targets
