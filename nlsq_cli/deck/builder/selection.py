"""The rows of a table that a fit uses, and the values of expressions on them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from nlsq_cli.deck.builder.names import as_typed, label_hint
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.decoding import plain_punctuation
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.model.base import Model
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.graph.program import Program
from nlsq_cli.problem import Response
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import first_few

_MOST_LINES_SHOWN = 10


def variables_of(node: Node) -> list[Node]:
    if node.op == "variable":
        return [node]
    return [ancestor for ancestor in topological_order([node]) if ancestor.op == "variable"]


def computed(node: Node, variables: Iterable[Array], length: int) -> Array:
    """An expression of columns, given the values of `variables_of(node)`."""
    (values,) = Program(variables_of(node), [node]).run(list(variables))
    return values if np.ndim(values) else np.full(length, values)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + ("" if text.endswith("?") else ".")


class Rows:
    unit = "row"  # what messages call one

    def __init__(self, table: Table, scope: Scope) -> None:
        self.table, self.scope = table, scope
        self._kept: Array | None = None  # None: all, so that nothing need be copied
        self._variables: dict[str, Array] = {}
        self._labels: dict[str, tuple[list[str], Array]] = {}
        self._dropped: list[Array] = []
        self._incomplete: dict[str, None] = {}  # the columns that made rows drop out
        self._absent_labels: dict[str, str] = {}  # a sentence for each

    def __len__(self) -> int:
        return self.table.length if self._kept is None else len(self._kept)

    @property
    def lines(self) -> Array:
        return self.table.lines if self._kept is None else self.table.lines[self._kept]

    def variable(self, key: str) -> Array:
        """A column, or the test of one for a label; NaN where a value is missing."""
        if key not in self._variables:
            is_test = key in self.scope.label_tests
            self._variables[key] = self._test(key) if is_test else self._numbers(key)
        return self._variables[key]

    def labels(self, column: str) -> tuple[list[str], Array]:
        """The column's labels, and the index among them of each row's; -1 if it has none."""
        if column not in self._labels:
            self._labels[column] = self.table.numbered_labels(column)
        labels, indices = self._labels[column]
        return labels, indices if self._kept is None else indices[self._kept]

    def evaluate(self, node: Node) -> Array:
        if node.op == "variable":
            return self.variable(node.key)
        return computed(node, (self.variable(v.key) for v in variables_of(node)), len(self))

    def choose(self, condition: Expression) -> None:
        """WHERE. Each side of an `and` sees only the rows that those before it let through."""
        for part in condition.parts() if condition.tree.kind == "conjunction" else [condition]:
            node = self.scope.of_condition(part)
            self.require(variable.key for variable in variables_of(node))
            truth = self.evaluate(node)
            self._keep((truth != 0) & ~np.isnan(truth))
        if not len(self):
            hint = "; ".join(self._absent_labels.values()) or self.why_fewer()
            raise InputError("no row meets this condition", condition.place, hint)

    def require(self, variables: Iterable[str], labelled: Iterable[str] = ()) -> None:
        """Drop the rows that lack any of these numbers or labels."""
        gaps = [(self.scope.column_of(key), np.isnan(self.variable(key))) for key in variables]
        gaps += [(column, self.labels(column)[1] < 0) for column in labelled]
        self._drop(gaps)

    def require_for_fit(
        self, nodes: Iterable[Node], model: Model, variables: Iterable[str], by: Iterable[str]
    ) -> None:
        """Drop the rows that lack what these expressions, the model or its groups need."""
        needed = [variable.key for node in nodes for variable in variables_of(node)]
        self.require(dict.fromkeys([*needed, *variables]), by)

    def predictor(self, key: str) -> Array:
        """A variable as the model is to read it."""
        return self.variable(key)

    def responses(self, model: Model) -> tuple[Response, ...]:
        """The responses, if there are several."""
        return ()

    def part_at(self, row: int, expression: Expression) -> Expression:
        """As much of an expression as concerns this row."""
        return expression

    def _drop(self, gaps: list[tuple[str, Array]]) -> None:
        """`gaps` are columns, each with the rows that lack it."""
        gaps = [(column, gap) for column, gap in gaps if np.count_nonzero(gap)]
        if gaps:
            missing = np.logical_or.reduce([gap for _, gap in gaps])
            self._incomplete.update((column, None) for column, _ in gaps)
            self._dropped.append(self.lines[missing])
            self._keep(~missing)

    def place(self, row: int, node: Node) -> Place | None:
        """The first cell of a row that an expression reads."""
        for variable in variables_of(node):
            at = row if self._kept is None else self._kept[row]
            return self.table.place(at, self.scope.column_of(variable.key))
        return None

    def why_fewer(self) -> str:
        """What became of rows with missing values, if there were any."""
        if not self._dropped:
            return ""
        lines = np.sort(np.concatenate(self._dropped))
        shown = first_few(list(dict.fromkeys(lines.tolist())), _MOST_LINES_SHOWN)
        columns = " or ".join(map(as_typed, self._incomplete))
        rows, where = (
            (f"{len(lines):,} {self.unit}s were", "lines")
            if len(lines) > 1
            else (f"1 {self.unit} was", "line")
        )
        return f"{rows} dropped for a missing value of {columns}: {where} {shown}"

    @property
    def warnings(self) -> list[Notice]:
        dropped = [Notice("rows_dropped", f"{self.why_fewer()}.")] if self._dropped else []
        absent = map(_sentence, self._absent_labels.values())
        return dropped + [Notice("label_not_found", text) for text in absent]

    def _keep(self, mask: Array) -> None:
        if not mask.all():
            self._kept = np.flatnonzero(mask) if self._kept is None else self._kept[mask]
            self._variables.clear()

    def _numbers(self, column: str) -> Array:
        if scale := self.table.time_scale(column):
            self.scope.time_scales[column] = scale
        try:
            return self.table.numbers(column, self._kept)
        except InputError as error:
            labels = self.labels(column)[0]
            if not labels or any(letter.isdigit() for label in labels for letter in label):
                raise
            test = f"({as_typed(column)} == '{labels[0][:40]}')"
            hint = f"the column holds text: {test} is worth 1 or 0, and BY fits each group"
            raise InputError(error.message, error.place, hint) from None

    def _test(self, key: str) -> Array:
        column, wanted = self.scope.label_tests[key]
        labels, indices = self.labels(column)
        matches = [plain_punctuation(label) == wanted for label in labels]
        if not any(matches):
            hint = label_hint(wanted, labels)
            self._absent_labels[key] = f"no row has '{wanted}' in {as_typed(column)}: {hint}"
        return np.array([*matches, math.nan])[indices]
