"""The model of a SIMPLX routine in which an observation's value depends on the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.errors import Notice, Place
from nlsq_cli.model.base import Inputs, Model
from nlsq_cli.model.fortran.evaluation.fun_call import failure_warning, run_time_warnings
from nlsq_cli.model.fortran.runtime.machine import FaultError, StopError
from nlsq_cli.model.fortran.simplx.own_run import OwnRun
from nlsq_cli.model.graph.graph_model import describe_operation
from nlsq_cli.util.arrays import Array


class WholeDataModel(Model):
    """The routine is run on all its observations. It has no value at any other row."""

    def __init__(
        self, run: OwnRun, parameters: Sequence[str], columns: Mapping[str, Array]
    ) -> None:
        """`columns` has the predictors, and last the number of the observation."""
        self.parameters, self.variables = tuple(parameters), tuple(columns)
        self._run, self._columns = run, columns
        self._first_fault: FaultError | None = None

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        """Each row's index among the observations, or one past the last."""
        *predictors, numbers = np.broadcast_arrays(*super().prepare(columns))
        count = self._run.case_count
        index = np.clip(np.nan_to_num(numbers), 1, count).astype(np.intp) - 1
        known = self._columns.values()
        same = [
            own[index] == given for own, given in zip(known, [*predictors, numbers], strict=True)
        ]
        return [np.where(np.all(same, axis=0), index, count).astype(float)]

    def values(self, theta: Array, inputs: Inputs) -> Array:
        fitted = np.full((len(theta), self._run.case_count + 1), np.nan)
        for row, point in enumerate(theta):
            evaluation = self._run.at_trial(point, self._run.memory.clone())
            fitted[row, :-1] = evaluation.fitted
            if not isinstance(evaluation.fault, StopError):
                self._first_fault = self._first_fault or evaluation.fault
        return np.take_along_axis(fitted, inputs[0].astype(np.intp), axis=1)

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        if fault := self._run.at_trial(theta, self._run.memory.clone()).fault:
            return fault.message, fault.place
        if failure := self._run.machine.failure:
            return describe_operation(*failure[:2]), failure[2]
        return super().why_undefined(theta, case)

    def notices(self) -> tuple[Notice, ...]:
        failures = [failure_warning(self._first_fault)] if self._first_fault else []
        return (*run_time_warnings(self._run.executable, self._run.machine), *failures)
