"""Routines that a deck may call without holding them, since every computing centre had them.

The machine constants are those of PORT and SLATEC, for the IEEE doubles that all reals are here.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Sequence

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.compile.variables import Variables
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, REAL, binary, constant
from nlsq_cli.model.fortran.runtime.machine import Compute, FaultError, Memory, StopError, Typed
from nlsq_cli.model.parsing import Tree

_DOUBLE = sys.float_info
_REALS = (_DOUBLE.min, _DOUBLE.max, _DOUBLE.epsilon / 2, _DOUBLE.epsilon, math.log10(2))
_UNITS = (5, 6, 7, 6)  # input, output, punch, errors
_INTEGERS = (32, 4, 2, 31, 2**31 - 1)  # bits, characters, base, digits, largest
_PRECISION = (_DOUBLE.mant_dig, _DOUBLE.min_exp, _DOUBLE.max_exp)
_MACHINE_CONSTANTS: dict[str, tuple[Sequence[float], str]] = {
    "R1MACH": (_REALS, REAL),
    "D1MACH": (_REALS, REAL),
    "I1MACH": ((*_UNITS, *_INTEGERS, _DOUBLE.radix, *_PRECISION, *_PRECISION), INTEGER),
}
# For each error handler, how many arguments it has, and which of them is the level of the error.
_ERROR_HANDLERS = {"XERROR": (4, 3), "XERRWV": (10, 3), "XERMSG": (5, 4), "SETERR": (4, 3)}
_WITHOUT_EFFECT = ("ERRSET",)  # IBM's, to silence messages of underflow


def library_call(compiler: Variables, tree: Tree, kind: str) -> Typed | None:
    name, *arguments = tree.children
    place = compiler.parsed.place(tree)
    if kind == "function" and name.text in _MACHINE_CONSTANTS and len(arguments) == 1:
        values, result = _MACHINE_CONSTANTS[name.text]
        return _look_up(values, compiler.converted(arguments[0], INTEGER), place), result
    if kind != "subroutine":
        return None
    count, level = _ERROR_HANDLERS.get(name.text, (-1, 0))
    if count == len(arguments):
        return _error_handler(name.text, compiler.converted(arguments[level], INTEGER), place), ""
    return (lambda memory: None, "") if name.text in _WITHOUT_EFFECT else None


def holds_bit_patterns(unit: Sequence[Statement]) -> bool:
    """Whether this is a deck's own function for machine constants that depends on their bits."""
    heading, *values = (statement.text.value for statement in unit)
    data = [value for value in values if value.startswith("DATA")]
    if "FUNCTIONI1MACH(" in heading:  # one kind tells the machine from the bits of a real
        return any(value.startswith("EQUIVALENCE") and "RMACH" in value for value in values)
    if not any(f"FUNCTION{name}(" in heading for name in ("R1MACH", "D1MACH")):
        return False
    has_reals = any(re.search(r"\.|[/,]\d+[DE][-+]?\d", value) for value in data)
    return not has_reals and (bool(data) or any(v.startswith("EQUIVALENCE") for v in values))


def _look_up(values: Sequence[float], index: Compute, place: Place) -> Compute:
    def compute(memory: Memory) -> float:
        number = memory.machine.resolve_integer(index(memory), 1.0, float(len(values)))
        if not 1 <= number <= len(values):
            raise FaultError(f"the machine constants are numbered 1 to {len(values)}", place)
        return float(values[int(number) - 1])

    return compute


def _error_handler(name: str, level: Compute, place: Place) -> Compute:
    """By default a warning let the run go on, and an error, even a recoverable one, ended it."""
    is_error = binary("le", constant(1.0), level)

    def compute(memory: Memory) -> None:
        if memory.machine.decide(is_error(memory)):
            raise StopError(f"the routine reports an error through {name}", place)

    return compute
