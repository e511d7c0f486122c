"""What READ statements read.

Cards can be read only once, but a routine is run from its beginning many times. So the values are
recorded as they come from the cards, and later runs are given the same values again.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.runtime.machine import CarriedStateError, Memory, UnsupportedError
from nlsq_cli.model.fortran.runtime.symbols import Executable, Symbol
from nlsq_cli.util.source import Text


class CardSource(Protocol):
    """The cards of a deck, as a READ sees them."""

    def read_format(self, name: str) -> None:
        """Take a card with a format, which will be referred to by the name of its array."""

    def begin(self, form: Text | str | None, statement: Place) -> None:
        """Start on a card, with a format, the name of one, or None for READ (5,*)."""

    def value(self, name: str) -> float:
        """That of the next field, for the variable `name`; NaN if the field holds text."""

    def end(self) -> None:
        """Finish the READ."""


class ValueRead(NamedTuple):
    value: float
    symbol: Symbol
    address: int
    subscripts: tuple[int, ...]
    statement: Place


class CardInput:
    def __init__(self, executable: Executable) -> None:
        self.source: CardSource | None = None  # while cards are being read
        self.values: list[float] = []
        self.record: list[ValueRead] = []  # where they went
        self.position = executable.allocate()  # the cell that counts the values taken
        executable.initial[self.position] = 0.0

    def next_value(self, memory: Memory, symbol: Symbol, address: int, statement: Place) -> float:
        position = memory[self.position]
        if type(position) is not float:
            raise CarriedStateError
        if position == len(self.values):
            if not self.source:
                hint = "read constants on the first call only, under a flag that DATA sets"
                raise UnsupportedError("this READ comes after the first call", statement, hint)
            value = self.source.value(symbol.element_name(address))
            subscripts = symbol.subscripts_at(address)
            self.values.append(value)
            self.record.append(ValueRead(value, symbol, address, subscripts, statement))
        memory[self.position] = position + 1
        return self.values[int(position)]
