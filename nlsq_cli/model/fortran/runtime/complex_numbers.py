"""COMPLEX operators and intrinsic functions, on pairs of real values of any kind."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import (
    COMPLEX,
    INTEGER,
    REAL,
    apply_to_any,
    binary,
    constant,
    unary,
)
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, Typed, Value
from nlsq_cli.model.graph.complex_pairs import Complex, ComplexArithmetic

_OPERATORS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "neg": operator.neg,
}
_ELEMENTARY = ("SQRT", "EXP", "LOG", "SIN", "COS", "TAN", "SINH", "COSH", "TANH")
_REAL_PART = ("REAL", "DREAL", "DBLE", "SNGL")
_IMAGINARY_PART = ("AIMAG", "DIMAG", "IMAG")
_METHODS = {
    prefix + name: name.lower() for name in (*_ELEMENTARY, "ABS") for prefix in ("", "C", "CD", "Z")
} | {"CONJG": "conj", "DCONJG": "conj"}


def complex_operation(op: str, left: Typed, right: Typed, place: Place) -> Typed:
    return _applied(op, [left, right], place), COMPLEX


def complex_comparison(op: str, left: Typed, right: Typed, place: Place) -> Compute:
    if op not in ("eq", "ne"):
        raise InputError("complex numbers can be compared only with .EQ. and .NE.", place)
    difference = _applied("sub", [left, right], place)

    def distance(memory: Memory) -> Value:
        real, imaginary = (
            apply_to_any("abs", [part], memory, place) for part in difference(memory)
        )
        return real + imaginary

    return binary(op, distance, constant(0.0))


def complex_function(name: str, operands: Sequence[Typed], place: Place) -> Typed:
    types = [found for _, found in operands]
    if name in ("CMPLX", "DCMPLX") and len(types) == 2 and COMPLEX not in types:
        (real, _), (imaginary, _) = operands
        return (lambda memory: (real(memory), imaginary(memory))), COMPLEX
    if len(types) == 1:
        pair = _as_pair(operands[0])
        if name in ("CMPLX", "DCMPLX"):
            return pair, COMPLEX
        if name in _IMAGINARY_PART:
            return _part(pair, 1), REAL
        if name in _REAL_PART:
            return _part(pair, 0), REAL
        if name == "INT":
            return unary("trunc", _part(pair, 0)), INTEGER
        if method := _METHODS.get(name):
            return _applied(method, operands, place), REAL if method == "abs" else COMPLEX
    raise InputError(f"{name} cannot be called with these arguments", place)


def _part(pair: Compute, index: int) -> Compute:
    return lambda memory: pair(memory)[index]


def _as_pair(operand: Typed) -> Compute:
    compute, found = operand
    return compute if found == COMPLEX else lambda memory: (compute(memory), 0.0)


def _applied(method: str, operands: Sequence[Typed], place: Place) -> Compute:
    pairs = [_as_pair(operand) for operand in operands]
    function = getattr(ComplexArithmetic, method)

    def compute(memory: Memory) -> Value:
        def apply(op: str, *values: Value) -> Value:
            if op in _OPERATORS:
                return _OPERATORS[op](*values)
            return apply_to_any(op, values, memory, place)

        return function(ComplexArithmetic(apply), *(Complex(*pair(memory)) for pair in pairs))

    return compute
