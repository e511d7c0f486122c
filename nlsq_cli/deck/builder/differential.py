"""ODE and INITIAL: what their names mean, and the model that they make with MODEL."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nlsq_cli.deck.builder.names import as_typed, one_edit_apart
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.differential import equations_of, initial_entries
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.errors import InputError, Notice, did_you_mean
from nlsq_cli.model.formula.syntax import Expression, parse_expression
from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.ode.ode_model import OdeModel
from nlsq_cli.model.ode.system import System, columns_in, dependents, internal_key
from nlsq_cli.problem import Problem
from nlsq_cli.util.wording import comma_list

_SHORTEST_SERIES = 4  # rows, on average; fewer may be a table that is sorted by time


def dynamics_of(stage: Stage, scope: Scope, expression: Expression) -> Dynamics | None:
    """None if the equations are left from an earlier MODEL, and this one has no use for them."""
    cards, model = stage.cards("ODE"), stage.card("MODEL")
    if not cards:
        if model and (initial := stage.card("INITIAL")) and initial.run >= model.run:
            hint = "give equations such as dA/dt = -k*A on ODE; starts of parameters go on PARAM"
            raise InputError("INITIAL needs differential equations", initial.place, hint)
        return None
    states, uses = equations_of(cards), scope.uses(expression)
    if any(use.name in states and not use.quoted for use in uses):
        return Dynamics(stage, scope)
    if model and cards[-1].run < model.run:
        return None
    guesses = (did_you_mean(use.name, states) for use in uses)
    hint = next(filter(None, guesses), f"the states are {comma_list(states)}")
    raise InputError("the model uses none of the states", expression.place, hint)


class Dynamics:
    def __init__(self, stage: Stage, scope: Scope) -> None:
        self._scope, self._equations = scope, equations_of(stage.cards("ODE"))
        scope.states = {name: internal_key(name) for name in self._equations}
        self._time = self._time_column()
        self._entries = initial_entries(stage.cards("INITIAL"))
        self._initial: dict[str, Expression] = {}
        self._start: Expression | None = None
        self._read_initial_values()
        self._check_definitions()

    @property
    def expressions(self) -> list[Expression]:
        rates = [equation.rate for equation in self._equations.values()]
        return [*rates, *self._initial.values(), *([self._start] if self._start else [])]

    def model(self, expression: Expression, parameters: Sequence[str]) -> OdeModel:
        self._check_derivatives([expression, *self.expressions])
        builder = self._scope.model_builder()
        graph, names = builder.graph, tuple(self._equations)
        states = {name: graph.variable(key) for name, key in self._scope.states.items()}
        time = graph.variable(self._time)

        def build(expression: Expression) -> Node:
            return builder.build(self._scope.timed(expression))

        initial = self._resolved({n: build(self._initial[n]) for n in names}, states, time)
        start = build(self._start) if self._start else graph.zero
        if self._start and not {time, *states.values()}.isdisjoint(topological_order([start])):
            message = "the initial time cannot depend on the time or on a state"
            raise InputError(message, self._start.place)
        rates = tuple(build(equation.rate) for equation in self._equations.values())
        _check_instants(rates, time, list(states.values()))
        output = build(expression)
        self._scope.positive = builder.positive
        if set(states.values()).isdisjoint(topological_order([output])):
            raise InputError("the model uses none of the states", expression.place)
        nodes = tuple(map(graph.parameter, parameters))
        return OdeModel(
            System(names, tuple(states.values()), rates, initial, time, start, output, nodes)
        )

    def completed(self, problem: Problem, rows: Rows) -> Problem:
        """With the cards for the listing and any warnings, once the times have been checked."""
        assert problem.model.equations is not None
        self._check_times(problem, problem.model.equations, rows)
        echoed = (
            ("ODE", "\n".join(equation.written.value for equation in self._equations.values())),
            ("Initial", " ".join(entry.whole.value for entry in self._entries.values())),
        )
        warnings = (*problem.warnings, *self._misspelt_states(problem), *_inputs(problem))
        return problem._replace(echoed=(*echoed, *problem.echoed), warnings=warnings)

    def _time_column(self) -> str:
        columns, (first, *others) = self._scope.columns, self._equations.values()
        if first.time.name not in columns and len(columns.like(first.time.name)) != 1:
            message = f"there is no column '{first.time.name}' to be the time"
            hint = f"name the time's column after /d; {columns.hint([first.time.name])}"
            raise InputError(message, first.time.place, hint)
        column = columns.aliases[first.time.name] = columns.find(first.time)
        for equation in (first, *others):
            if not self._is_time(equation.time.name, column):
                message = f"the time is {equation.time.name} here, but {first.time.name} before"
                raise InputError(message, equation.time.place, "every equation has the same time")
            if equation.state in (column, first.time.name):
                raise InputError(f"{equation.state} is the time, so not a state", equation.place)
        return column

    def _is_time(self, name: str, column: str) -> bool:
        columns = self._scope.columns
        return name == column or (name not in columns and columns.like(name) == [column])

    def _read_initial_values(self) -> None:
        for name, entry in self._entries.items():
            if name in self._equations:
                self._initial[name] = parse_expression(entry.value)
            elif self._is_time(name, self._time):
                self._start = parse_expression(entry.value)
            else:
                known = [*self._equations, self._time]
                hint = did_you_mean(name, known) or (
                    f"the states are {comma_list(self._equations)}, and the time is "
                    f"{as_typed(self._time)}; starts of parameters go on PARAM"
                )
                raise InputError(f"'{name}' is neither a state nor the time", entry.place, hint)
        for name, equation in self._equations.items():
            if name not in self._initial:
                hint = f"add {name}=0 to INITIAL, or {name}={name}0 to have it fitted"
                raise InputError(f"there is no initial value for {name}", equation.place, hint)

    def _check_definitions(self) -> None:
        for name, equation in self._equations.items():
            if name in self._scope.definitions:
                hint = "give one of them another name"
                raise InputError(f"'{name}' is both a state and a LET", equation.place, hint)

    def _check_derivatives(self, expressions: list[Expression]) -> None:
        """Within a formula, dC/dt would be one new parameter over another."""
        uses = {use.name: use for one in expressions for use in self._scope.uses(one)}
        for name, equation in self._equations.items():
            above, below = f"d{name}", f"d{equation.time.name}"
            if above in uses and below in uses and below not in self._scope.columns:
                hint = f"name the rate, as in LET rate = ..., and use that in {above}/{below} too"
                message = "a derivative can stand only on the left of its own equation"
                raise InputError(message, uses[above].place, hint)

    def _resolved(
        self, initial: dict[str, Node], states: dict[str, Node], time: Node
    ) -> tuple[Node, ...]:
        """A state within an initial value, as in S=N-I, stands for its own."""
        known: dict[Node, Node] = {}
        waiting = dict(initial)
        while waiting:
            unknown = {time, *(states[name] for name in waiting)}
            ready = [
                n for n, node in waiting.items() if unknown.isdisjoint(topological_order([node]))
            ]
            if not ready:
                raise self._unresolved(waiting, time)
            for name in ready:
                known[states[name]] = time.graph.substitute(waiting.pop(name), known)
        return tuple(known[state] for state in states.values())

    def _unresolved(self, waiting: dict[str, Node], time: Node) -> InputError:
        for name, node in waiting.items():
            if time in columns_in([node]):
                message = f"the initial value of {name} cannot depend on the time"
                return InputError(message, self._initial[name].place, "write the time's value")
        name = next(iter(waiting))
        hint = f"write {name}={name}0 to have it fitted"
        message = f"the initial value of {name} depends on itself"
        return InputError(message, self._initial[name].place, hint)

    def _check_times(self, problem: Problem, model: OdeModel, rows: Rows) -> None:
        if model.system.start.mask:
            return  # a lag, before which the states keep their initial values
        time, nowhere = as_typed(self._time), np.zeros((1, len(model.parameters)))
        for columns in (problem.variables, problem.requests.predict):
            if not columns:
                continue
            times = columns[self._time]
            starts = np.broadcast_to(model.start(nowhere, model.prepare(columns)), (1, len(times)))[
                0
            ]
            if (early := times < starts).any():
                row = int(early.argmax())
                before = f"{time} = {times[row]:.10g}, before the initial time, {starts[row]:.10g}"
                hint = f"for an earlier one, add {time}=... to INITIAL"
                if columns is not problem.variables:
                    place = self._start.place if self._start else None
                    raise InputError(f"PREDICT asks for {before}", place, hint)
                place = rows.place(row, model.system.time)
                raise InputError(f"this row has {before}", place, f"{hint}, or use WHERE")

    def _misspelt_states(self, problem: Problem) -> list[Notice]:
        """Short names, and such as kgut beside gut, differ by a letter on purpose."""
        return [
            Notice("misspelt_state", f"{p.name} is fitted as a parameter, but looks like {state}.")
            for p in problem.parameters
            for state in self._equations
            if np.isnan(p.start) and len(p.name) > 2 and len(state) > 2
            if one_edit_apart(p.name, state) and p.name[1:].lower() != state.lower()
        ]


def _check_instants(rates: Sequence[Node], time: Node, states: list[Node]) -> None:
    """A test such as t == 12 would be ignored. That of t == 0 may be a guard against 0/0."""
    with_states = dependents(rates, states)
    for test in topological_order(rates):
        if test.op not in ("eq", "ne") or test in with_states:
            continue
        gap = test.args[0] - test.args[1]
        if set(test.args) != {time, time.graph.zero} and gradients([gap], [time])[0][0].value != 0:
            message = "this singles out an instant, which has no effect on a state"
            hint = "write a dose as a short infusion: ifelse(t > 12 and t < 12.01, dose/0.01, 0)"
            raise InputError(message, test.place, hint)


def _inputs(problem: Problem) -> Iterator[Notice]:
    """Columns of the rates that change while the time runs on from row to row."""
    assert problem.model.equations is not None
    system = problem.model.equations.system
    times = problem.variables[system.time.key]
    runs_on = np.diff(times) > 0
    if problem.groups:
        runs_on &= np.diff(problem.groups.membership) == 0
    series = len(times) - np.count_nonzero(runs_on)
    if len(times) < _SHORTEST_SERIES * series:
        return
    settings = {system.time, *columns_in([*system.initial, system.start])}
    for column in (node for node in columns_in(system.rates) if node not in settings):
        changes = runs_on & (np.diff(problem.variables[column.key]) != 0)
        if np.count_nonzero(changes) > series / 2:
            yield Notice(
                "varying_condition",
                f"{as_typed(column.key)} changes with the time, but a column in a rate is held "
                "constant from the start, so each of its values is taken for a separate "
                "experiment. Write an input that varies as a formula of the time.",
            )
