"""The cards that choose and weigh the cases, and all that follows from them, in any dialect."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.deck.builder.checks import checked
from nlsq_cli.deck.builder.grouping import grouping, grouping_uses, shared_parameters
from nlsq_cli.deck.builder.new_rows import rows_of_table
from nlsq_cli.deck.builder.quantity import LEAVE_OUT, Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.keywords import ERROR_CARDS
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.error_models.weighted import KnownSigma, RelativeWeights
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.syntax import Expression, parse_expression
from nlsq_cli.problem import Interval, Problem, predictors_of
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.deck.builder.error_cards.base import ErrorCard


def condition_of(stage: Stage) -> Expression | None:
    card = stage.card("WHERE")
    return parse_expression(card.plain, condition=True) if card else None


def weighting_of(stage: Stage) -> Expression | None:
    cards = stage.cards("WEIGHT", "SIGMA")
    if len(cards) > 1:
        hint = "use SIGMA if the standard deviations are known, WEIGHT if only their ratios are"
        raise InputError("WEIGHT and SIGMA cannot both be given", cards[1].place, hint)
    return parse_expression(cards[0].plain) if cards else None


def find_noise(stage: Stage, scope: Scope, starts: Starts) -> None:
    """Tell the scope, which knows the curve's parameters, those of the error model."""
    if stage.cards("VARIANCE", "CORRELATION"):
        from nlsq_cli.deck.builder.error_cards.reading import names_of_noise

        scope.noise = names_of_noise(stage, scope, starts.names)


def assembled(
    draft: Problem, observed: Quantity, stage: Stage, starts: Starts, rows: Rows, sources: Sources
) -> Problem:
    """Give the draft, which has its model and the names of its variables, all that it lacks."""
    scope, response = rows.scope, observed.expression
    if not observed.node.reads_data:
        raise InputError("the response must be a column, or depend on one", response.place)
    weighting = weighting_of(stage)
    role = "the standard deviation" if "SIGMA" in stage else "the weight"
    uses_fitted = "WEIGHT" in stage and any(
        map(scope.is_fitted, scope.uses(*filter(None, [weighting])))
    )
    weight = Quantity(role, weighting, scope) if weighting and not uses_fitted else None
    cards = _error_cards(stage, draft, scope, starts, weighting if uses_fitted else None)
    by = tuple(dict.fromkeys(map(scope.columns.find, grouping_uses(stage, scope))))
    shared = shared_parameters(stage, scope, draft.names)
    if condition := condition_of(stage):
        rows.choose(condition)
    nodes = [q.node for q in (observed, weight) if q] + [n for card in cards for n in card.nodes]
    labelled = [*by, *(column for card in cards for column in card.labels)]
    rows.require_for_fit(nodes, draft.model, draft.variables, labelled)
    data = Place(rows.table.name, int(rows.table.lines[0]) if rows.table.length else 0)
    if not len(rows):
        raise InputError("there is no row to fit", data, rows.why_fewer())
    responses = rows.responses(draft.model)
    name = observed.node.key if observed.node.op == "variable" else response.written
    problem = draft._replace(
        response=", ".join(one.name for one in responses) or name,
        responses=responses,
        observed=observed.finite_values(rows),
        variables={key: rows.predictor(key) for key in draft.variables},
        weights=_weights(weight, rows, known="SIGMA" in stage) if weight else None,
        error_model=KnownSigma() if "SIGMA" in stage else RelativeWeights(),
        weighting=weighting.written if weighting else "",
        selection=condition.written if condition else "",
        definitions=tuple(let.written for let in scope.definitions.values()),
        lines=rows.lines,
        data_file=rows.table.name,
        groups=grouping(rows, by, shared) if by else None,
    )
    problem = starts.applied(problem, rows)
    for card in cards:
        problem = card.applied(problem, observed, rows)
    if cards or draft.requests.interval is Interval.SANDWICH:
        from nlsq_cli.deck.builder.error_cards.reading import with_default_method

        problem = with_default_method(problem, stage)
    if "RANDOM" in stage:
        from nlsq_cli.deck.builder.random_effects import with_random_effects

        problem = with_random_effects(problem, stage, scope)
    if "PRIOR" in stage:
        from nlsq_cli.deck.builder.priors import with_priors

        problem = with_priors(problem, stage, rows)
    if stage.cards("PREDICT", "INVERT", "DERIVE"):
        from nlsq_cli.deck.builder.requests import requests_of

        problem = problem._replace(requests=requests_of(problem, stage, rows, sources))
    predictors, optional = tuple(predictors_of(problem)), problem.error_model.reads
    problem = problem._replace(
        read_new_rows=partial(rows_of_table, scope, predictors, optional=optional),
        warnings=(*rows.table.warnings, *rows.warnings, *problem.warnings),
    )
    return checked(problem, data, rows.why_fewer())


def _error_cards(
    stage: Stage, draft: Problem, scope: Scope, starts: Starts, fitted_weight: Expression | None
) -> list[ErrorCard]:
    is_sandwich = draft.requests.interval is Interval.SANDWICH
    if not (fitted_weight or is_sandwich or stage.cards(*ERROR_CARDS)):
        return []
    from nlsq_cli.deck.builder.error_cards.reading import error_cards

    return error_cards(stage, draft, scope, starts, fitted_weight)


def _weights(quantity: Quantity, rows: Rows, *, known: bool) -> Array:
    values = quantity.finite_values(rows)
    if not known:
        quantity.refuse(values < 0, "negative", rows, "a weight is 0 or more")
        return values
    quantity.refuse(values <= 0, "not positive", rows, LEAVE_OUT)
    with np.errstate(all="ignore"):
        weights = 1 / np.square(values)
    extreme = np.isinf(weights) | (weights == 0)
    quantity.refuse(extreme, "too large or too small to be squared", rows, "change the units")
    return weights
