"""`nlsq fit` as cards: a stage for each model, and the deck that says the same."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from nlsq_cli.deck.builder.names import CONSTANTS
from nlsq_cli.deck.builder.scope import definitions_of
from nlsq_cli.deck.cards.keywords import CORRELATED, ODE_CARDS
from nlsq_cli.deck.cards.lists import entries, name_of
from nlsq_cli.deck.cards.splitting import Card, quoted_if_needed, words
from nlsq_cli.deck.cards.stages import PARAMETER_CARDS, Stage
from nlsq_cli.deck.decoding import STANDARD_INPUT, decode, file_name, read_bytes
from nlsq_cli.errors import InputError, Place, printable
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.model.formula.definitions import Definitions, dependencies_of
from nlsq_cli.model.formula.equations import parse_model
from nlsq_cli.model.formula.syntax import Expression, parse_expression
from nlsq_cli.util.source import Text

if TYPE_CHECKING:
    from nlsq_cli.deck.tables.table import Table

_KEPT_BY_MODEL = ("SHARE", "RANDOM", "DERIVE")  # in a deck, a new MODEL does not clear these
_OF_EACH_MODEL = ("MODEL", *PARAMETER_CARDS, "PRIOR", *_KEPT_BY_MODEL)


def fit_stages(data: str | Table, models: Sequence[str], options: Sequence[Card]) -> list[Stage]:
    """With several models, what names a parameter goes to the models that have it."""
    source = Card.option("DATA", data)
    if isinstance(data, str):
        source = source._replace(text=Text.of(f'"{data}"', "DATA"))  # whatever its characters
    if not models or not all(map(str.strip, models)):
        raise InputError("a model is missing", None, "write one as 'y ~ a*exp(b*x)'")
    cards = [
        Card("MODEL", Text.of(" ".join(model.splitlines()), "model").stripped(), Place("model"))
        for model in models
    ]
    if len(cards) == 1:
        return [Stage([*options, source, *cards])]
    common = Stage(options)
    definitions = definitions_of(common.cards("LET"))
    names = [_names_in([parse_model(card.plain)[1]], definitions) for card in cards]
    of_all = [card for card in options if card.keyword not in (*_OF_EACH_MODEL, *ODE_CARDS)]
    stages = [Stage([*of_all, source, card]) for card in cards]
    if common.cards(*ODE_CARDS):
        _share_equations(common, definitions, stages, names)
    for keyword in _OF_EACH_MODEL[1:]:
        parts = list(_parts(common, keyword, definitions))
        for stage, own in zip(stages, names, strict=True):
            # What suits no model goes to all, and is refused there in the usual words.
            texts = [t for t, needs in parts if needs <= own or not any(needs <= n for n in names)]
            if keyword == "RANDOM" and texts:
                texts += _correlated(common)
            if keyword not in ("DERIVE", "PRIOR") and texts:
                texts = [Text.join(texts, " ")]
            for text in texts:
                stage.add(Card(keyword, text, text.place()))
    return stages


def _names_in(expressions: list[Expression], definitions: Definitions) -> set[str]:
    return {*(use.name for use in dependencies_of(expressions, definitions).uses), *CONSTANTS}


def _share_equations(
    common: Stage, definitions: Definitions, stages: list[Stage], names: list[set[str]]
) -> None:
    """Differential equations, and so their parameters, go to the models that use a state."""
    from nlsq_cli.deck.cards.differential import equations_of, initial_entries

    equations, initial = equations_of(common.cards("ODE")), initial_entries(common.cards("INITIAL"))
    expressions = [equation.rate for equation in equations.values()]
    expressions += [parse_expression(entry.value) for entry in initial.values()]
    users = [not own.isdisjoint(equations) for own in names]
    for stage, own, is_user in zip(stages, names, users, strict=True):
        if is_user or not any(users):
            own |= _names_in(expressions, definitions)
            for card in common.cards(*ODE_CARDS):
                stage.add(card)


def _parts(stage: Stage, keyword: str, definitions: Definitions) -> Iterator[tuple[Text, set[str]]]:
    """Each item on such cards, with the parameters that it names."""
    cards = stage.cards(keyword)
    if keyword == "DERIVE":
        derived = definitions_of(cards)
        for card, definition in zip(cards, derived.values(), strict=True):
            uses = dependencies_of([definition.body], {**derived, **definitions}).uses
            yield card.text, {use.name for use in uses}
    elif keyword == "PRIOR":
        from nlsq_cli.deck.builder.priors import sides_of

        yield from ((card.text, {name_of(sides_of(card)[0].value)}) for card in cards)
    elif keyword == "SHARE":
        yield from ((word, {name_of(word.value)}) for card in cards for word in words(card.plain))
    elif keyword == "RANDOM":
        named = (w for card in cards for w in words(card.plain) if w.value.lower() != CORRELATED)
        yield from ((word, {name_of(word.value)}) for word in named)
    else:
        listed = [e for card in cards for e in entries(card.plain, bare_names=keyword == "FIX")]
        for entry in {entry.name: entry for entry in listed}.values():
            yield entry.whole, {entry.name}


def _correlated(stage: Stage) -> list[Text]:
    given = (word for card in stage.cards("RANDOM") for word in words(card.plain))
    return [word for word in given if word.value.lower() == CORRELATED]


def deck_text(stages: Sequence[Stage]) -> str:
    lines = [line for card in stages[0].cards() for line in _card_lines(card, stages[0])]
    for earlier, stage in pairwise(stages):
        lines.append("RUN")
        lines += [key for key in _KEPT_BY_MODEL if key in earlier and key not in stage]
        changed = [*_OF_EACH_MODEL, *(key for key in ODE_CARDS if key not in earlier)]
        lines += [line for c in stage.cards(*changed) for line in _card_lines(c, stage)]
    return "\n".join([*lines, "FINISH", ""])


def _card_lines(card: Card, stage: Stage) -> list[str]:
    if card.keyword == "DATA" and card.path == STANDARD_INPUT:
        encoding = stage.card("ENCODING")
        content = read_bytes(card.path, MAX_DECK_BYTES)
        table = decode(content, file_name(card.path), encoding.unquoted if encoding else None)
        rows = (
            "\t".join(map(printable, row.split("\t"))) for row in table.rstrip("\n").split("\n")
        )
        return ["DATA", *rows, "END"]
    text = card.unquoted if card.keyword == "DATA" else card.text.value
    return [f"{card.keyword:7} {printable(quoted_if_needed(text, card.keyword))}"]
