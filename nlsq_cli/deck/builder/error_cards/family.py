"""FAMILY: poisson, or binomial and its trials."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.builder.error_cards.base import ErrorCard, amended
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.cards.splitting import Card, one_of, words
from nlsq_cli.error_models.counts import TRIALS, Binomial, Poisson
from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.syntax import parse_expression
from nlsq_cli.problem import Problem
from nlsq_cli.util.arrays import Array

_WHOLE = 1e-9  # of a count: what a product such as share*trials may be off by


class FamilyCard(ErrorCard):
    def __init__(self, card: Card, scope: Scope) -> None:
        name, *rest = words(card.plain) or [card.plain]
        family, self.trials = one_of(name, ("poisson", "binomial"), "FAMILY"), None
        if family == "poisson" and rest:
            hint = "put any exposure in the formula, which is the expected count"
            raise InputError(
                f"'{rest[0].value[:40]}' may not follow poisson", rest[0].place(), hint
            )
        if family == "binomial":
            if not rest:
                hint = "give their column or number, as in binomial n; for 0 or 1, binomial 1"
                raise InputError("FAMILY binomial needs the number of trials", name.place(), hint)
            text = card.plain.excerpt(card.plain.value.index(rest[0].value, len(name.value)))
            self.trials = Quantity("the number of trials", parse_expression(text), scope)
            self.nodes = [self.trials.node]

    def applied(self, problem: Problem, response: Quantity, rows: Rows) -> Problem:
        counts = _counts(response, rows)
        if self.trials is None:
            problem = problem._replace(observed=counts, error_model=Poisson())
            return amended(problem, "Family", "poisson: the model is the expected count")
        trials, written = _counts(self.trials, rows), self.trials.expression.written
        hint = "the response counts the successes among the trials"
        response.refuse(counts > trials, f"above the number of trials, {written},", rows, hint)
        tried = trials > 0
        trials = np.where(tried, trials, 1.0)
        divisor = written if self.trials.node.args == () else f"({written})"
        problem = problem._replace(
            response=problem.response if problem.responses else f"{problem.response}/{divisor}",
            observed=counts / trials,
            weights=None if tried.all() else tried * 1.0,
            error_model=Binomial(),
        )
        text = f"binomial, of {written} trials: the model is the probability"
        return amended(problem, "Family", text, {TRIALS: trials})


def _counts(quantity: Quantity, rows: Rows) -> Array:
    values = quantity.finite_values(rows)
    quantity.refuse(values < 0, "negative", rows, "FAMILY is for counts")
    whole = np.rint(values)
    hint = "FAMILY is for counts; for rates or shares, try WEIGHT 1/fitted"
    quantity.refuse(np.abs(values - whole) > _WHOLE * whole, "not a whole number", rows, hint)
    return whole
