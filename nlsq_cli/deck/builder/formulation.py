"""What the formulas of a keyword deck mean, given the names of the table's columns.

Unless it has dates, that is all they depend on. So the last few are kept, for a loop that fits one
model to many tables or from many starts.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.builder.assembly import condition_of, find_noise, weighting_of
from nlsq_cli.deck.builder.date_origins import DateOrigins, origin_of
from nlsq_cli.deck.builder.grouping import grouping_uses
from nlsq_cli.deck.builder.likely_slips import refuse_function_head, slip_warnings
from nlsq_cli.deck.builder.names import (
    as_typed,
    definition_warnings,
    letter_warnings,
    misspelling_warnings,
    parameters_among,
)
from nlsq_cli.deck.builder.quantity import Quantity
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.keywords import ERROR_CARDS, ODE_CARDS
from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.deck.cards.stages import PARAMETER_CARDS, Stage
from nlsq_cli.deck.decoding import plain_punctuation
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.formula.definitions import Definitions, Use, dependencies_of
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.reuse import MOST_MODELS, is_worth_keeping
from nlsq_cli.util.recent import Recent
from nlsq_cli.util.wording import comma_list

if TYPE_CHECKING:
    from nlsq_cli.deck.builder.differential import Dynamics
    from nlsq_cli.deck.builder.time_literals import TimeLiterals
    from nlsq_cli.model.base import Model

_VALUES = ("DATA", *PARAMETER_CARDS)  # cards whose text may change while the formulation stays
_TIME_ON_A_CARD = re.compile(r"""\d[-/]\d+[-/]\d|['"][^'"\d]*\d[^'"]*['"]""")  # or what may be one
_MOST_NAMES_COMPARED = 20  # with every column, in looking for a near miss


class Formulation(NamedTuple):
    scope: Scope
    model: Model
    response: Quantity
    warnings: tuple[Notice, ...]
    dynamics: Dynamics | None


# Each with the columns that it takes to hold no dates.
_recent: Recent[tuple[Formulation, tuple[str, ...]]] = Recent(MOST_MODELS)


def formulation_of(
    stage: Stage,
    equation: tuple[Expression, Expression],
    definitions: Definitions,
    starts: Starts,
    table: Table,
) -> Formulation:
    """The `equation`, `definitions` and `starts` are those of the stage's cards."""
    cards = stage.cards()
    literals, key = _time_literals(cards, table), _key(cards, starts, table)
    if not literals and (kept := _recent.get(key)):
        found, undated = kept
        if not any(origin_of(table, column) for column in undated):
            scope = found.scope.without_table()
            scope.read_times_with(DateOrigins(table, scope.columns, definitions), None)
            starts.check_names(scope)
            return found._replace(scope=scope)
    scope = Scope(table.names, definitions)
    origins = DateOrigins(table, scope.columns, definitions)
    scope.read_times_with(origins, literals)
    found = _formulated(stage, *equation, starts, scope)
    reads_table = literals or found.dynamics or any(origins.of_columns.values())
    if not reads_table and found.model.graph and is_worth_keeping(found.model.graph.root):
        _recent.put(key, (found._replace(scope=scope.without_table()), tuple(origins.of_columns)))
    return found


def _key(cards: list[Card], starts: Starts, table: Table) -> Hashable:
    """Of the starts and bounds only the names count."""
    texts = [(card.keyword, card.text, card.run) for card in cards if card.keyword not in _VALUES]
    return tuple(texts), tuple(starts.order), frozenset(starts.names), table.names


def _time_literals(cards: list[Card], table: Table) -> TimeLiterals | None:
    if not any(_TIME_ON_A_CARD.search(plain_punctuation(card.text.value)) for card in cards):
        return None
    from nlsq_cli.deck.builder.time_literals import TimeLiterals

    return TimeLiterals(table)


def _formulated(
    stage: Stage, response: Expression, expression: Expression, starts: Starts, scope: Scope
) -> Formulation:
    refuse_function_head(response, expression, scope)
    dynamics = _dynamics(stage, scope, expression)
    further = dynamics.expressions if dynamics else []
    observed, warnings = _find_parameters(scope, response, [expression, *further], stage, starts)
    names = [n for n in dict.fromkeys([*starts.order, *scope.parameters]) if n in scope.parameters]
    model = (dynamics or scope).model(expression, names)
    warnings += slip_warnings(model.root, starts.names, expression.written)
    return Formulation(scope, model, observed, tuple(warnings), dynamics)


def _dynamics(stage: Stage, scope: Scope, expression: Expression) -> Dynamics | None:
    if not stage.cards(*ODE_CARDS):
        return None
    from nlsq_cli.deck.builder.differential import dynamics_of

    return dynamics_of(stage, scope, expression)


def _find_parameters(
    scope: Scope, response: Expression, model: list[Expression], stage: Stage, starts: Starts
) -> tuple[Quantity, list[Notice]]:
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
    quantity = Quantity("the response", response, scope)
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
    return quantity, warnings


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
