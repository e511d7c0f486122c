"""Comparisons and functions of CHARACTER values, which are tuples of codes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTEGER, LOGICAL
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, Typed, UnsupportedError, Value

Codes: TypeAlias = Sequence[float]
_BLANK = float(ord(" "))
_LAST_CODE = float(0x10FFFF)
_ORDERS = {"LLT": "lt", "LLE": "le", "LGT": "lt", "LGE": "le"}


def comparison(op: str, operands: Sequence[Compute], place: Place) -> Compute:
    def compute(memory: Memory) -> Value:
        texts = [_known(operand(memory), memory, place) for operand in operands]
        x, y = next(((a, b) for a, b in zip_longest(*texts, fillvalue=_BLANK) if a != b), (0, 0))
        return float({"eq": x == y, "ne": x != y, "lt": x < y, "le": x <= y}[op])

    return compute


def text_function(name: str, operands: Sequence[Typed], place: Place) -> Typed:
    count = 2 if name == "INDEX" or name in _ORDERS else 1
    wanted = INTEGER if name == "CHAR" else CHARACTER
    if [found for _, found in operands] != [wanted] * count:
        raise InputError(f"{name} cannot be called with these arguments", place)
    computes = [compute for compute, _ in operands]
    if name in _ORDERS:
        return comparison(_ORDERS[name], computes[:: -1 if "G" in name else 1], place), LOGICAL
    if name == "CHAR":
        return (lambda memory: (computes[0](memory),)), CHARACTER
    if name == "LEN":
        return (lambda memory: float(len(computes[0](memory)))), INTEGER
    function = _OF_CODES[name]
    return (lambda m: function(*(_known(each(m), m, place) for each in computes))), INTEGER


def _known(text: Sequence[Value], memory: Memory, place: Place) -> Codes:
    """The codes on the path being run."""
    codes = [memory.machine.resolve_integer(code, 0.0, _LAST_CODE) for code in text]
    if any(code != code for code in codes):
        hint = "WRITE does nothing here, so set the text by assignment"
        raise UnsupportedError("this text comes from a WRITE or a READ", place, hint)
    return codes


def _index(text: Codes, part: Codes) -> float:
    starts = range(len(text) - len(part) + 1)
    return float(next((at + 1 for at in starts if text[at : at + len(part)] == part), 0))


def _length_without_blanks(text: Codes) -> float:
    return float(max((at for at, code in enumerate(text, 1) if code != _BLANK), default=0))


_OF_CODES: dict[str, Callable[..., float]] = {
    "INDEX": _index,
    "LEN_TRIM": _length_without_blanks,
    "ICHAR": lambda text: text[0] if text else _BLANK,
}
