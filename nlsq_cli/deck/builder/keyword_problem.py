"""The problem that a keyword deck describes at one RUN."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.deck.builder.assembly import assembled
from nlsq_cli.deck.builder.formulation import formulation_of
from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.scope import Scope, definitions_of
from nlsq_cli.deck.builder.selection import Rows
from nlsq_cli.deck.builder.sources import Sources, data_name
from nlsq_cli.deck.builder.starts import Starts
from nlsq_cli.deck.cards.settings import with_settings
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.equations import SEVERAL, parse_model
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.problem import Parameter, Problem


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
    scope, model, observed, warnings, dynamics = formulation_of(
        stage, (response, expression), definitions, starts, table
    )
    draft = Problem(
        deck=deck,
        title="",
        formula=card.plain.value,
        model=model,
        parameters=tuple(map(Parameter, model.parameters)),
        response="",
        observed=np.empty(0),
        variables={name: np.empty(0) for name in model.variables},
        place=(stage.card("PARAM") or card).text.place(),
        data_name=data_name(data),
        warnings=warnings,
    )
    rows = _rows(table, scope, response)
    problem = assembled(with_settings(draft, stage), observed, stage, starts, rows, sources)
    problem = dynamics.completed(problem, rows) if dynamics else problem
    scope.read_times_with(None, None)  # results keep the scope, but should not keep the table
    return _with_reading(problem, table, scope)


def _with_reading(problem: Problem, table: Table, scope: Scope) -> Problem:
    """Say how the table was reshaped, and what its columns of times count."""
    scales = scope.time_scales
    if not (scales or table.echoed):
        return problem
    counts = "\n".join(f"{as_typed(name)} counts {scale.counts}" for name, scale in scales.items())
    echoed = (*problem.echoed, *table.echoed, *[("Units", counts)] * bool(scales))
    return problem._replace(echoed=echoed, time_scales=scales)


def _rows(table: Table, scope: Scope, response: Expression) -> Rows:
    if response.tree.kind != SEVERAL:
        return Rows(table, scope)
    from nlsq_cli.deck.builder.responses import StackedRows

    return StackedRows(table, scope, response)
