"""`nlsq check`."""

from __future__ import annotations

import os
from collections.abc import Sequence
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
from nlsq_cli.cli.rules import rule_options, rules_of
from nlsq_cli.errors import InputError, Place


@click.command(
    cls=CommandWithCards,
    params=[
        click.Argument(["decks"], nargs=-1, required=True, metavar="DECK..."),
        click.Option(["--golden"], required=True, metavar="DIR", help="The golden listings."),
        click.Option(["--update"], is_flag=True, help="Write those that differ or are missing."),
        *rule_options(),
        click.Option(["--junit"], metavar="FILE", help="Write the findings as JUnit XML."),
        workers_option(),
        *legacy_options(),
        *card_options(),
    ],
)
def check(
    decks: Sequence[str], golden: str, update: bool, junit: str | None, **values: Any
) -> Exit:
    """Run decks and compare their listings with golden ones.

    The golden listing of DECKS/a/b.txt is DIR/a/b.lst. Words must be the same, and numbers the same
    but for 1 in the last digit shown. Spacing, plots and the way to the fit are not compared.

    \b
    Examples:
      nlsq check archive --golden golden --update
      nlsq check archive --golden golden
      nlsq check archive --golden golden --strict --junit report.xml
      nlsq check archive --golden printouts --printout
    """
    rules = rules_of(values)
    if update and rules.printout:
        raise click.UsageError("--update would overwrite the printouts, so --printout excludes it")
    if not golden or (os.path.exists(golden) and not os.path.isdir(golden)):
        raise InputError("--golden takes a folder", Place(golden) if golden else None)
    options = deck_options(values)
    from nlsq_cli.cli.checking import check_decks

    return check_decks(decks, golden, options, rules, update, junit, values["jobs"])
