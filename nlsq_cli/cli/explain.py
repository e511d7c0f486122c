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
    """Show how the cards of a deck, or a table, were read, without fitting.

    \b
    Examples:
      nlsq explain deck.txt
      nlsq explain deck.txt --blanks zero
      nlsq explain data.csv
      nlsq example sine | nlsq explain -
    """
    options = deck_options(values)
    from nlsq_cli.deck.reader import explain_file

    print_out(*explain_file(deck, options))
    return Exit.OK
