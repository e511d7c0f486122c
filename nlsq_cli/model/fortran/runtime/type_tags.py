"""Storage that is shared by variables of different types.

A work array may serve for integers and reals in turn, and that works here. But a value that is
stored as one type and read as another was a pattern of bits, which differed between machines. So
each shared cell has a tag that tells which type it holds, at a negative address of its own.
"""

from __future__ import annotations

from nlsq_cli.model.fortran.runtime.arithmetic import COMPLEX, INTEGER, LOGICAL, REAL
from nlsq_cli.model.fortran.runtime.hollerith import is_hollerith
from nlsq_cli.model.fortran.runtime.machine import Memory, UnsupportedError, Value
from nlsq_cli.model.fortran.runtime.symbols import NOWHERE, Symbol

TAGS = {INTEGER: 1.0, REAL: 2.0, COMPLEX: 2.0, LOGICAL: 3.0}


def tag_address(address: int) -> int:
    return NOWHERE - 1 - address


def tagged_store(symbol: Symbol, memory: Memory, address: int, value: Value) -> None:
    memory[address], memory[tag_address(address)] = value, TAGS[symbol.type]


def checked_load(symbol: Symbol, memory: Memory, address: int) -> Value:
    value, tag, machine = memory[address], memory.peek(tag_address(address)), memory.machine
    own = TAGS[symbol.type]
    if tag is None or (type(tag) is float and tag in (0, own)) or is_hollerith(value):
        return value
    for other in (INTEGER, REAL, LOGICAL):
        # Zero is the same in every type.
        if TAGS[other] != own and machine.decide(machine.apply("eq", (tag, TAGS[other]))):
            if not machine.decide(machine.apply("ne", (value, 0.0))):
                return 0.0
            raise UnsupportedError(
                f"{symbol.element_name(address)} is {symbol.type}, but the value in it is {other}",
                machine.place,
                "FORTRAN does not convert arguments: write 2. for a real and 2 for an integer"
                if symbol.is_dummy
                else "COMMON and EQUIVALENCE do not convert: give both names the same type",
            )
    return value
