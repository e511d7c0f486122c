"""Where an array's element is.

Compilers did not check subscripts, and routines relied on it. So a subscript may go beyond its
declared bounds, as long as the element lies in the storage that the array is part of.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.runtime.machine import (
    Compute,
    FaultError,
    Memory,
    UntraceableError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import Symbol

Locate: TypeAlias = Callable[[Memory], int]


def element(
    array: Symbol,
    subscripts: Sequence[Compute],
    place: Place,
    spare_room: Mapping[int, int],
    *,
    is_read: bool,
) -> Locate:
    """Any subscripts that are left out, as CDC's compilers allowed, are at their lower bounds."""

    def in_vector(memory: Memory) -> int:
        index = subscripts[0](memory)
        low, high = array.bounds[0]
        if type(index) is float and low <= index <= high:
            return array.address + int(index - low) * array.width
        return in_storage([index], memory)

    def in_table(memory: Memory) -> int:
        return in_storage([subscript(memory) for subscript in subscripts], memory)

    def in_storage(indices: list[Value], memory: Memory) -> int:
        room = spare_room.get(array.end, array.end)
        address, stride = float(array.address), float(array.width)
        for axis, (index, (low, high)) in enumerate(zip(indices, array.bounds, strict=False)):
            if type(index) is not float:
                index = memory.machine.resolve_subscript(index, low, high, room - array.start)
                indices[axis] = index
            address += (index - low) * stride
            stride *= high - low + 1
        if array.start <= address <= array.end - array.width:
            return int(address)
        is_spare = array.end <= address < room
        if is_spare and not (is_read and _is_likely_a_slip(array, int(address), memory)):
            return int(address)
        raise _out_of_range(array, indices, place)

    is_vector = array.dimensions and len(array.dimensions[1].children) == 1
    return in_vector if is_vector else in_table


def _is_likely_a_slip(array: Symbol, address: int, memory: Memory) -> bool:
    """Whether a cell of spare room is neither set, nor within the size declared for the array."""
    return memory.peek(address) is None and address >= array.address + _literal_size(array)


def _literal_size(array: Symbol) -> int:
    assert array.dimensions
    parsed, shape = array.dimensions
    written = parsed.text.value[shape.start + 1 : shape.end - 1]
    return int(written) if written.isdecimal() else 0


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
    """Work out a dummy array's bounds on entry. The last is as far as the storage goes."""
    array.bounds, stride = [], float(array.width)
    for lower, upper in bounds:
        low = lower(memory)
        high = upper(memory) if upper else low
        if type(low) is not float or type(high) is not float:
            raise UntraceableError
        if not upper:
            count = (array.end - array.address) / max(stride, 1.0)
            # A table may end part of the way through its last column.
            high = low - 1 + (math.ceil(count) if array.bounds else math.floor(count))
        if not math.isfinite(high - low):
            raise FaultError(f"the bounds of {array.name} are not finite numbers", array.place)
        array.bounds.append((low, high))
        stride *= high - low + 1
