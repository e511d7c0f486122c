"""Program units, the names in them, and where their values are stored."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, REAL

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.parse.parser import Parsed
    from nlsq_cli.model.fortran.runtime.machine import Compute, Instruction
    from nlsq_cli.model.parsing import Tree

NOWHERE = -1


class Symbol:
    """A name in one unit. No unit calls itself, so a dummy is bound by changing its address."""

    def __init__(self, name: str, place: Place) -> None:
        self.name, self.place = name, place
        self.type = ""  # empty: by its first letter
        self.dimensions: tuple[Parsed, Tree] | None = None
        self.bounds: list[tuple[float, float]] = []
        self.address = NOWHERE
        self.end = NOWHERE  # the first address past its storage
        self.is_dummy = self.in_common = self.is_external = self.is_intrinsic = False
        self.is_used = self.is_assigned = self.is_called = self.holds_text = False
        self.range_hint = "check the subscript, and the array's DIMENSION"
        self.passed_to: list[Symbol] = []
        self.constant: float | None = None  # of a PARAMETER
        self.formula: tuple[list[Symbol], Compute, int] | None = None  # dummies, value, cost
        self.procedure: Unit | str | None = None  # what a dummy stands for; text for an intrinsic

    @property
    def size(self) -> int:
        return math.prod(int(high - low) + 1 for low, high in self.bounds)

    def may_be_assigned(self) -> bool:
        """Here or, through arguments, in a subprogram."""
        seen, pending = {self}, [self]
        while pending:
            further = set(pending.pop().passed_to) - seen
            seen |= further
            pending += further
        return any(symbol.is_assigned for symbol in seen)

    def element_name(self, address: int) -> str:
        offset, subscripts = address - self.address, []
        for low, high in self.bounds:
            offset, within = divmod(offset, max(int(high - low) + 1, 1))
            subscripts.append(str(int(low) + within))
        return f"{self.name}({','.join(subscripts)})" if subscripts else self.name


class Unit:
    def __init__(self, kind: str, name: str, place: Place) -> None:
        self.kind, self.name, self.place = kind, name, place
        self.dummies: list[Symbol] = []
        self.symbols: dict[str, Symbol] = {}
        self.constants: dict[str, Symbol] = {}  # those of the symbols that are PARAMETERs
        self.implicit = dict.fromkeys("ABCDEFGHOPQRSTUVWXYZ", REAL)
        self.implicit |= dict.fromkeys("IJKLMN", INTEGER)
        self.commons: dict[str, list[Symbol]] = {}
        self.data: list[tuple[Parsed, list[Tree], Tree]] = []  # items and their values
        self.body: list[Parsed] = []
        self.code: list[Instruction] = []
        self.is_running = False

    def symbol(self, parsed: Parsed, name: Tree) -> Symbol:
        found = self.symbols.get(name.text)
        if found is None:
            found = self.symbols[name.text] = Symbol(name.text, parsed.place(name))
        return found

    def type_of(self, symbol: Symbol) -> str:
        found = symbol.type or self.implicit.get(symbol.name[0])
        if not found:
            raise InputError(
                f"{symbol.name} has no type", symbol.place, "IMPLICIT NONE asks for a declaration"
            )
        return found


class Executable:
    """The units of a deck, and their storage."""

    def __init__(self) -> None:
        self.units: dict[str, Unit] = {}
        self.initial: dict[int, float] = {}
        self.size = 0
        # Integers and reals that were passed, to be checked once every unit is compiled.
        self.arguments: list[tuple[Unit, Symbol, str, Place]] = []

    def allocate(self, size: int = 1) -> int:
        self.size += size
        return self.size - size

    def assign_storage(self, symbol: Symbol) -> None:
        """Give a variable storage of its own, unless it has some."""
        if symbol.address == NOWHERE and not symbol.is_dummy:
            symbol.address = self.allocate(symbol.size)
            symbol.end = self.size

    def name_at(self, address: int, place: Place | None) -> str:
        """The name of a cell; in COMMON, preferably the one that it has on the card at `place`."""
        owners = [
            symbol
            for unit in self.units.values()
            if not place or unit.place.line <= place.line
            for symbol in unit.symbols.values()
            if symbol.address <= address < symbol.end
        ]
        return owners[-1].element_name(address) if owners else "a variable"
