"""`nlsq explain`."""

from __future__ import annotations

from typing import Any

import click

from nlsq_cli.cli.console import Exit, print_out
from nlsq_cli.cli.options import CommandWithCards, card_options, deck_options, legacy_options


@click.command(
    cls=CommandWithCards, params=[click.Argument(["deck"]), *legacy_options(), *card_options()]
)
def explain(deck: str, **values: Any) -> Exit:
    """Show how every card of a deck was read, without fitting.

    \b
    Examples:
      nlsq explain deck.txt
      nlsq explain deck.txt --blanks zero
      nlsq example sine | nlsq explain -
    """
    options = deck_options(values)
    from nlsq_cli.deck.reader import explain_deck

    print_out(*explain_deck(deck, options))
    return Exit.OK
