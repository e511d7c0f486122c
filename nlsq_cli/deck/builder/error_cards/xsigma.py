"""XSIGMA: the standard deviations of one or more predictors."""

from __future__ import annotations

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended
from nlsq_cli.deck.builder.names import ColumnNames, as_typed
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.lists import entries
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.error_models.orthogonal import XSIGMA, OrthogonalDistance
from nlsq_cli.errors import InputError, did_you_mean
from nlsq_cli.model.base import Model
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.formula.syntax import parse_expression
from nlsq_cli.problem import Problem
from nlsq_cli.util.wording import comma_list


class XsigmaCard(ErrorCard):
    def __init__(self, card: Card, scope: Scope, model: Model) -> None:
        predictors = ColumnNames([name for name in model.variables if name in scope.columns])
        names = comma_list(map(as_typed, predictors.names))
        if "=" not in card.plain.value:
            hint = f"name the predictor, as in {as_typed(next(iter(predictors.names), 'x'))}=0.1"
            message = f"'{card.plain.value[:40]}' is not of the form predictor=expression"
            raise InputError(message, card.text.place(), hint)
        self.sigmas: dict[str, Quantity] = {}
        for entry in entries(card.plain):
            if entry.name not in predictors and len(predictors.like(entry.name)) != 1:
                hint = did_you_mean(entry.name, predictors.names) or f"it has {names or 'none'}"
                raise InputError(f"the model has no predictor '{entry.name}'", entry.place, hint)
            name = predictors.find(Use(entry.name, entry.place))
            if name in self.sigmas:
                raise InputError(f"'{entry.name}' is on this card twice", entry.place)
            self.sigmas[name] = Quantity("the xsigma", parse_expression(entry.value), scope)
        self.nodes = [sigma.node for sigma in self.sigmas.values()]

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        columns = {XSIGMA + name: sigma.finite_values(rows) for name, sigma in self.sigmas.items()}
        for sigma, values in zip(self.sigmas.values(), columns.values(), strict=True):
            sigma.refuse(values < 0, "negative", rows, "an xsigma of 0 makes that value exact")
        text = ", ".join(f"{name} = {s.expression.written}" for name, s in self.sigmas.items())
        problem = problem._replace(error_model=OrthogonalDistance(tuple(self.sigmas)))
        return amended(problem, "Xsigma", text, columns)
