"""Single numbers on cards, which may summarise the data: `b=max(y)/2`."""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.selection import Rows, computed, variables_of
from nlsq_cli.deck.cards.stages import BOUND_CARDS
from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.problem import Grouping
from nlsq_cli.util.arrays import Array


class Numbers:
    """Works out the numbers on one kind of card, from the rows that are fitted."""

    def __init__(self, rows: Rows, keyword: str) -> None:
        self.rows, self.keyword = rows, keyword
        self._may_be_infinite = keyword in BOUND_CARDS

    def __call__(self, expression: Expression) -> float:
        whole = np.broadcast_to(np.intp(0), (len(self.rows),))
        value = float(self._values(self._node(expression), whole, 1)[0])
        if math.isnan(value) or (math.isinf(value) and not self._may_be_infinite):
            raise InputError(f"{expression.written} is not a finite number", expression.place)
        return value

    def by_group(self, expression: Expression, groups: Grouping) -> Array | None:
        """The value in each group; None if it does not depend on the data."""
        node = self._node(expression)
        if not node.reads_data:
            return None
        return self._values(node, groups.membership, len(groups.labels))

    def _node(self, expression: Expression) -> Node:
        scope = self.rows.scope
        node = scope.of_data(expression, self.keyword, summaries=True)
        for variable in variables_of(node):
            if variable.key not in scope.summaries:
                name = as_typed(variable.key)
                raise InputError(
                    f"{self.keyword} needs one number here, and {name} is a whole column",
                    expression.place,
                    f"summarise it with min, max, mean, median or sd, as in mean({name})",
                )
        return node

    def _values(self, node: Node, membership: Array, count: int) -> Array:
        known: dict[str, Array] = {}
        summaries = self.rows.scope.summaries
        # One that stands within another was met first, and so is known by then.
        for key, (kind, inner) in summaries.items():
            if inner.graph is node.graph:
                columns = (
                    known[v.key][membership] if v.key in known else self.rows.variable(v.key)
                    for v in variables_of(inner)
                )
                values = computed(inner, columns, len(self.rows))
                known[key] = summarised(kind, values, membership, count)
        results = computed(node, (known[variable.key] for variable in variables_of(node)), count)
        summaries.clear()
        return results


def summarised(kind: str, values: Array, membership: Array, count: int) -> Array:
    """A summary for each group, of the values that are not NaN."""
    if (missing := np.isnan(values)).any():
        values, membership = values[~missing], membership[~missing]
    sizes = np.bincount(membership, minlength=count)
    with np.errstate(all="ignore"):
        if kind in ("mean", "sd"):
            result = np.bincount(membership, values, count) / sizes
            if kind == "sd":
                squares = np.bincount(membership, (values - result[membership]) ** 2, count)
                result = np.sqrt(squares / (sizes - 1))
        elif kind == "median":
            ordered = np.sort(values) if count == 1 else values[np.lexsort((values, membership))]
            ordered = np.append(ordered, np.nan)  # an empty group needs something to point at
            first = np.cumsum(sizes) - sizes
            result = ordered[first + (sizes - 1) // 2] / 2 + ordered[first + sizes // 2] / 2
        else:
            result = np.full(count, np.inf if kind == "min" else -np.inf)
            (np.minimum if kind == "min" else np.maximum).at(result, membership, values)
    return np.where(sizes > 0, result, np.nan)
