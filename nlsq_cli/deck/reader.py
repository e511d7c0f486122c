"""From a deck in any dialect, or from `nlsq fit`, to problems.

Each way in (keyword decks, legacy decks, `fit`, `explain`, recognition) is imported where it is
entered, so that a run loads only its own.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.cards.splitting import Card, option_cards, read_cards
from nlsq_cli.deck.cards.stages import Stage, stages_of
from nlsq_cli.deck.decoding import deck_lines, file_name, read_bytes, rereading_allowed
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.recipe import Recipe
from nlsq_cli.util.source import Line

if TYPE_CHECKING:
    from nlsq_cli.deck.builder.sources import Sources
    from nlsq_cli.deck.legacy.deck_sections import DeckSections
    from nlsq_cli.deck.legacy.legacy_fit import Supplied
    from nlsq_cli.deck.tables.table import Table
    from nlsq_cli.problem import Problem

_NEW_DECK = "deck.txt"


class DeckOptions(NamedTuple):
    cards: Mapping[str, Sequence[str | Table]] = {}  # by keyword; they replace the deck's
    dialect: str | None = None
    fortran: str | None = None
    tape: str | None = None


class Deck(NamedTuple):
    problems: tuple[Problem, ...]
    inputs: tuple[str, ...]  # every file that was read
    recipe: Recipe | None = None  # only if it was asked for


def read_deck(path: str, options: DeckOptions, with_recipe: bool = False) -> Deck:
    with rereading_allowed():
        try:
            deck = _deck(path, options)
        except InputError:
            from nlsq_cli.deck import table_explanation

            if not options.dialect and table_explanation.is_table(path):
                raise table_explanation.not_a_deck(path) from None
            raise
        if not with_recipe:
            return deck
        lines = [line.text for line in _lines(path, options)]
    name = _NEW_DECK if path == "-" else os.path.basename(path)
    files = _names(file for file in deck.inputs if file != path)
    return deck._replace(recipe=Recipe(name, lines, _command_words(options), files))


def _deck(path: str, options: DeckOptions) -> Deck:
    sections, _, stages = _parts_of(path, options)
    if sections is None:
        deck = _keyword_deck(file_name(path), stages)
    else:
        from nlsq_cli.deck.legacy.problems import legacy_problems

        deck = Deck(*legacy_problems(file_name(path), sections, stages, _supplied(path, options)))
    return deck._replace(inputs=_files(path, options.fortran, *deck.inputs))


def read_fit(
    data: str | Table, models: Sequence[str], options: DeckOptions, sources: Sources | None = None
) -> Deck:
    """`sources` tells the caller what was read, even if there is then an error."""
    from nlsq_cli.deck.cards.fit_command import fit_stages

    name = file_name(data) if isinstance(data, str) else data.name
    return _keyword_deck(name, fit_stages(data, models, option_cards(options.cards)), sources)


def read_fit_with_recipe(
    data: str, models: Sequence[str], options: DeckOptions, sources: Sources
) -> Deck:
    with rereading_allowed():
        deck = read_fit(data, models, options, sources)
        lines = equivalent_deck(data, models, options).split("\n")[:-1]
    return deck._replace(recipe=Recipe(_NEW_DECK, lines, files=_names(deck.inputs)))


def equivalent_deck(data: str, models: Sequence[str], options: DeckOptions) -> str:
    """A keyword deck that does what `read_fit` does, if it is kept in the current folder."""
    from nlsq_cli.deck.cards.fit_command import deck_text, fit_stages

    return deck_text(fit_stages(data, models, option_cards(options.cards)))


def explain_file(path: str, options: DeckOptions) -> list[str]:
    """How a deck was read, or else a table."""
    with rereading_allowed():
        try:
            return explain_deck(path, options)
        except InputError:
            from nlsq_cli.deck import table_explanation

            if options.dialect or not table_explanation.is_table(path):
                raise
        return table_explanation.table_explanation(path, option_cards(options.cards))


def explain_deck(path: str, options: DeckOptions) -> list[str]:
    sections, cards, stages = _parts_of(path, options)
    if sections is None:
        from nlsq_cli.deck.explanation import explanation

        problems = _keyword_deck(file_name(path), stages).problems
        return explanation(file_name(path), cards, option_cards(options.cards), problems)
    from nlsq_cli.deck.legacy.problems import legacy_explanation

    return legacy_explanation(file_name(path), sections, stages, _supplied(path, options))


def is_deck(path: str, options: DeckOptions) -> bool:
    """Whether a file found in a folder is to be run. One that cannot be opened is, to fail."""
    from nlsq_cli.deck.recognition import holds_deck

    return holds_deck(path, _encoding(options), model_supplied=_supplies_model(options))


def named_files(path: str, options: DeckOptions) -> tuple[str, ...]:
    """Every file that the deck might read, even if it is broken."""
    from nlsq_cli.deck.legacy.legacy_fit import DEFAULT_TAPE
    from nlsq_cli.deck.recognition import files_named

    try:
        lines = _lines(path, options)
    except InputError:
        lines = []
    folder = os.path.dirname(path)
    tape = options.tape or os.path.join(folder, DEFAULT_TAPE)
    given = [card.path for card in option_cards(options.cards) if card.keyword == "PREDICT"]
    return _files(*files_named(lines, folder), *given, tape, options.fortran)


def _lines(path: str, options: DeckOptions) -> list[Line]:
    return deck_lines(read_bytes(path, MAX_DECK_BYTES), file_name(path), _encoding(options))


def _encoding(options: DeckOptions) -> str | None:
    return next((str(name) or None for name in options.cards.get("ENCODING", ())), None)


def _supplies_model(options: DeckOptions) -> bool:
    return bool(options.fortran or any(options.cards.get("MODEL", ())))


def _parts_of(
    path: str, options: DeckOptions
) -> tuple[DeckSections | None, list[Card], list[Stage]]:
    """The sections, if this is a legacy deck; the keyword cards; and what stands at each RUN."""
    lines, sections = _lines(path, options), None
    if options.dialect or not _is_plainly_keyword(lines):
        from nlsq_cli.deck.legacy.deck_sections import Dialect, dialect_of, split_deck
        from nlsq_cli.deck.legacy.punch_codes import in_029_code

        lines = in_029_code(lines)
        dialect = Dialect(options.dialect) if options.dialect else dialect_of(lines)
        sections = None if dialect is Dialect.KEYWORD else split_deck(lines, dialect)
    cards = read_cards(lines if sections is None else sections.keyword_cards, os.path.dirname(path))
    return sections, cards, stages_of(cards, option_cards(options.cards))


def _is_plainly_keyword(lines: Sequence[Line]) -> bool:
    """No legacy deck has a DATA card, so most keyword decks need not load the legacy readers."""
    heads = set(map(str.upper, {line.text[:6] for line in lines}))
    return "PROBLM" not in heads and any(head.split(" ")[0] == "DATA" for head in heads)


def _supplied(path: str, options: DeckOptions) -> Supplied:
    from nlsq_cli.deck.legacy.legacy_fit import Supplied
    from nlsq_cli.deck.legacy.punch_codes import in_029_code

    fortran = in_029_code(_lines(options.fortran, options)) if options.fortran else None
    return Supplied(fortran=fortran, tape=options.tape or "", folder=os.path.dirname(path))


def _keyword_deck(name: str, stages: Sequence[Stage], sources: Sources | None = None) -> Deck:
    from nlsq_cli.deck.builder.keyword_problem import keyword_problems

    problems, files = keyword_problems(name, stages, sources)
    return Deck(problems, _files(*files))


def _command_words(options: DeckOptions) -> tuple[str, ...]:
    files = {"--dialect": options.dialect, "--fortran": options.fortran, "--tape": options.tape}
    given = [(option, text) for option, text in files.items() if text]
    for keyword, texts in options.cards.items():
        given += [(KEYWORDS[keyword].option, str(text)) for text in texts]
    return tuple(word for pair in given for word in pair)


def _names(paths: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(os.path.basename, paths))


def _files(*paths: str | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(path for path in paths if path and path != "-"))
