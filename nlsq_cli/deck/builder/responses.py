"""Several responses, stacked: the table's rows are taken once for each response.

From here on they are one problem. Its model picks an equation by the variable `RESPONSE_VARIABLE`,
and other cards see a further column of labels, `response`.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nlsq_cli.deck.builder.names import ColumnNames, as_typed
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows, variables_of
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.base import RESPONSE_VARIABLE, Model
from nlsq_cli.model.formula.equations import SEVERAL
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.problem import Response
from nlsq_cli.util.arrays import Array

RESPONSE_COLUMN = "response"


class StackedRows(Rows):
    """All the rows for the first response, then all for the second, and so on."""

    unit = "observation"

    def __init__(self, table: Table, scope: Scope, responses: Expression) -> None:
        super().__init__(table, scope)
        self._sides = responses.parts()
        self._names = _names(self._sides, scope)
        self._kept = np.tile(np.arange(table.length), len(self._names))
        self._numbers_of_responses = np.repeat(np.arange(len(self._names)), table.length)
        self._labelled = RESPONSE_COLUMN not in table.names
        if self._labelled:
            columns = ColumnNames([*scope.columns.names, RESPONSE_COLUMN])
            columns.aliases, scope.columns = scope.columns.aliases, columns

    def variable(self, key: str) -> Array:
        if key == RESPONSE_VARIABLE:
            return self._numbers_of_responses.astype(np.float64)
        if self._is_response_column(key):
            hint = f"compare it with a response's name: {RESPONSE_COLUMN} == '{self._names[0]}'"
            raise InputError(f"{RESPONSE_COLUMN} is a label, not a number", None, hint)
        return super().variable(key)

    def labels(self, column: str) -> tuple[list[str], Array]:
        if self._is_response_column(column):
            return self._names, self._numbers_of_responses
        return super().labels(column)

    def require_for_fit(
        self, nodes: Iterable[Node], model: Model, variables: Iterable[str], by: Iterable[str]
    ) -> None:
        """An observation needs only what its own equation reads."""
        nodes, gaps = list(nodes), []
        for number in range(len(self._names)):
            own = self._numbers_of_responses == number
            needed = [key for node in nodes for key in self._read_by(node, number)]
            for key in dict.fromkeys([*needed, *self._predictors(model, number)]):
                gaps.append((self.scope.column_of(key), np.isnan(self.variable(key)) & own))
        self._drop(gaps)
        self.require((), by)

    def predictor(self, key: str) -> Array:
        """Gaps are left only where the equation does not read them, and any number serves there."""
        values = self.variable(key)
        missing = np.isnan(values)
        return np.where(missing, values[missing.argmin()], values)

    def responses(self, model: Model) -> tuple[Response, ...]:
        counts = np.bincount(self._numbers_of_responses, minlength=len(self._names))
        if not counts.all():
            side = self._sides[int(counts.argmin())]
            hint = self.why_fewer() or "leave out its equation"
            raise InputError(f"there is no row to fit for {side.written}", side.place, hint)
        return tuple(
            Response(name, tuple(self._predictors(model, number)))
            for number, name in enumerate(self._names)
        )

    def part_at(self, row: int, expression: Expression) -> Expression:
        several = expression.tree.kind == SEVERAL
        return expression.parts()[self._numbers_of_responses[row]] if several else expression

    def place(self, row: int, node: Node) -> Place | None:
        assert self._kept is not None
        for key in self._read_by(node, int(self._numbers_of_responses[row])):
            return self.table.place(self._kept[row], self.scope.column_of(key))
        return None

    def _keep(self, mask: Array) -> None:
        self._numbers_of_responses = self._numbers_of_responses[mask]
        super()._keep(mask)

    def _is_response_column(self, name: str) -> bool:
        return self._labelled and name == RESPONSE_COLUMN

    def _predictors(self, model: Model, number: int) -> list[str]:
        if model.graph:
            return self._read_by(model.graph.root, number)
        return [key for key in model.variables if key != RESPONSE_VARIABLE]

    def _read_by(self, node: Node, number: int) -> list[str]:
        """The variables that an expression still reads once it is known which response is meant."""
        known = {}
        for variable in variables_of(node):
            test = self.scope.label_tests.get(variable.key)
            if variable.key == RESPONSE_VARIABLE:
                known[variable] = node.graph.constant(number)
            elif test and self._is_response_column(test.column):
                known[variable] = node.graph.constant(test.label == self._names[number])
        return [variable.key for variable in variables_of(node.graph.substitute(node, known))]


def _names(sides: list[Expression], scope: Scope) -> list[str]:
    names: list[str] = []
    for side in sides:
        node = scope.of_data(side, "the response")
        if not node.reads_data:
            raise InputError("the response must be a column, or depend on one", side.place)
        name = node.key if node.op == "variable" else side.written
        if name in names:
            raise InputError(f"{as_typed(name)} has two equations", side.place, "keep one of them")
        names.append(name)
    return names
