"""Runs a routine on arrays with a lane for each case, as a vector processor does under a mask."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.evaluation.paths import ExecutionPath, PathMachine, UndecidedError
from nlsq_cli.model.fortran.runtime.machine import FaultError, StopError, Value
from nlsq_cli.model.graph.operations import OPERATIONS
from nlsq_cli.util.arrays import Array


class LaneStepLimitError(Exception):
    """The steps are used up, and this lane is still running."""

    def __init__(self, lane: int) -> None:
        self.lane = lane


class LaneMachine(PathMachine):
    """A condition is a mask over the lanes. The others compute too, to no effect."""

    condition: Array

    def __init__(self, fun_call: FunCall, width: int, steps: int) -> None:
        super().__init__(fun_call, np.ones(width, bool), steps)
        self.alive = np.ones(width, bool)
        self.faulty: list[int] = []  # a lane for each fault other than STOP

    def apply(self, op: str, operands: Sequence[Value], place: Place | None = None) -> Value:
        if all(type(operand) is float for operand in operands):
            return super().apply(op, operands, place)
        return OPERATIONS[op].compute(*operands)

    def decide(self, test: Value) -> bool:
        if type(test) is float:
            return bool(test)
        outcomes = test[self.condition & self.alive]
        holding = np.count_nonzero(outcomes)
        if 0 < holding < len(outcomes):
            raise UndecidedError(test)
        return bool(holding)

    def narrowed(self, condition: Array, test: Array, holds: bool) -> Array:
        return condition & ((test != 0) if holds else (test == 0))

    def united(self, first: Array, second: Array) -> tuple[Array, Value]:
        return first | second, first

    def is_possible(self, test: Value) -> bool:
        return bool(np.any((test != 0) & self.condition & self.alive))

    def are_same(self, first: Value, second: Value) -> bool:
        return bool(np.all((first == second) | np.isnan(first) & np.isnan(second) | ~self.alive))

    def skip_loop(self, place: Place) -> None:
        if self.is_possible(1.0):
            super().skip_loop(place)

    def abort_path(self, fault: FaultError) -> None:
        aborted = self.condition & self.alive
        if not isinstance(fault, StopError) and aborted.any():
            self.faulty.append(int(aborted.argmax()))
        self.alive = self.alive & ~aborted

    def looped(self, waiting: dict[int, list[ExecutionPath]]) -> None:
        for at, paths in waiting.items():
            if len(paths) > 1:
                waiting[at] = [self.merged(paths)]

    def exhausted(self, place: Place | None) -> Exception:
        return LaneStepLimitError(int((self.condition & self.alive).argmax()))
