"""What every card of an error model does on the way to a `Problem`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.lists import name_of
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.graph.nodes import Node
from nlsq_cli.problem import Problem
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Text


class ErrorCard(ABC):
    """It is read before the rows are chosen, and says which values a row cannot do without."""

    nodes: Sequence[Node] = ()
    labels: Sequence[str] = ()  # columns

    @abstractmethod
    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem: ...


def amended(
    problem: Problem, label: str, text: str, columns: dict[str, Array] | None = None
) -> Problem:
    """With a line for the listing's header, and further columns for the error model."""
    return problem._replace(
        echoed=(*problem.echoed, (label, text)) if text else problem.echoed,
        error_columns={**problem.error_columns, **(columns or {})},
    )


def column_named(word: Text, scope: Scope) -> str:
    name = word.value if word.value in scope.columns else name_of(word.value)
    return scope.columns.find(Use(name, word.place()))
