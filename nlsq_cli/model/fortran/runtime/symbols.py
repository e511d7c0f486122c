"""Program units, the names in them, and where their values are stored.

All values lie in one flat store. A number takes one cell whatever its precision, a complex number
two, and text one for each character.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, COMPLEX, INTEGER, REAL

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.parse.parser import Parsed
    from nlsq_cli.model.fortran.parse.statements import Statement
    from nlsq_cli.model.fortran.runtime.card_input import CardInput
    from nlsq_cli.model.fortran.runtime.machine import Compute, Instruction, Value
    from nlsq_cli.model.parsing import Tree
    from nlsq_cli.util.source import Text

NOWHERE = -1


class DataType(NamedTuple):
    name: str
    length: int = 4  # in bytes, which for text are its characters; 0: as long as what is passed


class Symbol:
    """A name in one unit. No unit calls itself, so a dummy is bound by changing its address."""

    def __init__(self, name: str, place: Place, implicit: Mapping[str, DataType]) -> None:
        self.name, self.place, self._implicit = name, place, implicit
        self.declared_type: DataType | None = None
        self.dimensions: tuple[Parsed, Tree] | None = None
        self.bounds: list[tuple[float, float]] = []
        self.address = NOWHERE
        self.width = 1  # cells in one element
        # The storage that it lies in, such as a COMMON block: its first address, and past its last.
        self.start = self.end = NOWHERE
        self.is_dummy = self.in_common = self.is_external = self.is_intrinsic = False
        self.is_used = self.is_assigned = self.is_called = self.holds_hollerith = False
        self.range_hint = "check the subscript, and the array's DIMENSION"
        self.passed_to: list[Symbol] = []
        self.constant: Value = None  # of a PARAMETER
        self.formula: tuple[list[Symbol], Compute, int] | None = None  # dummies, value, cost
        self.procedure: Procedure | str | None = None  # a dummy's; text for an intrinsic

    @property
    def data_type(self) -> DataType:
        found = self.declared_type or self._implicit.get(self.name[0])
        if not found:
            hint = "IMPLICIT NONE asks for a declaration"
            raise InputError(f"{self.name} has no type", self.place, hint)
        return found

    @property
    def type(self) -> str:
        return self.data_type.name

    @property
    def declared_width(self) -> int:
        name, length = self.data_type
        return length if name == CHARACTER else 2 if name == COMPLEX else 1

    @property
    def size(self) -> int:
        """In elements."""
        return math.prod(int(high - low) + 1 for low, high in self.bounds)

    @property
    def cells(self) -> range:
        if self.is_dummy and self.dimensions:
            return range(self.address, self.end)
        return range(self.address, self.address + self.size * self.width)

    def may_be_assigned(self) -> bool:
        """Here or, through arguments, in a subprogram."""
        seen, pending = {self}, [self]
        while pending:
            further = set(pending.pop().passed_to) - seen
            seen |= further
            pending += further
        return any(symbol.is_assigned for symbol in seen)

    def subscripts_at(self, address: int) -> tuple[int, ...]:
        offset, subscripts = (address - self.address) // self.width, []
        for low, high in self.bounds[:-1]:
            offset, within = divmod(offset, max(int(high - low) + 1, 1))
            subscripts.append(int(low) + within)
        return (*subscripts, int(self.bounds[-1][0]) + offset) if self.bounds else ()

    def element_name(self, address: int) -> str:
        subscripts = ",".join(map(str, self.subscripts_at(address)))
        return f"{self.name}({subscripts})" if subscripts else self.name


class Procedure:
    """A way into a unit: its heading, or an ENTRY."""

    def __init__(self, unit: Unit, name: str, place: Place) -> None:
        self.unit, self.name, self.place = unit, name, place
        self.dummies: list[Symbol] = []
        self.return_labels = 0  # how many alternate returns it takes
        self.result: Symbol | None = None  # of a function
        self.has_list = True  # of dummies; on a CDC machine an ENTRY had those of the heading
        self.start = 0  # its first instruction


class Unit:
    def __init__(self, kind: str, name: str, place: Place) -> None:
        self.kind, self.name, self.place = kind, name, place
        self.procedures = [Procedure(self, name, place)]
        self.symbols: dict[str, Symbol] = {}
        self.constants: dict[str, Symbol] = {}  # those of the symbols that are PARAMETERs
        self.implicit = dict.fromkeys("ABCDEFGHOPQRSTUVWXYZ", DataType(REAL))
        self.implicit |= dict.fromkeys("IJKLMN", DataType(INTEGER))
        self.commons: dict[str, list[Symbol]] = {}
        self.equivalences: list[tuple[Parsed, Tree]] = []
        self.data: list[tuple[Parsed, list[Tree], Tree]] = []  # items and their values
        self.formats: dict[int, Text] = {}
        self.body: list[Parsed] = []
        self.code: list[Instruction] = []
        self.error: InputError | None = None  # why it cannot be run, should it be called
        self.is_running = False

    @property
    def dummies(self) -> list[Symbol]:
        return self.procedures[0].dummies

    def symbol(self, parsed: Parsed, name: Tree) -> Symbol:
        found = self.symbols.get(name.text)
        if found is None:
            found = self.symbols[name.text] = Symbol(name.text, parsed.place(name), self.implicit)
        return found


class LanguageRules(NamedTuple):
    """What the cards of a routine leave open."""

    loops: str = ""  # an empty DO range runs "once" or "zero" times; empty: zero, with a warning
    tolerant: bool = False  # whether even a mispunched statement is a fault only when reached
    least_bounds: Mapping[tuple[str, str], tuple[int, int]] = {}  # by unit and array: axis, bound


class Executable:
    """The units of a deck, and their storage."""

    def __init__(self, rules: LanguageRules) -> None:
        self.rules = rules
        self.sources: Sequence[Sequence[Statement]] = ()  # of its units
        self.is_fortran_77 = False  # whether it has statements that FORTRAN IV lacked
        self.units: list[Unit] = []
        self.procedures: dict[str, Procedure] = {}
        self.initial: dict[int, float] = {}
        self.size = 0
        self.return_cell = self.allocate()  # which alternate return was taken last
        self.spare_room: dict[int, int] = {}  # for storage that ends here, where its room ends
        self.input: CardInput | None = None  # if there is a READ
        self.type_checked: frozenset[Place] = frozenset()  # of symbols; see `type_tags`
        self.called: list[Unit] = []  # those that the compiled code refers to
        self.passed_procedures: list[Procedure] = []
        # Each call: the callee, unless it is a dummy, and the variable behind each argument.
        self.calls: list[tuple[Procedure | None, list[Symbol | None]]] = []

    def allocate(self, size: int = 1) -> int:
        self.size += size
        return self.size - size

    def assign_storage(self, symbol: Symbol) -> None:
        """Give a variable storage of its own, unless it has some."""
        if symbol.address == NOWHERE and not symbol.is_dummy:
            symbol.width = symbol.declared_width
            if not symbol.width:
                raise InputError(f"{symbol.name} needs a length, as CHARACTER*8", symbol.place)
            symbol.address = symbol.start = self.allocate(symbol.size * symbol.width)
            symbol.end = self.size

    def name_at(self, address: int, place: Place | None) -> str:
        """The name of a cell; in COMMON, preferably the one that it has on the card at `place`."""
        owners = [
            symbol
            for unit in self.units
            if not place or (unit.place.file == place.file and unit.place.line <= place.line)
            for symbol in unit.symbols.values()
            if address in symbol.cells
        ]
        return owners[-1].element_name(address) if owners else "a variable"
