"""`nlsq example`."""

from __future__ import annotations

import os

import click

from nlsq_cli.batch.run.discovery import files_under
from nlsq_cli.cli.console import Exit, emit, print_out
from nlsq_cli.errors import InputError, did_you_mean

_DECK_SUFFIX = ".txt"


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> Exit:
    """List the bundled decks, or print one.

    \b
    Examples:
      nlsq example
      nlsq example sine > sine.txt
      nlsq example sine | nlsq run -
    """
    decks = _bundled_decks()
    if name is None:
        width = max(map(len, decks), default=0)
        print_out(*(f"{name:<{width}}  {_description(path)}" for name, path in decks.items()))
        return Exit.OK
    path = decks.get(name.lower().removesuffix(_DECK_SUFFIX))
    if path is None:
        hint = did_you_mean(name, decks) or "'nlsq example' lists them"
        raise InputError(f"there is no example '{name}'", hint=hint)
    with open(path, "rb") as file:
        emit(file.read())
    return Exit.OK


def _bundled_decks() -> dict[str, str]:
    package = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    folder = os.path.join(package, "examples")
    if not os.path.isdir(folder):  # a checkout, not a wheel
        folder = os.path.join(os.path.dirname(package), "decks")
    return {
        os.path.basename(found.name).removesuffix(_DECK_SUFFIX): found.path
        for found in files_under(folder, [])
        if found.name.endswith(_DECK_SUFFIX)
    }


def _description(path: str) -> str:
    """The deck's first comment."""
    with open(path, encoding="utf-8") as file:
        comments = (line[1:].strip() for line in file if line.startswith(("*", "#", "C ")))
        return next(filter(None, comments), "")
