"""What happens at run time when a statement refers to an array's element or to a subprogram."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import INTRINSICS, constant
from nlsq_cli.model.fortran.runtime.machine import (
    Compute,
    FaultError,
    Memory,
    UntraceableError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import NOWHERE, Symbol, Unit

# An argument is a stretch of storage, from its address to the end of its array, or a procedure.
Argument: TypeAlias = "tuple[int, int] | Unit | str"
Actual: TypeAlias = Callable[[Memory], Argument]
_STEPS_FOR_A_CALL = 3  # a call takes about as long as so many statements
_ARGUMENTS_IN_A_STEP = 4


def element(array: Symbol, subscripts: Sequence[Compute], place: Place) -> Callable[[Memory], int]:
    def in_vector(memory: Memory) -> int:
        index = subscripts[0](memory)
        low, high = array.bounds[0]
        if type(index) is not float:
            index = memory.machine.resolve_integer(index, low, high)
        if low <= index <= high:
            return array.address + int(index - low)
        raise _out_of_range(array, [index], place)

    def in_table(memory: Memory) -> int:
        indices, offset, stride = [], 0.0, 1.0
        for subscript, (low, high) in zip(subscripts, array.bounds, strict=True):
            index = subscript(memory)
            if type(index) is not float:
                index = memory.machine.resolve_integer(index, low, high)
            indices.append(index)
            offset += (index - low) * stride if low <= index <= high else math.inf
            stride *= high - low + 1
        if offset < array.end - array.address:
            return array.address + int(offset)
        raise _out_of_range(array, indices, place)

    return in_vector if len(subscripts) == 1 else in_table


def _out_of_range(array: Symbol, indices: Sequence[float], place: Place) -> FaultError:
    def name(subscripts: Sequence[float]) -> str:
        return f"{array.name}({','.join(f'{index + 0.0:.10g}' for index in subscripts)})"

    first, last = zip(*array.bounds, strict=True)
    message = (
        f"{name(indices)} is out of range: {array.name} runs from {name(first)} to {name(last)}"
    )
    return FaultError(message, place, array.range_hint)


def shape_dummy(
    array: Symbol, bounds: Sequence[tuple[Compute, Compute | None]], memory: Memory
) -> None:
    """Work out a dummy array's bounds on entry. The last is cut to what the caller passed."""
    array.bounds, stride = [], 1.0
    for lower, upper in bounds:
        low, high = lower(memory), upper(memory) if upper else math.inf
        if type(low) is not float or type(high) is not float:
            raise UntraceableError
        if len(array.bounds) == len(bounds) - 1:
            high = min(high, low - 1 - (array.address - array.end) // max(stride, 1.0))
        if not math.isfinite(high - low):
            raise FaultError(f"the bounds of {array.name} are not finite numbers", array.place)
        array.bounds.append((low, high))
        stride *= high - low + 1


def temporary(compute: Compute, address: int) -> Actual:
    def actual(memory: Memory) -> Argument:
        memory[address] = compute(memory)
        return address, address + 1

    return actual


def check_call(callee: Unit, kind: str, count: int, place: Place) -> None:
    if callee.kind != kind:
        wanted, found = (name.upper().replace("_", " ") for name in (kind, callee.kind))
        raise InputError(f"{callee.name} is a {found}, not a {wanted}", place)
    if count != len(callee.dummies):
        raise InputError(
            f"the arguments of {callee.name} number {len(callee.dummies)}, not {count}",
            place,
            f"see its heading on line {callee.place.line}",
        )


def call(callee: Unit, actuals: Sequence[Actual], place: Place) -> Compute:
    return lambda memory: enter(callee, [actual(memory) for actual in actuals], memory, place)


def dummy_call(dummy: Symbol, kind: str, actuals: Sequence[Actual], place: Place) -> Compute:
    def compute(memory: Memory) -> Value:
        procedure, arguments = dummy.procedure, [actual(memory) for actual in actuals]
        if isinstance(procedure, Unit):
            check_call(procedure, kind, len(arguments), place)
            return enter(procedure, arguments, memory, place)
        if procedure is None:
            hint = "an array needs a DIMENSION here, and a subprogram an EXTERNAL in the caller"
            raise InputError(f"{dummy.name} is neither an array nor a subprogram", place, hint)
        operands = [constant(memory[each[0]]) for each in arguments if isinstance(each, tuple)]
        build, arity, _ = INTRINSICS[procedure]
        if len(operands) != arity:
            raise InputError(f"{procedure} cannot be called with these arguments", place)
        return build(place, *operands)(memory)

    return compute


def enter(callee: Unit, arguments: Sequence[Argument], memory: Memory, place: Place) -> Value:
    """Run a subprogram, and give its value if it is a function."""
    if callee.is_running:
        raise InputError(f"recursion is not supported: {callee.name} is already running", place)
    for dummy, argument in zip(callee.dummies, arguments, strict=True):
        if isinstance(argument, tuple):
            (dummy.address, dummy.end), dummy.procedure = argument, None
        else:
            dummy.address, dummy.end, dummy.procedure = NOWHERE, NOWHERE, argument
    machine = memory.machine
    machine.spend(_STEPS_FOR_A_CALL + len(arguments) // _ARGUMENTS_IN_A_STEP)
    callee.is_running = True
    try:
        machine.run(callee.code, memory)
    finally:
        callee.is_running = False
    machine.place = place
    return memory[callee.symbols[callee.name].address] if callee.kind == "function" else None
