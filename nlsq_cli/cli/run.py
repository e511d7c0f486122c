"""`nlsq run`."""

from __future__ import annotations

import os
from typing import Any

import click

from nlsq_cli.cli.console import Exit
from nlsq_cli.cli.options import (
    CommandWithCards,
    card_options,
    deck_options,
    legacy_options,
    workers_option,
)
from nlsq_cli.cli.outputs import Outputs, output_options


@click.command(
    cls=CommandWithCards,
    params=[
        click.Argument(["decks"], nargs=-1, required=True, metavar="DECK..."),
        *output_options(),
        click.Option(["--punch"], metavar="FILE", help="Write a Murty deck's punched cards here."),
        workers_option(),
        *legacy_options(),
        *card_options(),
    ],
)
def run(decks: tuple[str, ...], jobs: int | None, **values: Any) -> Exit:
    """Run decks and print their listings.

    A DECK is a file, a folder to search for decks, or - for standard input. With several decks, -o
    names a folder: the listing of DECKS/a/b.txt is PATH/a/b.lst.

    \b
    Examples:
      nlsq run deck.txt
      nlsq run deck.txt --method auto --interval profile
      nlsq run deck.txt --format asa -o deck.lst
      nlsq run archive -o listings
      nlsq run archive --format html -o pages
      nlsq run archive --format csv -o fits.csv
    """
    outputs = Outputs.of(values)
    options = deck_options(values)
    if len(decks) == 1 and (decks[0] == "-" or not os.path.isdir(decks[0])):
        from nlsq_cli.cli.single import run_deck

        return run_deck(decks[0], options, outputs)
    from nlsq_cli.cli.many import run_many

    return run_many(decks, options, outputs, jobs)
