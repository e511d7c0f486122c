"""Keyword cards with formulas in them, applied to a legacy deck."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.deck.builder.assembly import assembled, find_noise
from nlsq_cli.deck.builder.names import CONSTANTS
from nlsq_cli.deck.builder.new_rows import rows_of_table
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope, definitions_of
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.legacy.legacy_fit import LegacyFit
from nlsq_cli.deck.legacy.text_fields import texts_of
from nlsq_cli.deck.tables.table import Table, table_of_columns
from nlsq_cli.errors import InputError, Place
from nlsq_cli.legacy_settings import MurtySettings
from nlsq_cli.model.base import Model
from nlsq_cli.model.formula.equations import SEVERAL, parse_model
from nlsq_cli.model.formula.syntax import Expression, parse_expression
from nlsq_cli.problem import Problem
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Text

_VALUE_OF_THE_ROUTINE = ("F", "RHS", "Y")  # before the '=', these leave the response as punched


def formula_model(
    card: Card, stage: Stage, parameters: Sequence[str], variables: Sequence[str]
) -> tuple[Model, str]:
    """A MODEL card in place of the FORTRAN, and its text."""
    expression = parse_model(card.plain)[1]
    if expression.tree.kind == SEVERAL:
        hint = "put the data in a table, and fit that with a keyword deck"
        raise InputError("a legacy deck has one response", expression.parts()[1].place, hint)
    scope = _scope(stage, parameters, variables)
    for name, place, _ in scope.uses(expression):
        if not (name in scope.parameters or scope.columns.like(name) or name.lower() in CONSTANTS):
            raise InputError(
                f"this deck has no parameter or variable {_subscripted(name)}",
                place,
                f"it has {_range(parameters)} and {_range(variables)}",
            )
    model = scope.model(expression, parameters)
    if scope.label_tests:
        raise InputError("a legacy deck holds no text to compare with", expression.place)
    return model, expression.written


def amended(draft: Problem, fit: LegacyFit, stage: Stage, inputs: list[str]) -> Problem:
    """Files that are read are added to `inputs`."""
    scope = _scope(stage, draft.names, [name for name in fit.columns if name not in texts_of(fit)])
    rows = Rows(table_of_columns(fit.data_file, fit.columns, fit.lines), scope)
    if fit.weight and not stage.cards("WEIGHT", "SIGMA"):
        stage = stage.with_options([Card.option("WEIGHT", fit.weight)])
    if card := stage.card("PARAM"):
        draft = draft._replace(place=card.text.place())
    for card in stage.cards("PREDICT", "INVERT"):
        _refuse_new_rows(fit, card.keyword, card.place)
    sources, starts = Sources(), Starts(stage)
    find_noise(stage, scope, starts)
    observed = Quantity("the response", _response(fit, stage), scope)
    problem = assembled(draft, observed, stage, starts, rows, sources)
    problem = problem._replace(read_new_rows=draft.read_new_rows)
    inputs += sources.files
    settings, start = problem.legacy, problem.start
    if isinstance(settings, MurtySettings) and "PARAM" in stage and np.isfinite(start).all():
        vertices = settings.vertices - settings.vertices[0] + start
        return problem._replace(legacy=settings._replace(vertices=vertices))
    return problem


def new_rows(fit: LegacyFit, table: Table) -> dict[str, Array]:
    """Rows to predict at, for `Fit.predict`."""
    _refuse_new_rows(fit, "predict", fit.place)
    return rows_of_table(Scope(list(fit.columns), {}), fit.model.variables, table)


def _refuse_new_rows(fit: LegacyFit, request: str, place: Place) -> None:
    objective = fit.settings.own_objective if isinstance(fit.settings, MurtySettings) else None
    if objective and not objective.is_separable:
        message = f"{request} needs a model of one observation, but RHS depends on the others"
        raise InputError(message, place, "write the model with --model")


def _scope(stage: Stage, parameters: Sequence[str], variables: Sequence[str]) -> Scope:
    scope = Scope(variables, definitions_of(stage.cards("LET")))
    scope.parameters = {form: name for name in parameters for form in (name, name.lower())}
    return scope


def _response(fit: LegacyFit, stage: Stage) -> Expression:
    card = stage.card("MODEL")
    response = parse_model(card.plain)[0] if card else None
    if response is None or response.written.upper() in _VALUE_OF_THE_ROUTINE:
        return parse_expression(Text.of(fit.response, fit.data_file))
    return response


def _subscripted(name: str) -> str:
    return f"{name[0].upper()}({name[1:]})" if name[1:].isdecimal() else f"'{name}'"


def _range(names: Sequence[str]) -> str:
    return " to ".join(map(_subscripted, dict.fromkeys((names[0], names[-1]))))
