"""Compiles the finding, loading and storing of variables."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.runtime import arrays
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, INTEGER
from nlsq_cli.model.fortran.runtime.machine import Action, Compute, FaultError, Memory, Value
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol, Unit
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.wording import counted

Load: TypeAlias = Callable[[Memory, int], Value]
Store: TypeAlias = Callable[[Memory, int, Value], None]


class Variables(ABC):
    """The names of one statement. A complex value is a pair, and a text a tuple of codes."""

    def __init__(self, executable: Executable, unit: Unit, parsed: Parsed) -> None:
        self.executable, self.unit, self.parsed = executable, unit, parsed
        self.locals: dict[str, Symbol] = {}  # a statement function's dummies
        self.calls = 0  # references to subprograms so far
        self.hazards = 0  # calls, and subscripts that may be out of range

    @abstractmethod
    def converted(self, tree: Tree, wanted: str) -> Compute:
        """The value as assignment to a variable of the type `wanted` would leave it."""

    def symbol(self, name: Tree) -> Symbol:
        return self.locals.get(name.text) or self.unit.symbol(self.parsed, name)

    @staticmethod
    def name_in(tree: Tree) -> Tree:
        """That of a variable, an element or a substring."""
        while tree.children:
            tree = tree.children[0]
        return tree

    def variable(self, name: Tree) -> Symbol:
        symbol = self.symbol(name)
        if symbol.constant is not None or symbol.formula or symbol.is_external:
            raise self.parsed.error(f"{symbol.name} is not a variable", name)
        symbol.is_used = True
        self.executable.assign_storage(symbol)
        return symbol

    def scalar(self, name: Tree) -> Symbol:
        symbol = self.variable(name)
        if symbol.dimensions:
            raise self.parsed.error(f"{symbol.name} is an array, and needs a subscript", name)
        return symbol

    def address(self, tree: Tree, *, is_read: bool = False) -> arrays.Locate:
        """Where a variable or an array's element is."""
        if tree.kind != "reference":
            scalar = self.scalar(self.name_in(tree))
            return lambda memory: scalar.address
        name, *subscripts = tree.children
        symbol = self.variable(name)
        if not symbol.dimensions:
            hint = f"declare it: DIMENSION {symbol.name}({1 if symbol.is_dummy else 10})"
            raise self.parsed.error(f"{symbol.name} is not an array", name, hint)
        rank = len(symbol.dimensions[1].children)
        if not 0 < len(subscripts) <= rank:
            message = f"{symbol.name} takes {counted(rank, 'subscript')}, not {len(subscripts)}"
            raise self.parsed.error(message, tree)
        self.hazards += any(subscript.kind != "number" for subscript in subscripts)
        computes = [self.converted(subscript, INTEGER) for subscript in subscripts]
        place, spare_room = self.parsed.place(tree), self.executable.spare_room
        return arrays.element(symbol, computes, place, spare_room, is_read=is_read)

    def cells(self, tree: Tree) -> Callable[[Memory], range]:
        """All the cells of a variable, an element or a substring."""
        symbol = self.variable(self.name_in(tree))
        address = self.address(tree.children[0] if tree.kind == "substring" else tree)

        def whole(memory: Memory) -> range:
            return range(first := address(memory), first + symbol.width)

        if tree.kind != "substring":
            return whole
        if symbol.type != CHARACTER:
            raise self.parsed.error(f"{symbol.name} is not CHARACTER, and has no substrings", tree)
        part = self.substring_range(tree)
        return lambda memory: (found := whole(memory))[part(memory, len(found))]

    def substring_range(self, tree: Tree) -> Callable[[Memory, int], slice]:
        """Which characters a substring takes, of a text of a given length."""
        self.hazards += 1
        place = self.parsed.place(tree)
        first, last = (
            self.converted(position.children[0], INTEGER) if position.children else None
            for position in tree.children[1:]
        )

        def part(memory: Memory, length: int) -> slice:
            resolve = partial(memory.machine.resolve_integer, low=0.0, high=length + 1.0)
            low = resolve(first(memory)) if first else 1
            high = resolve(last(memory)) if last else length
            if high < low:
                return slice(0)
            if not 1 <= low <= high <= length:
                raise FaultError(f"this substring goes beyond {length} characters", place)
            return slice(int(low) - 1, int(high))

        return part

    def is_type_checked(self, symbol: Symbol) -> bool:
        return symbol.place in self.executable.type_checked

    def _is_plain(self, symbol: Symbol) -> bool:
        return symbol.type not in (COMPLEX, CHARACTER) and not self.is_type_checked(symbol)

    def loader(self, symbol: Symbol) -> Load:
        load: Load = Memory.__getitem__
        if self.is_type_checked(symbol):
            from nlsq_cli.model.fortran.runtime.type_tags import checked_load

            load = partial(checked_load, symbol)
        if symbol.type not in (COMPLEX, CHARACTER):
            return load
        return lambda memory, at: tuple([load(memory, at + k) for k in range(symbol.width)])

    def storer(self, symbol: Symbol) -> Store:
        store: Store = Memory.__setitem__
        if self.is_type_checked(symbol):
            from nlsq_cli.model.fortran.runtime.type_tags import tagged_store

            store = partial(tagged_store, symbol)
        if symbol.type not in (COMPLEX, CHARACTER):
            return store

        def store_cells(memory: Memory, at: int, value: Value) -> None:
            for offset, cell in enumerate(padded(value, symbol.width)):
                store(memory, at + offset, cell)

        return store_cells

    def load(self, tree: Tree) -> Compute:
        symbol = self.variable(self.name_in(tree))
        if tree.kind == "substring":
            cells = self.cells(tree)
            return lambda memory: tuple([memory[at] for at in cells(memory)])
        address = self.address(tree, is_read=True)
        if not self._is_plain(symbol):
            load = self.loader(symbol)
            return lambda memory: load(memory, address(memory))
        if tree.kind != "reference":
            return lambda memory: memory[symbol.address]
        return lambda memory: memory[address(memory)]

    def assignment(self, tree: Tree, compute: Compute) -> Action:
        symbol = self.variable(self.name_in(tree))
        if tree.kind == "substring":
            cells = self.cells(tree)

            def to_substring(memory: Memory) -> None:
                value, found = compute(memory), cells(memory)
                memory.update(zip(found, padded(value, len(found)), strict=True))

            return to_substring
        address = self.address(tree)

        def to_variable(memory: Memory) -> None:
            memory[symbol.address] = compute(memory)

        def to_element(memory: Memory) -> None:
            memory[address(memory)] = compute(memory)

        if self._is_plain(symbol):
            return to_element if tree.kind == "reference" else to_variable
        store = self.storer(symbol)
        return lambda memory: store(memory, address(memory), compute(memory))


def padded(text: tuple[Value, ...], length: int) -> tuple[Value, ...]:
    """Cut to a length, or filled up with blanks."""
    return (*text[:length], *[float(ord(" "))] * (length - len(text)))
