"""FORTRAN's operators and intrinsic functions, as closures that serve any kind of value."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, Value

INTEGER, REAL, LOGICAL = "INTEGER", "REAL", "LOGICAL"
COMPLEX, CHARACTER = "COMPLEX", "CHARACTER"


def _round_half_away(x: float) -> float:
    whole = math.trunc(x)
    return float(whole + math.trunc(2 * (x - whole)))


# The graph's operations on floats. Where one raises, the machine works out the result.
_PLAIN: dict[str, Callable[..., float]] = {
    "abs": abs,
    "div": float.__truediv__,
    "square": lambda x: x * x,
    "mod": math.fmod,
    "pow": math.pow,
    "trunc": lambda x: float(math.trunc(x)),
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "round": _round_half_away,
    "min": lambda x, y: x if x <= y or x != x else y,
    "max": lambda x, y: x if x >= y or x != x else y,
    "lt": lambda x, y: 1.0 if x < y else 0.0,
    "le": lambda x, y: 1.0 if x <= y else 0.0,
    "eq": lambda x, y: 1.0 if x == y else 0.0,
    "ne": lambda x, y: 1.0 if x != y else 0.0,
    "not": lambda x: 0.0 if x else 1.0,
}


def apply_to_any(op: str, operands: Sequence[Value], memory: Memory, place: Place) -> Value:
    """An operation that is chosen at run time."""
    plain = _PLAIN.get(op) or getattr(math, op, None)
    if plain and all(type(operand) is float for operand in operands):
        with contextlib.suppress(ValueError, ArithmeticError):
            return plain(*operands)
    return memory.machine.apply(op, operands, place)


def constant(value: Value) -> Compute:
    return lambda memory: value


def unary(op: str, operand: Compute, place: Place | None = None) -> Compute:
    plain = _PLAIN.get(op) or getattr(math, op)

    def compute(memory: Memory) -> Value:
        x = operand(memory)
        if type(x) is float:
            try:
                return plain(x)
            except (ValueError, ArithmeticError):
                pass
        return memory.machine.apply(op, (x,), place)

    return compute


def binary(op: str, left: Compute, right: Compute, place: Place | None = None) -> Compute:
    if op == "add":
        return lambda memory: left(memory) + right(memory)
    if op == "sub":
        return lambda memory: left(memory) - right(memory)
    if op == "mul":
        return lambda memory: left(memory) * right(memory)
    plain = _PLAIN.get(op) or getattr(math, op)

    def compute(memory: Memory) -> Value:
        x, y = left(memory), right(memory)
        if type(x) is float and type(y) is float:
            try:
                return plain(x, y)
            except (ValueError, ArithmeticError):
                pass
        return memory.machine.apply(op, (x, y), place)

    return compute


def integer_power(base: Compute, exponent: Compute, place: Place) -> Compute:
    # Some of numpy's powers fall a hair short of a whole number, which truncation would not mend.
    power = binary("mul", binary("pow", base, exponent, place), constant(1 + 2**-51))
    return unary("trunc", power, place)


def connective(op: str, left: Compute, right: Compute, *, may_fail: bool) -> Compute:
    """AND or OR. A right side that may fail is run only where the left leaves the answer open."""
    settled = op == "or"

    def compute(memory: Memory) -> Value:
        x = left(memory)
        if may_fail or type(x) is float:
            return float(settled) if memory.machine.decide(x) == settled else right(memory)
        y = right(memory)
        if type(y) is float:
            return y if bool(y) == settled else x
        return memory.machine.apply(op, (x, y))

    return compute


def _transfer_sign(place: Place, magnitude: Compute, sign: Compute) -> Compute:
    negative = binary("lt", sign, constant(0.0))
    factor = binary("sub", constant(1.0), binary("mul", constant(2.0), negative))
    return binary("mul", unary("abs", magnitude), factor)


def _positive_difference(place: Place, x: Compute, y: Compute) -> Compute:
    return binary("max", binary("sub", x, y), constant(0.0))


def _cotangent(place: Place, x: Compute) -> Compute:
    return binary("div", constant(1.0), unary("tan", x, place), place)


def _of_degrees(op: str) -> Callable[..., Compute]:
    return lambda place, x: unary(op, binary("mul", x, constant(math.pi / 180)), place)


def _machine_constant(value: float) -> Callable[..., Compute]:
    return lambda place, x: constant(value)


def _extreme(op: str) -> Callable[..., Compute]:
    return lambda place, *operands: reduce(lambda x, y: binary(op, x, y), operands)


class Intrinsic(NamedTuple):
    build: Callable[..., Compute]  # from the place and the arguments
    arity: int  # 0: two or more
    result: str  # empty: as the arguments


def _one(op: str) -> Callable[..., Compute]:
    return lambda place, x: unary(op, x, place)


def _two(op: str) -> Callable[..., Compute]:
    return lambda place, x, y: binary(op, x, y, place)


_ELEMENTARY = "exp sqrt log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf"
# How to build each, its arity, then its names: generic, with a real result, with an integer one.
_TABLE: list[tuple[Any, ...]] = [
    *((_one(op), 1, "", f"{op} d{op}".upper(), "") for op in f"{_ELEMENTARY} erfc gamma".split()),
    (_one("log"), 1, "", "ALOG", ""),
    (_one("log10"), 1, "", "ALOG10", ""),
    (_one("asin"), 1, "", "ARSIN DARSIN", ""),
    (_one("acos"), 1, "", "ARCOS DARCOS", ""),
    (_one("lgamma"), 1, "", "ALGAMA DLGAMA LGAMMA LOG_GAMMA", ""),
    (_cotangent, 1, "", "COTAN DCOTAN", ""),
    *((_of_degrees(op), 1, "", f"{op}d d{op}d".upper(), "") for op in ("sin", "cos", "tan")),
    (_machine_constant(sys.float_info.epsilon), 1, "", "EPSILON", ""),
    (_machine_constant(sys.float_info.min), 1, "", "TINY", ""),
    (_machine_constant(sys.float_info.max), 1, "", "HUGE", ""),
    (_two("atan2"), 2, "", "ATAN2 DATAN2", ""),
    (lambda place, x: x, 1, "", "FLOAT DFLOAT REAL DREAL DBLE SNGL", "INT IFIX IDINT"),
    (_one("trunc"), 1, "", "AINT DINT", ""),
    (_one("round"), 1, "", "ANINT DNINT", "NINT IDNINT"),
    (_one("floor"), 1, "", "", "FLOOR"),
    (_one("ceil"), 1, "", "", "CEILING"),
    (_one("abs"), 1, "ABS", "DABS", "IABS"),
    (_two("mod"), 2, "MOD", "AMOD DMOD", ""),
    (_two("mul"), 2, "", "DPROD", ""),
    (_transfer_sign, 2, "SIGN", "DSIGN", "ISIGN"),
    (_positive_difference, 2, "DIM", "DDIM", "IDIM"),
    (_extreme("max"), 0, "MAX", "AMAX0 AMAX1 DMAX1", "MAX0 MAX1"),
    (_extreme("min"), 0, "MIN", "AMIN0 AMIN1 DMIN1", "MIN0 MIN1"),
]
INTRINSICS = {
    name: Intrinsic(build, arity, result)
    for build, arity, *groups in _TABLE
    for result, names in zip(("", REAL, INTEGER), groups, strict=True)
    for name in names.split()
}
