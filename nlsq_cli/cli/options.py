"""Options that several commands share, and help that lists them in sections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from nlsq_cli.deck.cards.keywords import CARDS, CardSpec

if TYPE_CHECKING:
    from nlsq_cli.deck.reader import DeckOptions

_DIALECTS = ("bmdx85", "murty", "keyword")
_TOPICS = {card.option: card.topic for card in CARDS}
_HELP_COLUMN = 24  # the same for every topic, so that they line up


class CommandWithCards(click.Command):
    """Its help lists the command's own options, and then those that stand for cards, by topic."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                topic = _TOPICS.get(option.opts[0], "Options")
                rows.setdefault(topic, []).append((row[0].ljust(_HELP_COLUMN), row[1]))
        for topic, own in rows.items():
            with formatter.section(topic):
                formatter.write_dl(own, col_max=_HELP_COLUMN)
        if self.name != "fit":
            formatter.write_paragraph()
            formatter.write_text("An option that stands for a card replaces that card of the deck.")


def card_options() -> list[click.Parameter]:
    return [
        click.Option(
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
