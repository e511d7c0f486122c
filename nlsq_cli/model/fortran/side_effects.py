"""What FUN does to its parameters and to the data.

BMDX85 passed its own P and X, and took the residual and the weight of a case after the call. So a
routine could transform the response, set the weights from the fit, or clamp a parameter, and the
changes lasted. Here they are found by passes through the data that keep all changes, until another
pass gives the same.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel
from nlsq_cli.model.fortran.evaluation.models import RoutineModels
from nlsq_cli.model.fortran.runtime.machine import FaultError, Machine, Memory, StepLimitError
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.util.arrays import Array

_MOST_PASSES = 4  # a change that feeds on the pass before has settled by the third
_SAME = 1e-7  # relative, for parameters and data
_SAME_FIT = 1e-5  # of the largest F; an iteration that resumes the last call's ends a little off
_VALUE = "F"
_NUDGE = 1.01  # of the parameters, to see what depends on them


class State(NamedTuple):
    """What a pass through the data leaves."""

    theta: Array
    table: Array  # (variables, cases)
    values: Array  # of F
    memory: Memory


class SideEffects:
    def __init__(
        self,
        models: RoutineModels,
        start: Array,
        columns: Mapping[str, Array],
        lines: Array,
        watched: tuple[str, ...],
    ) -> None:
        """`watched` names the variables that the fit reads after a call: response and weight."""
        self._fun_call, self.watched = models.fun_call, watched
        self.lines = lines  # of the cases, by which a selection of them is known
        self.place = self._fun_call.procedure.place
        names = self._fun_call.variables
        self._formulas = _formulas_of(models)
        self._rows = [names.index(name) for name in watched]
        memory = Memory(Machine(self._fun_call.executable.initial))
        self._punched = State(start, np.array([columns[name] for name in names]), start[:0], memory)
        self._settled: State | None = None
        self._settled = self._settle(self._punched)
        first = self._settled or self._pass(self._punched, keeps_parameters=False)
        self.columns = {**columns, **self._watched_in(first)}
        self.warnings: tuple[Notice, ...] = ()
        self._check_model(first)
        self.sets_parameters, self.may_follow_fit = _what_may_change(models, watched)
        self.data_follow_fit = not self.holds(self.after(first.theta * _NUDGE)[1], self.columns)

    def after(self, theta: Array) -> tuple[Array, dict[str, Array]]:
        """The parameters and the watched variables, as FUN leaves them when it is given these."""
        before = (self._settled or self._punched)._replace(theta=theta)
        state = self._settled and self._settle(before)
        state = state or self._pass(before, keeps_parameters=False)
        return state.theta, self._watched_in(state)

    @staticmethod
    def holds(changed: Mapping[str, Array], columns: Mapping[str, Array]) -> bool:
        return all(_agree(column, columns[name]) for name, column in changed.items())

    @staticmethod
    def moves(theta: Array, after: Array) -> Array:
        """Which parameters differ."""
        return ~np.isclose(theta, after, rtol=_SAME, atol=0, equal_nan=True)

    def _watched_in(self, state: State) -> dict[str, Array]:
        return dict(zip(self.watched, state.table[self._rows], strict=True))

    def _settle(self, state: State) -> State | None:
        for _ in range(_MOST_PASSES):
            before, state = state, self._pass(state)
            if _agree(state.theta, before.theta) and self._repeats(state, before):
                return state
        return None

    def _repeats(self, state: State, before: State) -> bool:
        if self._settled and np.array_equal(state.table, before.table):
            return True
        same_data = _agree(state.table[self._rows], before.table[self._rows])
        return same_data and _fit_alike(state.values, before.values)

    def _pass(self, state: State, *, keeps_parameters: bool = True) -> State:
        if self._formulas is None:
            return self._pass_by_calls(state, keeps_parameters)
        columns = dict(zip(self._fun_call.variables, state.table, strict=True))
        found = {name: each.at(state.theta, columns) for name, each in self._formulas.items()}
        table = np.array([found.get(name, column) for name, column in columns.items()])
        given = zip(self._fun_call.parameters, state.theta, strict=True)
        theta = np.array([found[name][0] if name in found else value for name, value in given])
        return State(theta if keeps_parameters else state.theta, table, found[_VALUE], state.memory)

    def _pass_by_calls(self, state: State, keeps_parameters: bool) -> State:
        fun_call, memory, theta = self._fun_call, state.memory.clone(), state.theta.tolist()
        cases, values = state.table.T.tolist(), np.full(state.table.shape[1], math.nan)
        for number, case in enumerate(cases):
            try:
                values[number] = fun_call.call_on_numbers(memory, theta, case)
            except StepLimitError:
                break
            except FaultError:
                pass  # the model is undefined here, which the fit will find
            case[:] = [memory[cell] for cell in fun_call.variable_cells]
            if keeps_parameters:
                theta = [memory[cell] for cell in fun_call.parameter_cells]
        return State(np.array(theta), np.array(cases).T, values, memory)

    def _check_model(self, first: State) -> None:
        """The model starts each pass afresh. It must give what later passes gave, or warn."""
        later = self._settled and self._settle(first._replace(theta=first.theta * _NUDGE))
        names = self._fun_call.variables
        for columns in (self.columns, dict(zip(names, first.table, strict=True))):
            if later and all(self._gives(state, columns) for state in (first, later)):
                self.columns = columns
                return
        again = self._pass(first)
        changed = [
            f"{name[0]}({name[1:]})"
            for name, old, new in zip(
                (*self._fun_call.parameters, *names),
                (*first.theta, *first.table),
                (*again.theta, *again.table),
                strict=True,
            )
            if not _agree(old, new)
        ]
        reason = f"changes {changed[0]} each time" if changed else "keeps values between calls"
        message = (
            f"FUN {reason}, so in BMDX85 it gave other results on each pass through the data. Here "
            "every pass begins as the first did."
        )
        self.warnings = (Notice("fun_not_repeatable", message),)

    def _gives(self, state: State, columns: Mapping[str, Array]) -> bool:
        with contextlib.suppress(InputError):
            return _fit_alike(
                InterpretedModel(self._fun_call).at(state.theta, columns), state.values
            )
        return True  # a fault, which the fit will report


def _formulas_of(models: RoutineModels) -> dict[str, Model] | None:
    """For F and for all that a call changes, unless each call must see the P of the one before."""
    if models.traced is None:
        return None
    names, changes = models.model.parameters, models.traced.changes
    if any(changes[name].reads_data for name in names if name in changes):
        return None
    return {_VALUE: models.model} | {
        name: GraphModel(node, names) for name, node in changes.items()
    }


def _what_may_change(models: RoutineModels, watched: tuple[str, ...]) -> tuple[bool, bool]:
    """Whether FUN may set a parameter, and whether it may set a watched variable from them."""
    fun_call = models.fun_call
    if models.traced is None:
        return fun_call.may_assign(2), fun_call.may_assign(3)
    changes = models.traced.changes
    from_parameters = any(changes[name].mask for name in fun_call.variables if name in changes)
    sets_watched = not changes.keys().isdisjoint(watched)
    return not changes.keys().isdisjoint(fun_call.parameters), sets_watched and from_parameters


def has_side_effects(models: RoutineModels, start: Array, columns: Mapping[str, Array]) -> bool:
    """Whether a routine that could not be traced may leave anything behind."""
    fun_call = models.fun_call
    with contextlib.suppress(InputError):
        changes_arguments = fun_call.may_assign(2) or fun_call.may_assign(3)
        return changes_arguments or models.carries_state(start, columns)
    return False


def _fit_alike(first: Array, second: Array) -> bool:
    largest = np.max(np.abs(second), initial=0, where=np.isfinite(second))
    return _agree(first, second, _SAME_FIT * largest)


def _agree(first: Array, second: Array, allowed: float = 0.0) -> bool:
    if np.shape(first) != np.shape(second):
        return False
    with np.errstate(all="ignore"):
        return bool(np.isclose(first, second, rtol=_SAME, atol=allowed, equal_nan=True).all())
