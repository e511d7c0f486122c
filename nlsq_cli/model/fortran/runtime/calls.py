"""Calls of subprograms, whose arguments pass by reference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER, INTRINSICS, REAL, constant
from nlsq_cli.model.fortran.runtime.machine import Compute, Memory, UnsupportedError, Value
from nlsq_cli.model.fortran.runtime.symbols import NOWHERE, Procedure, Symbol

_STEPS_FOR_A_CALL = 3  # a call takes about as long as so many statements
_ARGUMENTS_IN_A_STEP = 4


class Reference(NamedTuple):
    address: int
    start: int  # of the storage that it lies in
    end: int
    width: int = 1  # of an element; it gives the length to a dummy that is CHARACTER*(*)


Argument: TypeAlias = Reference | Procedure | str  # text names an intrinsic function
Actual: TypeAlias = Callable[[Memory], Argument]


def reference_to(symbol: Symbol) -> Actual:
    return lambda memory: Reference(symbol.address, symbol.start, symbol.end, symbol.width)


def mismatch(callee: Procedure, kind: str, count: int, place: Place) -> InputError | None:
    """Why a call with so many arguments cannot be made."""
    if callee.unit.kind != kind:
        wanted, found = (name.upper().replace("_", " ") for name in (kind, callee.unit.kind))
        return UnsupportedError(f"{callee.name} is a {found}, not a {wanted}", place)
    if count != len(callee.dummies):
        return UnsupportedError(
            f"the arguments of {callee.name} number {len(callee.dummies)}, not {count}",
            place,
            f"see its heading on line {callee.place.line}",
        )
    return None


def call(callee: Procedure, actuals: Sequence[Actual], place: Place) -> Compute:
    """Gives a function's result as the symbol that holds it."""
    return lambda memory: enter(callee, [actual(memory) for actual in actuals], memory, place)


def dummy_call(
    dummy: Symbol,
    kind: str,
    actuals: Sequence[Actual],
    result: Callable[[Symbol, Memory], Value],
    place: Place,
) -> Compute:
    """A call of what a dummy stands for. `result` takes a function's value from its symbol."""

    def compute(memory: Memory) -> Value:
        procedure, arguments = dummy.procedure, [actual(memory) for actual in actuals]
        if procedure is None:
            hint = "an array needs a DIMENSION here, and a subprogram an EXTERNAL in the caller"
            message = f"{dummy.name} is neither an array nor a subprogram"
            raise UnsupportedError(message, place, hint)
        if kind == "function":
            _check_result(dummy, procedure, place)
        if isinstance(procedure, str):
            return _call_by_name(procedure, arguments, memory, place)
        if error := mismatch(procedure, kind, len(arguments), place):
            raise error
        found = enter(procedure, arguments, memory, place)
        return found and result(found, memory)

    return compute


def _check_result(dummy: Symbol, procedure: Procedure | str, place: Place) -> None:
    if isinstance(procedure, str):
        name, found = procedure, (procedure in INTRINSICS and INTRINSICS[procedure].result) or REAL
    else:
        name, found = procedure.name, procedure.result.type if procedure.result else dummy.type
    if found != dummy.type:
        raise UnsupportedError(
            f"{dummy.name} is {dummy.type}, but stands for the {found} {name}", place
        )


def _call_by_name(name: str, arguments: Sequence[Argument], memory: Memory, place: Place) -> Value:
    if name not in INTRINSICS:
        raise UnsupportedError(f"the deck has no subprogram {name}", place, "put its cards in")
    operands = [constant(memory[each[0]]) for each in arguments if isinstance(each, Reference)]
    build, arity, _ = INTRINSICS[name]
    if len(operands) != arity:
        raise UnsupportedError(f"{name} cannot be called with these arguments", place)
    return build(place, *operands)(memory)


def enter(
    callee: Procedure, arguments: Sequence[Argument], memory: Memory, place: Place
) -> Symbol | None:
    """Run a subprogram. A function leaves its value in the symbol that is returned."""
    unit = callee.unit
    if unit.error:
        raise UnsupportedError(*unit.error.args)
    if unit.is_running:
        raise UnsupportedError(f"recursion is not supported: {unit.name} is already running", place)
    for dummy, argument in zip(callee.dummies, arguments, strict=True):
        if isinstance(argument, Reference):
            dummy.address, dummy.start, dummy.end, width = argument
            dummy.procedure = None
            if dummy.declared_type == (CHARACTER, 0):
                dummy.width = width
        else:
            dummy.address = dummy.start = dummy.end = NOWHERE
            dummy.procedure = argument
    machine = memory.machine
    machine.spend(_STEPS_FOR_A_CALL + len(arguments) // _ARGUMENTS_IN_A_STEP)
    unit.is_running = True
    try:
        machine.run(unit.code, memory, callee.start)
    finally:
        unit.is_running = False
    machine.place = place
    return callee.result
