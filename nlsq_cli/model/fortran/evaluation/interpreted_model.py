"""A model that runs its routine on numbers, for routines that cannot be traced.

While no call depends on the one before, the cases run side by side in lanes. Otherwise they run
one by one, and each pass through the data starts from the values of the DATA statements, so that
the same parameters always give the same fit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.base import CENTRAL_STEP, Inputs, Model, case_count, relative_steps
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall, failure_warning, reason_of
from nlsq_cli.model.fortran.evaluation.lanes import LaneMachine, LaneStepLimitError
from nlsq_cli.model.fortran.runtime.machine import (
    FaultError,
    Machine,
    Memory,
    StepLimitError,
    StopError,
    UntraceableError,
)
from nlsq_cli.model.graph.graph_model import describe_operation
from nlsq_cli.util.arrays import Array

_FEWEST_LANES = 12  # below this, numpy's overhead outweighs what it saves
_MOST_LANES = 8192  # so that the arrays stay in the processor's cache
_MOST_LANE_CELLS = 20_000_000  # lanes times the routine's storage: 160 MB
_FIRST_LANE_STEPS = 2_000  # few, so that an endless loop is soon tried on one lane alone
_LANE_STEP_MARGIN = 4  # lanes run every branch, and so take more steps than their longest case
_MOST_ENDLESS_CALLS = 40  # trial points at which a loop may fail to end, before the deck is refused


class InterpretedModel(Model):
    def __init__(self, fun_call: FunCall, *, coded: bool = False) -> None:
        """With `coded`, the derivatives are the routine's own D."""
        self.parameters, self.variables = fun_call.parameters, fun_call.variables
        self._fun_call, self._coded = fun_call, coded
        self._machine = Machine(fun_call.executable.initial)
        self._lanes = min(
            _MOST_LANES, _MOST_LANE_CELLS // fun_call.executable.size
        )  # 0: one by one
        self._lane_steps = _FIRST_LANE_STEPS
        self._has_run = False  # a fault at the start is the deck's; later, the trial point's
        self._first_fault: FaultError | None = None
        self._endless_calls = 0
        # Long data come in blocks: where each pass stands, by its parameters and its next case.
        self._paused: dict[tuple[bytes, float], Memory] = {}

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        """The variables, then how many cases come before each, and how many after it."""
        inputs = super().prepare(columns)
        before = np.arange(case_count(inputs), dtype=float)[None]
        return [*inputs, before, before[:, ::-1]]

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._outputs(theta, inputs, 1)[:, 0]

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        if self._coded:
            outputs = self._outputs(theta, inputs, 1 + len(self.parameters))
            out[:] = outputs[:, 1:]
            return outputs[:, 0]
        if not self._has_run:
            self.values(theta, inputs)
        return self._differences(theta, inputs, out)

    def _differences(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        """Central, or one-sided at the edge of the domain; all the points go in one batch."""
        size, count = theta.shape
        shifts = relative_steps(theta, CENTRAL_STEP)[:, None, :] * np.eye(count)
        with np.errstate(all="ignore"):
            centre = theta[:, None, :]
            points = np.concatenate([centre, centre + shifts, centre - shifts], axis=1)
            spread = [a if len(a) == 1 else np.repeat(a, 2 * count + 1, axis=0) for a in inputs]
            found = self.values(points.reshape(-1, count), spread).reshape(size, 2 * count + 1, -1)
            values, above, below = np.split(found, [1, count + 1], axis=1)
            rise = np.diagonal(points[:, 1 : count + 1] - centre, axis1=1, axis2=2)[:, :, None]
            fall = np.diagonal(centre - points[:, count + 1 :], axis1=1, axis2=2)[:, :, None]
            out[:] = (above - below) / (rise + fall)
            for one_sided in ((above - values) / rise, (values - below) / fall):
                np.copyto(out, one_sided, where=~np.isfinite(out))
        return values[:, 0]

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        fault = self._fun_call.fault_at(self._machine, theta, case)
        if fault:
            return reason_of(fault)
        if self._machine.failure:
            op, operands, place = self._machine.failure
            return describe_operation(op, operands), place
        return super().why_undefined(theta, case)[0], self._fun_call.procedure.place

    def notices(self) -> tuple[Notice, ...]:
        failures = [failure_warning(self._first_fault)] if self._first_fault else []
        return (*self._fun_call.warnings(self._machine), *failures)

    def carries_state(self, theta: Array, columns: Mapping[str, Array]) -> bool:
        """Whether a call may depend on those before it."""
        inputs = self.prepare(columns)
        self.values(np.tile(theta, (math.ceil(_FEWEST_LANES / case_count(inputs)), 1)), inputs)
        return not self._lanes

    def _outputs(self, theta: Array, inputs: Inputs, count: int) -> Array:
        """F and then D, as far as `count` asks for them: (B, count, n)."""
        shape = (len(theta), case_count(inputs))
        theta = theta.astype(float)
        *columns, before, after = (np.broadcast_to(each.astype(float), shape) for each in inputs)
        out = np.full((shape[0], count, shape[1]), np.nan)
        in_lanes = min(self._lanes, shape[0] * shape[1]) >= _FEWEST_LANES
        if in_lanes:
            try:
                self._in_lanes(theta, columns, out)
            except UntraceableError:
                self._lanes, in_lanes = 0, False
        if not in_lanes and out.size:
            start, end = before[0, 0], before[0, -1] + 1
            self._paused = {key: m for key, m in self._paused.items() if start <= key[1] <= end}
            for row, point in enumerate(theta):
                paused = self._paused.get((point.tobytes(), start))
                memory = Memory(self._machine) if paused is None else paused.clone()
                self._one_by_one(memory, point.tolist(), [each[row] for each in columns], out[row])
                if after[0, -1]:
                    self._paused[point.tobytes(), end] = memory
        self._has_run = True
        return out

    def _in_lanes(self, theta: Array, columns: Sequence[Array], out: Array) -> None:
        size, _, length = out.shape
        abandoned = np.zeros(size, bool)  # rows with a loop that does not end
        for start in range(0, size * length, self._lanes):
            lanes = np.arange(start, min(start + self._lanes, size * length))
            while len(lanes := lanes[~abandoned[lanes // length]]):
                rows, cases = np.divmod(lanes, length)
                parameters, case = list(theta.T[:, rows]), [each[rows, cases] for each in columns]
                try:
                    outputs = self._run_lanes(parameters, case, out.shape[1] > 1)
                except LaneStepLimitError as overrun:
                    if self._never_ends(parameters, case, overrun.lane):
                        abandoned[rows[overrun.lane]] = True
                    else:
                        self._allow_lanes_more_steps()
                    continue
                for index in range(out.shape[1]):
                    out[rows, index, cases] = outputs[index]
                break
        out[abandoned] = np.nan

    def _run_lanes(
        self, parameters: Sequence[Array], case: Sequence[Array], with_partials: bool
    ) -> list[Array]:
        machine = LaneMachine(self._fun_call, len(parameters[0]), self._lane_steps)
        with np.errstate(all="ignore"):
            outputs = machine.results(parameters, case, with_partials=with_partials)
        if machine.faulty:
            self._never_ends(parameters, case, min(machine.faulty))
        self._machine.unset = machine.unset | self._machine.unset
        self._machine.empty_loop = self._machine.empty_loop or machine.empty_loop
        return [np.where(machine.alive, each, np.nan) for each in outputs]

    def _never_ends(self, parameters: Sequence[Array], case: Sequence[Array], lane: int) -> bool:
        """Run one lane alone, which also puts any fault of it into words."""
        point, values = ([float(each[lane]) for each in group] for group in (parameters, case))
        try:
            self._fun_call.call_on_numbers(Memory(self._machine), point, values)
        except FaultError as fault:
            self._note(fault)
            return isinstance(fault, StepLimitError)
        return False

    def _allow_lanes_more_steps(self) -> None:
        used = MAX_FORTRAN_STEPS - self._machine.steps_left
        self._lane_steps = max(2 * self._lane_steps, _LANE_STEP_MARGIN * used)
        if self._lane_steps > _LANE_STEP_MARGIN * MAX_FORTRAN_STEPS:
            raise UntraceableError

    def _one_by_one(
        self, memory: Memory, parameters: list[float], columns: Sequence[Array], out: Array
    ) -> None:
        wanted = self._fun_call.partial_cells[: len(out) - 1]
        results = []
        for case in zip(*(column.tolist() for column in columns), strict=True):
            try:
                value = self._fun_call.call_on_numbers(memory, parameters, case)
                results.append([value, *[memory[address] for address in wanted]])
            except FaultError as fault:
                self._note(fault)
                if isinstance(fault, StepLimitError):
                    out[:] = np.nan
                    return
                results.append([math.nan] * len(out))
        out.T[:] = results

    def _note(self, fault: FaultError) -> None:
        if isinstance(fault, StopError):
            return
        self._endless_calls += isinstance(fault, StepLimitError)
        if not self._has_run or self._endless_calls > _MOST_ENDLESS_CALLS:
            raise InputError(*fault.args) from None
        self._first_fault = self._first_fault or fault
