"""The fits of a legacy deck as problems, with any keyword cards and options applied."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from nlsq_cli.deck.builder.checks import checked
from nlsq_cli.deck.cards.keywords import ERROR_CARDS, ODE_CARDS, TABLE_CARDS
from nlsq_cli.deck.cards.settings import blanks_rule, with_settings
from nlsq_cli.deck.cards.stages import PARAMETER_CARDS, Stage
from nlsq_cli.deck.legacy.deck_sections import DeckSections
from nlsq_cli.deck.legacy.dialects import explain_legacy, read_legacy
from nlsq_cli.deck.legacy.legacy_fit import LegacyFit, Supplied
from nlsq_cli.errors import InputError, Place
from nlsq_cli.problem import Interval, Parameter, Problem, Search

if TYPE_CHECKING:
    from nlsq_cli.deck.tables.table import Table
    from nlsq_cli.util.arrays import Array

# Only these need the formula language, which most legacy decks are spared from loading.
_WITH_FORMULAS = (
    *PARAMETER_CARDS,
    *ERROR_CARDS,
    *("MODEL", "WHERE", "WEIGHT", "SIGMA", "BY", "SHARE", "RANDOM"),
    *("PREDICT", "INVERT", "DERIVE", "PRIOR"),
)


def legacy_problems(
    deck: str, sections: DeckSections, stages: Sequence[Stage], supplied: Supplied
) -> tuple[tuple[Problem, ...], tuple[str, ...]]:
    """The problems, and the other files that were read."""
    problems: list[Problem] = []
    inputs: list[str] = []
    for stage in stages:
        fits, tapes = read_legacy(sections, _with_cards(supplied, stage))
        inputs += tapes
        for fit in fits:
            draft = with_settings(_as_punched(deck, fit), stage)
            if stage.cards(*_WITH_FORMULAS) or draft.requests.interval is Interval.SANDWICH:
                from nlsq_cli.deck.legacy.amendments import amended

                problems.append(amended(draft, fit, stage, inputs))
            else:
                first_case = int(fit.lines[0]) if len(fit.lines) else 0
                problems.append(checked(draft, Place(fit.data_file, first_case)))
    return tuple(problems), tuple(inputs)


def legacy_explanation(
    deck: str, sections: DeckSections, stages: Sequence[Stage], supplied: Supplied
) -> list[str]:
    lines = explain_legacy(sections, _with_cards(supplied, stages[0]))
    if any(stage.cards() for stage in stages):
        from nlsq_cli.deck.explanation import described

        problems = legacy_problems(deck, sections, stages, supplied)[0]
        lines += ["", "with the keyword cards and options:", *described(problems)]
    return lines


def _with_cards(supplied: Supplied, stage: Stage) -> Supplied:
    for card in stage.cards("DATA", *TABLE_CARDS):
        # An option may be meant for the keyword decks of a mixed batch.
        if card.place.line:
            hint = "a legacy deck holds its own data and format; --tape names a data tape"
            raise InputError(f"{card.keyword} has no use in a legacy deck", card.place, hint)
    for card in stage.cards(*ODE_CARDS):
        hint = "put the equations in a keyword deck, which can read the same cards with FORMAT"
        raise InputError(f"{card.keyword} cannot be used with a legacy deck", card.place, hint)
    loops = rule.choice(("once", "zero")) if (rule := stage.card("LOOPS")) else ""
    has_formulas = bool(stage.cards(*_WITH_FORMULAS))
    supplied = supplied._replace(blanks=blanks_rule(stage), loops=loops, has_formulas=has_formulas)
    if model := stage.card("MODEL"):
        from nlsq_cli.deck.legacy.amendments import formula_model

        supplied = supplied._replace(model=partial(formula_model, model, stage))
    return supplied


def _as_punched(deck: str, fit: LegacyFit) -> Problem:
    names = fit.model.parameters
    return Problem(
        deck=deck,
        title=fit.title,
        formula=fit.formula,
        model=fit.model,
        parameters=tuple(map(Parameter, names, fit.starts, fit.lower, fit.upper)),
        response=fit.response,
        observed=fit.columns[fit.response],
        variables=fit.columns,
        place=fit.place,
        weights=fit.columns[fit.weight] if fit.weight else None,
        weighting=fit.weight,
        lines=fit.lines,
        method=fit.method,
        search=Search.NEVER,
        legacy=fit.settings,
        warnings=fit.warnings,
        read_new_rows=partial(_new_rows, fit),
    )


def _new_rows(fit: LegacyFit, table: Table) -> dict[str, Array]:
    from nlsq_cli.deck.legacy.amendments import new_rows

    return new_rows(fit, table)
