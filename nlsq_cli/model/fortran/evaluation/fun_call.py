"""How the fitting program calls a model routine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.runtime.machine import FaultError, Machine, Memory, Value
from nlsq_cli.model.fortran.runtime.references import enter
from nlsq_cli.model.fortran.runtime.symbols import Executable, Unit
from nlsq_cli.util.arrays import Array

_MOST_NAMES_IN_WARNINGS = 10
_MOST_CELLS_TO_NAME = 1_000  # a whole array may be unset, and naming a cell takes a search


class FunCall:
    """A routine with the arguments (F, D, P, X), and the storage that is passed to it."""

    def __init__(
        self, program: Executable, unit: Unit, parameters: Sequence[str], variables: Sequence[str]
    ) -> None:
        self.program, self.unit = program, unit
        self.parameters, self.variables = tuple(parameters), tuple(variables)
        sizes = (1, len(parameters), len(parameters), len(variables), 1)
        self._arguments = [(program.allocate(size), program.size) for size in sizes]
        self.value = self._arguments[0][0]
        self.partials = range(*self._arguments[1])
        self.outputs = range(self.value, self.partials.stop)
        self._inputs = range(self.partials.stop, program.size)
        del self._arguments[len(unit.dummies) :]

    def call(self, memory: Memory, parameters: Sequence[Value], case: Sequence[Value]) -> Value:
        """F. Whatever D the routine sets is left in `memory`."""
        memory.update(zip(self._inputs, (*parameters, *case, float(len(parameters))), strict=True))
        try:
            enter(self.unit, self._arguments, memory, self.unit.place)
        except RecursionError:
            raise InputError("these calls are nested too deeply", memory.machine.place) from None
        return memory[self.value]

    def call_on_numbers(
        self, memory: Memory, parameters: Sequence[float], case: Sequence[float]
    ) -> float:
        """One of a series of calls in the same memory."""
        memory.machine.steps_left, memory.machine.failure = MAX_FORTRAN_STEPS, None
        for address in self.outputs:
            memory.pop(address, None)
        value: float = self.call(memory, parameters, case)
        return value

    def fault_at(
        self, machine: Machine, theta: Array, case: Mapping[str, float]
    ) -> FaultError | None:
        """What, if anything, ends one call before it has a value."""
        values = [float(case.get(name, 0.0)) for name in self.variables]
        try:
            self.call_on_numbers(Memory(machine), theta.astype(float).tolist(), values)
        except FaultError as fault:
            return fault
        return None

    def unset_warnings(self, *machines: Machine) -> list[Notice]:
        messages: dict[str, str] = {}
        for machine in machines:
            for address, place in list(machine.unset.items())[:_MOST_CELLS_TO_NAME]:
                name = self.program.name_at(address, place)
                line = f"on line {place.line} " if place else ""
                message = f"{name} is used {line}before it is set, and is taken as 0"
                if place == self.unit.place and address == self.value:
                    message = f"{self.unit.name} can return without setting {name}, taken as 0"
                messages.setdefault(name.partition("(")[0], message)
        shown = list(messages.values())[:_MOST_NAMES_IN_WARNINGS]
        return [Notice("unset_variable", message) for message in shown]
