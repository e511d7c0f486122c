"""CORRELATION: ar1, then perhaps a time column, then perhaps `within` and a column of series."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended, column_named
from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.splitting import Card, one_of, words
from nlsq_cli.error_models.autoregressive import PHI, SERIES, TIME, Autoregressive, predecessors
from nlsq_cli.error_models.variance_formula import VarianceFormula
from nlsq_cli.errors import InputError
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.problem import Parameter, Problem
from nlsq_cli.util.arrays import Array

_FORM = "write ar1, or ar1 TIME, and perhaps then: within SERIES"
_SHORTEST_UNIT = 0.01  # of the median gap: over less, the correlation would be too near 1


class CorrelationCard(ErrorCard):
    def __init__(self, card: Card, scope: Scope, starts: Starts) -> None:
        self.card, self.starts, self.time = card, starts, ""
        kind, *rest = words(card.plain) or [card.plain]
        one_of(kind, ("ar1",), "CORRELATION")
        if rest and rest[0].value.lower() != "within":
            self.time = column_named(rest.pop(0), scope)
            self.nodes = [Graph().variable(self.time)]
        if rest and rest[0].value.lower() != "within":
            raise InputError(f"'{rest[0].value[:40]}' has no place here", rest[0].place(), _FORM)
        if len(rest) == 1:
            raise InputError("a column must follow 'within'", rest[0].place(), _FORM)
        self.labels = [column_named(word, scope) for word in rest[1:]]

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        columns = {SERIES: self._series(problem, rows)}
        if self.time:
            columns[TIME] = rows.variable(self.time)
        problem = amended(problem, "Errors", self._in_words(), columns)
        before = problem.error_model
        if PHI in before.noise:
            message = f"VARIANCE may not have a parameter {PHI}, which is that of CORRELATION"
            raise InputError(message, self.card.place, "give it another name")
        errors = Autoregressive(
            before if isinstance(before, VarianceFormula) else None,
            self._unit(problem, rows),
            known=not before.estimates_scale,
        )
        return problem._replace(
            error_model=errors, noise=(*problem.noise, self._phi(problem, rows))
        )

    def _series(self, problem: Problem, rows: Rows) -> Array:
        """Groups and responses have series of their own, too."""
        keys = [rows.labels(column)[1] for column in self.labels]
        keys += [problem.groups.membership] if problem.groups else []
        keys += [rows.variable(RESPONSE_VARIABLE)] if problem.responses else []
        series: Array = np.zeros(len(rows))
        for key in keys:
            series = np.unique(series * (key.max() + 1) + key, return_inverse=True)[1] * 1.0
        return series

    def _unit(self, problem: Problem, rows: Rows) -> float | None:
        previous, gaps = (part[0] for part in predecessors(problem.observations))
        follows = previous != np.arange(len(previous))
        if not follows.any():
            hint = "each row is alone in its series"
            raise InputError("CORRELATION has no two rows to correlate", self.card.place, hint)
        if not self.time:
            return None
        if (repeated := follows & (gaps == 0)).any():
            row = int(repeated.argmax())
            time, earlier = problem.error_columns[TIME][row], rows.lines[previous[row]]
            message = f"the time {as_typed(self.time)} = {time:.15g} is also on line {earlier}"
            hint = "times must differ within a series; name the column of series after 'within'"
            raise InputError(message, rows.place(row, self.nodes[0]), hint)
        return max(float(gaps[follows].min()), _SHORTEST_UNIT * float(np.median(gaps[follows])))

    def _phi(self, problem: Problem, rows: Rows) -> Parameter:
        phi = Parameter(PHI) if PHI in problem.names else self.starts.of_noise(PHI, rows)
        least = 0.0 if self.time else -1.0
        lower, upper = max(phi.lower, least), min(phi.upper, 1.0)
        if lower > upper or lower == 1 or upper == -1 or abs(phi.start) >= 1 or phi.start < least:
            allowed = "0 or more, and less than 1" if self.time else "between -1 and 1"
            raise InputError(f"{PHI} must be {allowed}", self.starts.place_of(PHI))
        return phi._replace(lower=lower, upper=upper)

    def _in_words(self) -> str:
        gap = f"in {self.time}" if self.time else "in rows"
        within = f", within each {', '.join(self.labels)}" if self.labels else ""
        return f"correlated as phi^gap, with the gap {gap}{within}"
