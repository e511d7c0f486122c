"""DATA statements."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_ARRAY_ELEMENTS, MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.constants import ConstantMachine, constant_value
from nlsq_cli.model.fortran.compile.expressions import Expressions
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, INTEGER
from nlsq_cli.model.fortran.runtime.hollerith import hollerith_code
from nlsq_cli.model.fortran.runtime.machine import Memory
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree

# A run of elements is the range of their addresses, whose step is their width.
Elements: TypeAlias = Callable[[Memory], Iterable[tuple[Symbol, range]]]


def initialize(executable: Executable, units: Sequence[Unit]) -> None:
    """Put the values of the units' DATA statements in `executable.initial`."""
    machine = ConstantMachine({})
    room = MAX_ARRAY_ELEMENTS + MAX_FORTRAN_STEPS
    for unit in units:
        try:
            for parsed, items, values in unit.data:
                machine.place = parsed.statement.place
                compiler, memory = Expressions(executable, unit, parsed), Memory(machine)
                runs = [run for item in items for run in _item(compiler, item)(memory)]
                room -= sum(len(run) * run.step for _, run in runs)
                if room < 0 or compiler.calls:
                    raise parsed.error("these DATA statements set too many values")
                _fill(compiler, runs, values)
        except InputError as error:
            unit.error = error


def _item(compiler: Expressions, tree: Tree) -> Elements:
    if tree.kind == "implied_do":
        return _implied_do(compiler, tree)
    symbol = compiler.variable(compiler.name_in(tree))
    if symbol.is_dummy:
        raise compiler.parsed.error(f"DATA cannot set the argument {symbol.name}", tree)
    if tree.kind == "name":
        return lambda memory: [(symbol, symbol.cells[:: symbol.width])]
    cells = compiler.cells(tree)
    return lambda memory: [(symbol, (found := cells(memory))[:: max(len(found), 1)])]


def _implied_do(compiler: Expressions, tree: Tree) -> Elements:
    *items, control = tree.children
    name, *limits = control.children
    counter = compiler.scalar(name)
    inner = [_item(compiler, item) for item in items]
    computes = [compiler.converted(limit, INTEGER) for limit in limits]

    def elements(memory: Memory) -> Iterator[tuple[Symbol, range]]:
        first, last, step, *_ = (*(compute(memory) for compute in computes), 1.0)
        if not step or not math.isfinite(first + last + step):
            raise compiler.parsed.error("this loop has no end", control)
        for index in range(int(first), int(last + math.copysign(1, step)), int(step)):
            memory[counter.address] = float(index)
            memory.machine.spend(len(inner))
            for item in inner:
                yield from item(memory)

    return elements


def _fill(compiler: Expressions, runs: list[tuple[Symbol, range]], values: Tree) -> None:
    supply = [(_repeats(compiler, value), value.children[-1]) for value in values.children]
    given, wanted = sum(count for count, _ in supply), sum(len(run) for _, run in runs)
    # Compilers let the values run out within a last whole array, and text spill over elements.
    spare = len(runs[-1][1]) - 1 if runs else 0
    is_text = all(tree.kind == "text" for _, tree in supply)
    if not is_text and not wanted - spare <= given <= wanted:
        message = f"the values number {given:,}, and the variables {wanted:,}"
        raise compiler.parsed.error(message, values)
    if is_text and given < wanted and runs[-1][0].type != CHARACTER:
        supply.append((wanted - given, supply[-1][1]))
    supply.reverse()
    known: dict[tuple[int, str], Sequence[float]] = {}
    for symbol, run in runs:
        while run and supply:
            count, tree = supply.pop()
            if count > len(run):
                supply.append((count - len(run), tree))
            if (tree.start, symbol.type) not in known:
                known[tree.start, symbol.type] = _cells_of(compiler, tree, symbol.type)
            symbol.holds_hollerith |= tree.kind == "text" and symbol.type != CHARACTER
            _set(compiler, symbol, run[:count], known[tree.start, symbol.type])
            run = run[count:]


def _cells_of(compiler: Expressions, tree: Tree, kind: str) -> Sequence[float]:
    if tree.kind == "text" and kind != CHARACTER:
        return [hollerith_code(compiler.parsed.characters(tree).characters)]
    value = constant_value(compiler.unit, compiler.parsed, tree, kind)
    return value if kind in (CHARACTER, COMPLEX) else [value]


def _set(compiler: Expressions, symbol: Symbol, run: range, cells: Sequence[float]) -> None:
    """Text is blank to begin with, so a short one needs no padding."""
    initial = compiler.executable.initial
    for offset, value in enumerate(cells[: run.step]):
        addresses = range(run.start + offset, run.stop + offset, run.step)
        initial |= dict.fromkeys(addresses, value)
        if compiler.is_type_checked(symbol):
            from nlsq_cli.model.fortran.runtime.type_tags import TAGS, tag_address

            initial |= dict.fromkeys(map(tag_address, addresses), TAGS[symbol.type])


def _repeats(compiler: Expressions, value: Tree) -> int:
    if len(value.children) == 1:
        return 1
    count = int(constant_value(compiler.unit, compiler.parsed, value.children[0], INTEGER))
    if not 0 < count <= MAX_ARRAY_ELEMENTS:
        raise compiler.parsed.error(f"a repeat count must be 1 to {MAX_ARRAY_ELEMENTS:,}", value)
    return count
