"""DATA statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from nlsq_cli.limits import MAX_ARRAY_ELEMENTS, MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.declarations import ConstantMachine, constant_value
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER
from nlsq_cli.model.fortran.runtime.machine import Memory
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree

AddressRanges: TypeAlias = Callable[[Memory], Iterable[tuple[Symbol, range]]]


def initialize(program: Executable, units: Sequence[Unit]) -> None:
    """Put the values of the units' DATA statements in `program.initial`."""
    machine = ConstantMachine({})
    room = MAX_ARRAY_ELEMENTS + MAX_FORTRAN_STEPS
    for unit in units:
        for parsed, items, values in unit.data:
            machine.place = parsed.statement.place
            compiler, memory = Expressions(program, unit, parsed), Memory(machine)
            ranges = [each for item in items for each in _item(compiler, item)(memory)]
            room -= sum(len(cells) for _, cells in ranges)
            if room < 0 or compiler.calls:
                raise parsed.error("these DATA statements set too many values")
            _fill(compiler, ranges, values)


def _item(compiler: Expressions, tree: Tree) -> AddressRanges:
    if tree.kind == "implied_do":
        return _implied_do(compiler, tree)
    symbol = compiler.variable(tree.children[0])
    if symbol.is_dummy:
        raise compiler.parsed.error(f"DATA cannot set the argument {symbol.name}", tree)
    if tree.kind == "name":
        return lambda memory: [(symbol, range(symbol.address, symbol.end))]
    address = compiler.address(tree)
    return lambda memory: [(symbol, range(at := address(memory), at + 1))]


def _implied_do(compiler: Expressions, tree: Tree) -> AddressRanges:
    *items, control = tree.children
    name, *limits = control.children
    counter = compiler.scalar(name)
    inner = [_item(compiler, item) for item in items]
    computes = [compiler.converted(limit, INTEGER) for limit in limits]

    def ranges(memory: Memory) -> Iterator[tuple[Symbol, range]]:
        first, last, step, *_ = (*(compute(memory) for compute in computes), 1.0)
        if not step or not math.isfinite(first + last + step):
            raise compiler.parsed.error("this loop has no end", control)
        for index in range(int(first), int(last + math.copysign(1, step)), int(step)):
            memory[counter.address] = float(index)
            memory.machine.spend(len(inner))
            for item in inner:
                yield from item(memory)

    return ranges


def _fill(compiler: Expressions, ranges: list[tuple[Symbol, range]], values: Tree) -> None:
    unit, parsed = compiler.unit, compiler.parsed
    supply = [(_repeats(compiler, value), value.children[-1]) for value in values.children]
    given, wanted = sum(count for count, _ in supply), sum(len(cells) for _, cells in ranges)
    # Compilers let the values run out within a last whole array, and text spill over elements.
    spare = len(ranges[-1][1]) - 1 if ranges else 0
    is_text = all(tree.kind == "text" for _, tree in supply)
    if not is_text and not wanted - spare <= given <= wanted:
        raise parsed.error(f"the values number {given:,}, and the variables {wanted:,}", values)
    supply.reverse()
    known: dict[tuple[int, str], float] = {}
    for symbol, cells in ranges:
        symbol.holds_text |= is_text
        kind = unit.type_of(symbol)
        while cells and supply:
            count, tree = supply.pop()
            if count > len(cells):
                supply.append((count - len(cells), tree))
            if tree.kind == "text":
                symbol.holds_text = True
            else:
                if (tree.start, kind) not in known:
                    known[tree.start, kind] = constant_value(unit, parsed, tree, kind)
                compiler.program.initial |= dict.fromkeys(cells[:count], known[tree.start, kind])
            cells = cells[count:]


def _repeats(compiler: Expressions, value: Tree) -> int:
    if len(value.children) == 1:
        return 1
    count = int(constant_value(compiler.unit, compiler.parsed, value.children[0], INTEGER))
    if not 0 < count <= MAX_ARRAY_ELEMENTS:
        raise compiler.parsed.error(f"a repeat count must be 1 to {MAX_ARRAY_ELEMENTS:,}", value)
    return count
