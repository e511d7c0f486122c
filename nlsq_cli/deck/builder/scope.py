"""What the names on the cards of one fit stand for, and so what their expressions mean."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.builder.names import CONSTANTS, ColumnNames, as_typed
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.errors import InputError, did_you_mean
from nlsq_cli.limits import MAX_FORMULA_LENGTH
from nlsq_cli.model.base import FITTED_VARIABLE
from nlsq_cli.model.formula.builder import Builder
from nlsq_cli.model.formula.definitions import (
    Definition,
    Definitions,
    Use,
    dependencies_of,
    parse_definition,
)
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.util.wording import comma_list

if TYPE_CHECKING:
    from nlsq_cli.deck.builder.date_origins import DateOrigins
    from nlsq_cli.deck.builder.time_literals import TimeLiterals
    from nlsq_cli.time_scale import TimeScale

FITTED_NAME = "fitted"


class LabelTest(NamedTuple):
    """`state == 'treated'`. In the graph it is a variable of that name, worth 1 or 0."""

    column: str
    label: str


class Summary(NamedTuple):
    """`max(y)`. In the graph it is a variable too."""

    kind: str
    values: Node


def definitions_of(cards: Sequence[Card]) -> dict[str, Definition]:
    """Those of LET or DERIVE cards. After a RUN, or as an option, one replaces its namesake."""
    definitions: dict[str, Definition] = {}
    runs: dict[str, int] = {}
    lengths: defaultdict[int, int] = defaultdict(int)
    for card in cards:
        lengths[card.run] += len(card.text.value)
        if lengths[card.run] > MAX_FORMULA_LENGTH:
            message = f"the definitions are too long: over {MAX_FORMULA_LENGTH:,} characters in all"
            raise InputError(message, card.place)
    for card in cards:
        definition = parse_definition(card.plain)
        if runs.get(definition.name) == card.run:
            raise InputError(f"'{definition.name}' is defined twice", definition.place)
        definitions[definition.name], runs[definition.name] = definition, card.run
    return definitions


class Scope:
    def __init__(self, columns: Sequence[str], definitions: Definitions) -> None:
        self.columns = self._of_table = ColumnNames(columns)
        self.definitions = definitions
        self.parameters: dict[str, str] = {}  # from each way of writing one to its name
        self.noise: list[str] = []  # the parameters of the error model
        self.states: dict[str, str] = {}  # of ODE cards: the key of each one's variable
        self.positive: set[str] = set()  # parameters that a built-in model expects to be so
        self.label_tests: dict[str, LabelTest] = {}
        self.summaries: dict[str, Summary] = {}
        self.time_scales: dict[str, TimeScale] = {}  # of the columns of times read so far
        self._origins: DateOrigins | None = None
        self._times: TimeLiterals | None = None

    def without_table(self) -> Scope:
        """A copy that knows the same names, but nothing of what the columns hold."""
        other = Scope(list(self.columns.names), self.definitions)
        other.columns.aliases.update(self.columns.aliases)
        other.parameters, other.noise = self.parameters.copy(), self.noise.copy()
        other.states, other.positive = self.states.copy(), self.positive.copy()
        other.label_tests, other.summaries = self.label_tests.copy(), self.summaries.copy()
        return other

    def read_times_with(self, origins: DateOrigins | None, times: TimeLiterals | None) -> None:
        """From now on a date in an expression is the number that its column counts."""
        self._origins, self._times = origins, times
        lets = self.definitions.items()
        self.definitions = {
            name: let._replace(body=self.timed(let.body, let.arguments)) for name, let in lets
        }

    def timed(self, expression: Expression, local: Sequence[str] = ()) -> Expression:
        expression = self._origins.aligned(expression, local) if self._origins else expression
        return self._times.replaced(expression, self.time_scales) if self._times else expression

    def uses(self, *expressions: Expression) -> list[Use]:
        return dependencies_of(expressions, self.definitions, self._is_column).uses

    def model(self, expression: Expression, parameters: Sequence[str]) -> GraphModel:
        builder = self.model_builder()
        model = builder.model(self.timed(expression), parameters)
        self.positive = builder.positive
        return model

    def model_builder(self) -> Builder:
        meanings = _Meanings(self, "the model", parameters=True, states=True)
        return Builder(self.definitions, meanings, self._is_column)

    def of_parameters(
        self, expression: Expression, parameters: Sequence[str], further: Definitions
    ) -> GraphModel:
        meanings = _Meanings(self, "DERIVE", parameters=True, columns=False)
        return Builder({**further, **self.definitions}, meanings).model(expression, parameters)

    def of_data(self, expression: Expression, role: str, *, summaries: bool = False) -> Node:
        """`role` is what messages call the expression."""
        meanings = _Meanings(self, role, summaries=summaries)
        return Builder(self.definitions, meanings, self._is_column).build(self.timed(expression))

    def of_condition(self, expression: Expression) -> Node:
        meanings = _Meanings(self, "WHERE", labels_likely=True)
        return Builder(self.definitions, meanings, self._is_column).build(self.timed(expression))

    def of_scatter(self, expression: Expression, role: str, parameters: Sequence[str]) -> Node:
        """An expression of columns, the fitted value, and these parameters of its own."""
        meanings = _ScatterMeanings(self, role, parameters)
        return Builder(self.definitions, meanings, self._is_column).build(self.timed(expression))

    def is_fitted(self, use: Use) -> bool:
        """Whether a name stands for the fitted value: a column or a parameter comes first."""
        is_taken = use.quoted or use.name in self.parameters or self._is_column(use.name)
        return use.name == FITTED_NAME and not is_taken

    def has_own_column(self, name: str) -> bool:
        """Whether the table has it: several responses add a column."""
        return name in self._of_table

    def _is_column(self, name: str) -> bool:
        return name in self.columns or bool(self.columns.like(name))

    def column_of(self, variable: str) -> str:
        """The column that a variable reads: itself, or the one that it tests for a label."""
        return self.label_tests[variable].column if variable in self.label_tests else variable

    def parameter(self, use: Use) -> str:
        """The parameter that a card names."""
        if use.name in self.parameters:
            return self.parameters[use.name]
        names = dict.fromkeys(self.parameters.values())
        hint = did_you_mean(use.name, names) or f"the parameters are {comma_list(names)}"
        if use.name in self.definitions:
            message = f"'{use.name}' is defined by LET, so it is not a parameter"
        elif use.name in self.noise:
            message = f"'{use.name}' is a parameter of the errors, not of the curve"
        elif use.name in self.states:
            message = f"'{use.name}' is a state, not a parameter"
            hint = f"for its initial value write {use.name}={use.name}0 on INITIAL; {hint}"
        elif use.name in self.columns:
            message = f"'{use.name}' is a column of the data, so it cannot be a parameter"
            hint = f"give the parameter another name; {hint}"
        else:
            message = f"the model has no parameter '{use.name}'"
        raise InputError(message, use.place, hint)


class _Meanings:
    def __init__(
        self,
        scope: Scope,
        role: str,
        *,
        parameters: bool = False,
        columns: bool = True,
        summaries: bool = False,
        states: bool = False,
        labels_likely: bool = False,
    ) -> None:
        """The first four flags say what the expression may use.

        With `labels_likely`, an unknown name may well be a label that lacks its quotes.
        """
        self.scope, self.role = scope, role
        self.parameters, self.columns, self.summaries = parameters, columns, summaries
        self.states, self.labels_likely = states, labels_likely

    def name(self, graph: Graph, use: Use) -> Node:
        scope, name = self.scope, use.name
        if name in scope.states and not use.quoted:
            if self.states:
                return graph.variable(scope.states[name])
            if self.columns and name not in scope.columns:
                raise InputError(f"{self.role} cannot depend on the state '{name}'", use.place)
        if name in scope.parameters and not use.quoted:
            if not self.parameters:
                raise InputError(f"{self.role} cannot depend on the parameter '{name}'", use.place)
            return graph.parameter(scope.parameters[name])
        if not (use.quoted or name in scope.columns or name in scope.columns.aliases):
            if name.lower() in CONSTANTS:
                return graph.constant(CONSTANTS[name.lower()])
            if self.summaries and name.lower() in ("inf", "infinity"):
                return graph.constant(math.inf)
        if not self.columns:
            if name in scope.columns:
                message = f"{self.role} takes a function of parameters, and '{name}' is a column"
                raise InputError(message, use.place, "PREDICT gives the model at new rows")
            return graph.parameter(scope.parameter(use))
        if self.labels_likely and not (use.quoted or scope.columns.like(name)):
            hint = f"{scope.columns.hint([name])} (text needs quotes, as in '{name}')"
            raise InputError(f"there is no column '{name}'", use.place, hint)
        return graph.variable(scope.columns.find(use))

    def has_label(self, column: Node, label: Expression) -> Node:
        if column.op != "variable" or column.key not in self.scope.columns:
            names = comma_list(map(as_typed, self.scope.columns.names))
            message = "quoted text can only be compared to a column"
            raise InputError(message, label.place, f"the columns are {names}")
        test = LabelTest(column.key, label.written[1:-1].strip())
        key = f"{test.column} == '{test.label}'"
        self.scope.label_tests[key] = test
        return column.graph.variable(key)

    def summary(self, kind: str, values: Node) -> Node | None:
        if not self.summaries:
            return None
        key = f"\0{len(self.scope.summaries)}"  # no column has such a name
        self.scope.summaries[key] = Summary(kind, values)
        return values.graph.variable(key)


class _ScatterMeanings(_Meanings):
    def __init__(self, scope: Scope, role: str, own: Sequence[str]) -> None:
        super().__init__(scope, role)
        self.own = own

    def name(self, graph: Graph, use: Use) -> Node:
        if self.scope.is_fitted(use):
            return graph.variable(FITTED_VARIABLE)
        if use.name in self.own and not use.quoted:
            return graph.parameter(use.name)
        return super().name(graph, use)
