"""PREDICT, INVERT and DERIVE."""

from __future__ import annotations

import math
import os
import re

import numpy as np

from nlsq_cli.deck.builder.names import CONSTANTS, ColumnNames, as_typed, label_hint
from nlsq_cli.deck.builder.new_rows import rows_of_table
from nlsq_cli.deck.builder.scope import Scope, definitions_of
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.builder.summaries import Numbers
from nlsq_cli.deck.cards.lists import Entry, check_grid_size, entries, plain_numbers, values
from nlsq_cli.deck.cards.splitting import Card, unquoted, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, did_you_mean
from nlsq_cli.limits import MAX_DERIVED
from nlsq_cli.model.base import Model
from nlsq_cli.model.formula.definitions import Definition, Use, dependencies_of
from nlsq_cli.model.formula.syntax import split_equation
from nlsq_cli.problem import Problem, Requests, for_each_response, moving_predictors, predictors_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Text
from nlsq_cli.util.wording import comma_list


def requests_of(problem: Problem, stage: Stage, rows: Rows, sources: Sources) -> Requests:
    requests, predictors = problem.requests, tuple(predictors_of(problem))
    if card := stage.card("PREDICT"):
        if not predictors:
            raise InputError("PREDICT needs a model with a predictor", card.place)
        optional = problem.error_model.reads  # for the scatter of a new case
        if _names_a_table(card):
            table = _table_named(card, predictors, stage, rows.scope, sources)
            new_rows = rows_of_table(rows.scope, predictors, table, optional)
        else:
            new_rows = _listed_rows(
                card, _with_listed(card, predictors, optional, rows.scope), rows
            )
        requests = requests._replace(predict=for_each_response(problem, new_rows))
    if card := stage.card("INVERT"):
        number, text = _inverted(card, problem)
        predictors = tuple(moving_predictors(problem.of_response(number)))
        if len(predictors) != 1:
            found = f"{len(predictors)}: {comma_list(predictors)}" if predictors else "none"
            message = f"INVERT needs a model with one predictor, and this has {found}"
            hint = "others may stay if each is constant: choose rows with WHERE, or use BY"
            raise InputError(message, card.place, hint if predictors else "")
        responses = _values(text, problem.of_response(number).response, rows, "INVERT")
        requests = requests._replace(invert=tuple(responses.tolist()), inverted_response=number)
    own = _groups_own_parameters(problem)
    rows.scope.parameters.update(zip(own, own, strict=True))
    return requests._replace(derive=_derived(stage, rows.scope, problem.names))


def _values(text: Text, column: str, rows: Rows, keyword: str) -> Array:
    if scale := rows.scope.time_scales.get(column):
        from nlsq_cli.deck.builder.time_literals import as_numbers

        text = as_numbers(text, scale)
    return values(text, Numbers(rows, keyword))


def _inverted(card: Card, problem: Problem) -> tuple[int, Text]:
    """The response that INVERT names, as PREDICT names a predictor, and the values."""
    names = [response.name for response in problem.responses] or [problem.response]
    sides = split_equation(card.plain, "=")
    if sides is None and problem.responses:
        hint = f"write {as_typed(names[0])}={card.plain.value[:30]}"
        raise InputError("INVERT must name one of the responses", card.text.place(), hint)
    if sides is None:
        return 0, card.plain
    written = unquoted(sides[0].value)
    if matches := [written] if written in names else ColumnNames(names).like(written):
        return names.index(matches[0]), sides[1]
    message = f"INVERT takes values of the response, {' or '.join(names)}"
    raise InputError(message, sides[0].place(), "PREDICT takes values of a predictor")


def _groups_own_parameters(problem: Problem) -> list[str]:
    """With SHARE, DERIVE may name them as the results do, to compare one group with another."""
    groups = problem.groups
    if groups is None or not groups.shared:
        return []
    own = [p.name for p in problem.parameters if p.name not in groups.shared and not p.fixed]
    return [f"{name}[{','.join(label)}]" for name in own for label in groups.labels]


def _names_a_table(card: Card) -> bool:
    text = card.plain.value
    if card.table is not None or os.path.isfile(card.path):
        return True
    is_span = ":" in text and text[1:3] not in (":\\", ":/")
    are_dates = re.fullmatch(r"""['"]?\d+[-/]\d+[-/]\d[-/\d, '"]*""", text)
    return not ("=" in text or is_span or are_dates or plain_numbers(text))


def _table_named(
    card: Card, predictors: tuple[str, ...], stage: Stage, scope: Scope, sources: Sources
) -> Table:
    wanted = [scope.column_of(predictor) for predictor in predictors]
    reading_cards = Stage(stage.cards("ENCODING", "DECIMAL"))
    table = sources.read(card, reading_cards, " ".join(map(as_typed, wanted)))
    check_grid_size(table.length, card.text.place())
    return table


