"""Options that several commands share, and help that lists them in sections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from nlsq_cli.deck.cards.keywords import CARDS, CardSpec

if TYPE_CHECKING:
    from nlsq_cli.deck.reader import DeckOptions

_DIALECTS = ("bmdx85", "murty", "keyword")


class _CardOption(click.Option):
    """Takes the text of a keyword card, and replaces that card."""


class CommandWithCards(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        titles = {False: "Options", True: "Cards as options (each replaces the deck's card)"}
        for of_cards, title in titles.items():
            chosen = [p for p in options if isinstance(p, _CardOption) == of_cards]
            with formatter.section(title):
                formatter.write_dl([row for p in chosen if (row := p.get_help_record(ctx))])


def card_options() -> list[click.Parameter]:
    return [
        _CardOption(
            [card.option, _name_of(card)],
            metavar=card.metavar,
            multiple=True,
            help=card.help + (" Repeatable." if card.repeatable else ""),
        )
        for card in CARDS
        if card.option
    ]


def legacy_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--dialect"],
            type=click.Choice(_DIALECTS, case_sensitive=False),
            help="Read decks as this dialect, whatever they look like.",
        ),
        click.Option(["--fortran"], metavar="FILE", help="Take the FORTRAN model from this file."),
        click.Option(["--tape"], metavar="FILE", help="BMDX85's data tape; by default, ALTTAPE."),
    ]


def workers_option() -> click.Parameter:
    return click.Option(
        ["-j", "--jobs"],
        type=click.IntRange(min=1),
        metavar="N",
        help="Worker processes; by default, one for each usable core.",
    )


def deck_options(values: Mapping[str, Any]) -> DeckOptions:
    """Imports numpy, so call it once the command line has passed its checks."""
    cards = {}
    for card in CARDS:
        texts: Sequence[str] = values.get(_name_of(card), ())
        if texts:
            cards[card.keyword] = tuple(texts if card.repeatable else texts[-1:])
    from nlsq_cli.deck.reader import DeckOptions

    return DeckOptions(cards, values.get("dialect"), values.get("fortran"), values.get("tape"))


def _name_of(card: CardSpec) -> str:
    return f"{card.keyword.lower()}_card"
