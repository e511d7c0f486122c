"""The problem that a keyword deck describes at one RUN."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.deck.builder.assembly import assembled, condition_of, find_noise, weighting_of
from nlsq_cli.deck.builder.date_origins import DateOrigins
from nlsq_cli.deck.builder.grouping import grouping_uses
from nlsq_cli.deck.builder.likely_slips import refuse_function_head, slip_warnings
from nlsq_cli.deck.builder.names import (
    as_typed,
    definition_warnings,
    letter_warnings,
    misspelling_warnings,
    parameters_among,
)
from nlsq_cli.deck.builder.scope import Scope, definitions_of
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.sources import Sources, data_name
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.keywords import ERROR_CARDS, ODE_CARDS
from nlsq_cli.deck.cards.settings import with_settings
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.formula.definitions import Use, dependencies_of
from nlsq_cli.model.formula.equations import SEVERAL, parse_model
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.problem import Parameter, Problem
from nlsq_cli.util.wording import comma_list

if TYPE_CHECKING:
    from nlsq_cli.deck.builder.differential import Dynamics

_TIME_ON_A_CARD = r"""\d[-/]\d+[-/]\d|['"][^'"\d]*\d[^'"]*['"]"""  # or what may be one
_MOST_NAMES_COMPARED = 20  # with every column, in looking for a near miss


def keyword_problems(
    deck: str, stages: Sequence[Stage], sources: Sources | None = None
) -> tuple[tuple[Problem, ...], list[str]]:
    """A problem for each stage, and the files that were read."""
    sources = sources or Sources()
    return tuple(_problem(deck, stage, sources) for stage in stages), list(sources.files)


def _problem(deck: str, stage: Stage, sources: Sources) -> Problem:
    card, data = stage.card("MODEL"), stage.card("DATA")
    if card is None:
        hint = "add one in column 1, such as: MODEL y ~ a*exp(b*x)"
        raise InputError("the deck has no MODEL card with a formula on it", Place(deck), hint)
    # An option may be meant for the legacy decks of a mixed batch.
    if (loops := stage.card("LOOPS")) and loops.place.line:
        raise InputError("LOOPS has no use in a deck without FORTRAN", loops.place)
    response, expression = parse_model(card.plain)
    if response is None:
        hint = "put the response and '~' first, as in y ~ a*exp(b*x)"
        raise InputError("the model has no response", card.text.place(), hint)
    definitions, starts = definitions_of(stage.cards("LET")), Starts(stage)
    if data is None:
        hint = "name a file after DATA, or put a table between DATA and END"
        raise InputError("the deck has no DATA card", card.place, hint)
    table = sources.data(stage, data)
    scope = Scope(table.names, definitions)
    literals = None
    if any(re.search(_TIME_ON_A_CARD, card.plain.value) for card in stage.cards()):
        from nlsq_cli.deck.builder.time_literals import TimeLiterals

        literals = TimeLiterals(table)
    scope.read_times_with(DateOrigins(table, scope.columns, definitions), literals)
    refuse_function_head(response, expression, scope)
    dynamics = _dynamics(stage, scope, expression)
    further = dynamics.expressions if dynamics else []
    warnings = _find_parameters(scope, response, [expression, *further], stage, starts)
    names = [n for n in dict.fromkeys([*starts.order, *scope.parameters]) if n in scope.parameters]
    model = (dynamics or scope).model(expression, names)
    warnings += slip_warnings(model.root, starts.names, expression.written)
    draft = Problem(
        deck=deck,
        title="",
        formula=card.plain.value,
        model=model,
        parameters=tuple(map(Parameter, names)),
        response="",
        observed=np.empty(0),
        variables={name: np.empty(0) for name in model.variables},
        place=(stage.card("PARAM") or card).text.place(),
        data_name=data_name(data),
        warnings=tuple(warnings),
    )
    rows = _rows(table, scope, response)
    problem = assembled(with_settings(draft, stage), response, stage, starts, rows, sources)
    problem = dynamics.completed(problem, rows) if dynamics else problem
    scope.read_times_with(None, None)  # results keep the scope, but should not keep the table
    return _with_reading(problem, table, scope)


def _with_reading(problem: Problem, table: Table, scope: Scope) -> Problem:
    """Say how the table was reshaped, and what its columns of times count."""
    scales = scope.time_scales
    counts = "\n".join(f"{as_typed(name)} counts {scale.counts}" for name, scale in scales.items())
    echoed = (*problem.echoed, *table.echoed, *[("Units", counts)] * bool(scales))
    return problem._replace(echoed=echoed, time_scales=scales)


def _dynamics(stage: Stage, scope: Scope, expression: Expression) -> Dynamics | None:
    if not stage.cards(*ODE_CARDS):
        return None
    from nlsq_cli.deck.builder.differential import dynamics_of

    return dynamics_of(stage, scope, expression)


def _rows(table: Table, scope: Scope, response: Expression) -> Rows:
    if response.tree.kind != SEVERAL:
        return Rows(table, scope)
    from nlsq_cli.deck.builder.responses import StackedRows

    return StackedRows(table, scope, response)


def _find_parameters(
    scope: Scope, response: Expression, model: list[Expression], stage: Stage, starts: Starts
) -> list[Notice]:
    """Tell the scope which of the model's names are parameters, and warn of doubtful ones."""
    columns, expression = scope.columns, model[0]
    uses = [use for use in scope.uses(*model) if use.quoted or use.name not in scope.states]
    observed = scope.uses(response)
    for use in observed:
        if use.name not in columns and len(alike := columns.like(use.name)) == 1:
            columns.aliases[use.name] = alike[0]
    used = {columns.aliases.get(use.name, use.name) for use in observed}
    others = [given for given in (condition_of(stage), weighting_of(stage)) if given]
    elsewhere = {use.name for use in (*scope.uses(*others), *grouping_uses(stage, scope))}
    elsewhere |= {
        w for card in stage.cards(*ERROR_CARDS) for w in re.findall(r"\w+", card.plain.value)
    }
    found = parameters_among(uses, columns, starts.names, {*used, *elsewhere, *scope.states})
    if len(found) == len(uses) and not scope.states:
        # A column that WHERE names in its own case may still be the only predictor.
        found = parameters_among(uses, columns, starts.names, used)
    scope.parameters = {use.name: use.name for use in found}
    scope.of_data(response, "the response")
    find_noise(stage, scope, starts)
    starts.check_names(scope)
    read = {
        columns.find(u) for u in uses if u.quoted or u.name in columns or u.name in columns.aliases
    }
    _check_counts(found, read, scope, expression, starts)
    unstarted = [use.name for use in found if use.name not in starts.names]
    warnings = misspelling_warnings(unstarted, columns, used | read)
    warnings += letter_warnings({use.name for use in uses if not use.quoted}, columns)
    needed = {let.name for let in dependencies_of(model, scope.definitions).definitions}
    warnings += definition_warnings(unstarted, [n for n in scope.definitions if n not in needed])
    if response.tree.kind in ("NAME", "COLUMN") and (both := read & used):
        message = f"The response {as_typed(min(both))} is also a predictor, so it predicts itself."
        warnings.append(Notice("response_as_predictor", message))
    return warnings


def _check_counts(
    parameters: list[Use], read: set[str], scope: Scope, expression: Expression, starts: Starts
) -> None:
    names = [use.name for use in parameters]
    if len(names) > MAX_PARAMETERS:
        message = f"the model has {len(names):,} parameters, and the limit is {MAX_PARAMETERS:,}"
        raise InputError(message, parameters[MAX_PARAMETERS].place)
    if len(names) > 1 and not (read or scope.states):
        suspects = [use for use in parameters if use.name not in starts.names] or parameters
        raise InputError(
            f"the model uses no column of the data: {comma_list(names)} are all parameters",
            suspects[0].place if len(suspects) == 1 else expression.place,
            scope.columns.hint(use.name for use in suspects[:_MOST_NAMES_COMPARED]),
        )
    if not names:
        scope.model_builder().build(expression)  # a fault in the formula itself says more
        hint = "a parameter is any name that is neither a column nor defined by LET"
        if taken := [name for name, column in scope.columns.aliases.items() if column in read]:
            hint = f"give {comma_list(taken)} a start, so as not to mean a column in another case"
        raise InputError("the model has no parameter to fit", expression.place, hint)
