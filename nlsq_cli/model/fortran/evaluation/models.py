"""The best way to evaluate a routine: traced if it allows that, and otherwise run on numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.evaluation.tracing import Traced, trace
from nlsq_cli.model.fortran.runtime.machine import CarriedStateError, UntraceableError
from nlsq_cli.model.graph.nodes import GraphTooLargeError
from nlsq_cli.util.arrays import Array


class RoutineModels(NamedTuple):
    fun_call: FunCall
    model: Model
    coded_partials: Model | None  # the same values, with the routine's own D as derivatives
    traced: Traced | None = None

    @property
    def warnings(self) -> list[Notice]:
        """Those that are known before any case has been run."""
        return self.traced.warnings if self.traced else []

    @property
    def is_only_a_formula(self) -> bool:
        """Whether the routine has no state, side effect, fault or warning to go with its values."""
        traced = self.traced
        if not traced or traced.coded_partials is not self.coded_partials:
            return False
        return not (traced.changes or traced.has_faults or traced.warnings)

    def carries_state(self, theta: Array, columns: Mapping[str, Array]) -> bool:
        """Whether a call may depend on those before it."""
        if self.traced:
            return False
        from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel

        return InterpretedModel(self.fun_call).carries_state(theta, columns)

    def for_data(self, theta: Array, columns: Mapping[str, Array]) -> RoutineModels:
        """Interpreted after all, if these cases take a subscript beyond its declared bounds."""
        if not (self.traced and self.traced.has_faults):
            return self
        undefined = np.isnan(self.model.at(theta, columns))
        if not undefined.any():
            return self
        try:
            values = interpreted(self.fun_call).model.at(theta, columns)
        except InputError:
            return self  # the fault is real, and will be reported as the reason
        return interpreted(self.fun_call) if np.isfinite(values[undefined]).any() else self


def models_of(fun_call: FunCall) -> RoutineModels:
    sets_partials = fun_call.may_assign(1)
    try:
        try:
            traced = trace(fun_call, with_partials=sets_partials)
            return RoutineModels(fun_call, traced.model, traced.coded_partials, traced)
        except CarriedStateError:
            if not sets_partials:
                raise
            traced = trace(fun_call, with_partials=False)  # perhaps only D is carried
            return interpreted(fun_call)._replace(model=traced.model, traced=traced)
    except (UntraceableError, GraphTooLargeError):
        return interpreted(fun_call)


def interpreted(fun_call: FunCall) -> RoutineModels:
    from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel

    coded_partials = InterpretedModel(fun_call, coded=True) if fun_call.may_assign(1) else None
    return RoutineModels(fun_call, InterpretedModel(fun_call), coded_partials)
