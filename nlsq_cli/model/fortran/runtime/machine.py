"""The machine that runs compiled statements, here on plain numbers.

A statement is compiled to a closure over a `Memory`. Every plain value is a float: integers are
whole ones, and truth is 1 or 0. The machines of paths.py run the same closures on values that
stand for many cases at once, and a closure turns to its machine whenever it meets one of those.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.graph.operations import OPERATIONS

Value: TypeAlias = Any  # a float, a node of the graph, or an array with a number for each case
Compute: TypeAlias = Callable[["Memory"], Value]
Typed: TypeAlias = tuple[Compute, str]  # with the name of its type
Action: TypeAlias = Callable[["Memory"], "int | None"]  # gives the step to jump to, if any
# The action, its place, its cost in steps, and whether it calls a subprogram.
Instruction: TypeAlias = tuple[Action, Place, int, bool]


class FaultError(InputError):
    """What ends a call without a value, such as a subscript out of range."""


class UnsupportedError(FaultError):
    """What cannot be run here. It is a fault only once a call reaches it."""


class StopError(FaultError):
    """A STOP statement."""


class StepLimitError(FaultError):
    """A call that has used up its steps."""


class UntraceableError(Exception):
    """The routine cannot be run for many cases at once."""


class CarriedStateError(UntraceableError):
    """A call depends on the calls before it."""


class Memory(dict[int, Value]):
    """Values by address. What has not been stored is asked of the machine."""

    __slots__ = ("machine", "partial")

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        # Cells that only some of the merged paths set: the value, and the test for not being set.
        self.partial: dict[int, tuple[Value, Value]] = {}

    def __missing__(self, address: int) -> Value:
        return self.machine.load_unassigned(self, address)

    def peek(self, address: int) -> Value:
        """What a cell holds, or None, without counting as a use of it."""
        if address in self:
            return self[address]
        if address in self.partial:
            return self.partial[address][0]
        return self.machine.initial.get(address)

    def clone(self) -> Memory:
        twin = Memory(self.machine)
        twin.update(self)
        twin.partial.update(self.partial)
        return twin


class Machine:
    def __init__(self, initial: Mapping[int, float]) -> None:
        self.initial = initial  # what DATA statements set
        self.place: Place | None = None
        self.steps_left = MAX_FORTRAN_STEPS
        self.unset: dict[int, Place | None] = {}  # cells that were read before they were set
        self.empty_loop: Place | None = None  # the first DO whose empty range draws a warning
        self.failure: tuple[str, Sequence[float], Place | None] | None = None

    def run(self, code: Sequence[Instruction], memory: Memory, start: int = 0) -> None:
        at, end = start, len(code)
        loop = 0  # the last step of the widest loop so far, which is blamed if the steps run out
        while at < end:
            action, self.place, cost, _ = code[at]
            self.steps_left -= cost
            target = action(memory)
            if target is None:
                at += 1
                continue
            if target <= at:
                if at > loop:
                    loop = at
                if self.steps_left < 0:
                    raise self.exhausted(code[loop][1])
            at = target

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise self.exhausted(self.place)

    def exhausted(self, place: Place | None) -> Exception:
        return StepLimitError(
            f"the routine is still running here after {MAX_FORTRAN_STEPS:,} steps for one case",
            place,
            "check the condition that should end this loop",
        )

    def load_unassigned(self, memory: Memory, address: int) -> Value:
        """The value of a cell that no statement has set."""
        if address < 0:
            raise FaultError("this uses an argument that no call has passed", self.place)
        if address not in self.initial:
            self.unset.setdefault(address, self.place)
            return 0.0
        value = memory[address] = self.initial[address]
        return value

    def apply(self, op: str, operands: Sequence[Value], place: Place | None = None) -> Value:
        """An operation that Python would not do: its result is infinite or does not exist."""
        with np.errstate(all="ignore"):
            result = float(OPERATIONS[op].compute(*map(np.float64, operands)))
        if self.failure is None and not math.isfinite(result):
            self.failure = op, operands, place or self.place
        return result

    def decide(self, test: Value) -> bool:
        """Whether a test holds on the path that is being run."""
        return bool(test)

    def skip_loop(self, place: Place) -> None:
        """The path being run has met a DO with an empty range, which compilers ran differently."""
        self.empty_loop = self.empty_loop or place

    def resolve_subscript(self, value: Value, low: float, high: float, slack: int) -> float:
        """As `resolve_integer`, where storage may lie up to `slack` beyond the bounds."""
        return self.resolve_integer(value, low - slack, high + slack)

    def resolve_integer(self, value: Value, low: float, high: float) -> float:
        """The integer `value` on the path being run. Outside `low` to `high`, NaN may serve."""
        return float(value)


def refusal(error: InputError) -> Compute:
    """Code that raises the error if it is ever run."""

    def refuse(memory: Memory) -> Value:
        raise UnsupportedError(*error.args)

    return refuse