def _with_listed(
    card: Card, predictors: tuple[str, ...], optional: tuple[str, ...], scope: Scope
) -> tuple[str, ...]:
    """The predictors, and those of the optional variables whose columns the card names."""
    if not optional or "=" not in card.plain.value:
        return predictors
    named = ColumnNames([entry.name for entry in entries(card.plain)])
    listed = (key for key in optional if named.like(scope.column_of(key)))
    return tuple(dict.fromkeys([*predictors, *listed]))


def _listed_rows(card: Card, predictors: tuple[str, ...], rows: Rows) -> dict[str, Array]:
    """Every combination of the values given; the first predictor changes most slowly."""
    tests = rows.scope.label_tests
    axes: list[dict[str, Array]] = []
    for column, entry in _entries_by_column(card, predictors, rows.scope).items():
        keys = [key for key in predictors if rows.scope.column_of(key) == column]
        if any(key in tests for key in keys):
            axes.append(_labelled_axis(entry, column, keys, rows))
        else:
            axes.append({column: _values(entry.value, column, rows, "PREDICT")})
    sizes = [len(next(iter(axis.values()))) for axis in axes]
    check_grid_size(math.prod(sizes), card.text.place())
    columns = {
        key: np.tile(np.repeat(points, math.prod(sizes[k + 1 :])), math.prod(sizes[:k]))
        for k, axis in enumerate(axes)
        for key, points in axis.items()
    }
    return {key: columns[key] for key in predictors}


def _entries_by_column(card: Card, predictors: tuple[str, ...], scope: Scope) -> dict[str, Entry]:
    wanted = ColumnNames([scope.column_of(predictor) for predictor in predictors])
    text = card.plain
    if "=" not in text.value and len(wanted.names) == 1:
        return {name: Entry(name, text, text, text.place()) for name in wanted.names}
    given: dict[str, Entry] = {}
    for entry in entries(text):
        if entry.name not in wanted and len(wanted.like(entry.name)) != 1:
            hint = did_you_mean(entry.name, wanted.names) or f"it has {comma_list(wanted.names)}"
            raise InputError(f"the model has no predictor '{entry.name}'", entry.place, hint)
        if given.setdefault(wanted.find(Use(entry.name, entry.place)), entry) is not entry:
            raise InputError(f"'{entry.name}' is on this card twice", entry.place)
    if missing := [name for name in wanted.names if name not in given]:
        name = as_typed(missing[0])
        hint = f"add, for example, {name}=mean({name})"
        raise InputError(f"PREDICT needs a value for {name} too", text.place(), hint)
    return given


def _labelled_axis(entry: Entry, column: str, keys: list[str], rows: Rows) -> dict[str, Array]:
    tests, known = rows.scope.label_tests, rows.labels(column)[0]
    if column in keys:
        message = f"the model reads {as_typed(column)} both as text and as a number"
        raise InputError(message, entry.place, "give the new rows in a file")
    labels = []
    for word in words(entry.value):
        labels.append(unquoted(word.value))
        if labels[-1] not in known and all(tests[key].label != labels[-1] for key in keys):
            hint = label_hint(labels[-1], known)
            raise InputError(f"no row has '{labels[-1]}' in {as_typed(column)}", word.place(), hint)
    return {key: np.array([float(label == tests[key].label) for label in labels]) for key in keys}


def _derived(stage: Stage, scope: Scope, names: tuple[str, ...]) -> dict[str, Model]:
    """One may use another. Those left from an earlier MODEL lapse if they don't suit this one."""
    cards = stage.cards("DERIVE")
    model = stage.card("MODEL")
    current = definitions_of([card for card in cards if model is None or card.run >= model.run])
    definitions = definitions_of(cards)
    if len(definitions) > MAX_DERIVED:
        message = f"there are too many derived quantities: over {MAX_DERIVED}"
        raise InputError(message, list(definitions.values())[MAX_DERIVED].place)
    further = {name: given for name, given in definitions.items() if name not in scope.parameters}
    derived: dict[str, Model] = {}
    for name, definition in definitions.items():
        if definition.arguments:
            hint = "LET defines a function"
            raise InputError("a derived quantity takes no arguments", definition.place, hint)
        if name in current or _suits(definition, further, scope):
            uses = dependencies_of([definition.body], {**further, **scope.definitions}).uses
            used = (scope.parameters[use.name] for use in uses if use.name in scope.parameters)
            # With SHARE, the groups' own parameters that it names follow the model's.
            parameters = tuple(dict.fromkeys([*names, *used]))
            derived[name] = scope.of_parameters(definition.body, parameters, further)
    return derived


def _suits(definition: Definition, further: dict[str, Definition], scope: Scope) -> bool:
    uses = dependencies_of([definition.body], {**further, **scope.definitions}).uses
    return all(use.name in scope.parameters or use.name.lower() in CONSTANTS for use in uses)
