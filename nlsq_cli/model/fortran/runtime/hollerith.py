"""Text in a numeric variable.

How many characters fitted in a word differed between machines, so a text has no numeric value here.
It is held as a code that can be copied, passed, and compared for equality.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.runtime.arithmetic import apply_to_any
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, UnsupportedError, Value

_UNIT = 2.0**500  # codes are multiples of it, far beyond any number in a model
_CODES = 2**32


def hollerith_code(text: str) -> float:
    return (_CODES + zlib.crc32(text.rstrip().upper().encode(errors="replace"))) * _UNIT


def is_hollerith(value: Value) -> bool:
    return type(value) is float and _CODES * _UNIT <= value < 2 * _CODES * _UNIT


def hollerith_comparison(op: str, operands: Sequence[Compute], place: Place) -> Compute:
    """Text from the cards is not kept, so it must not seem merely to differ from a constant."""

    def compute(memory: Memory) -> Value:
        values = [operand(memory) for operand in operands]
        tests = [apply_to_any("le", (_CODES * _UNIT, value), memory, place) for value in values]
        if memory.machine.decide(apply_to_any("ne", tests, memory, place)):
            message = "Hollerith text is compared here with a number, or with text from a card"
            raise UnsupportedError(message, place, "punch a numeric code, and compare with that")
        return apply_to_any(op, values, memory, place)

    return compute
