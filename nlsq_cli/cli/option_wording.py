"""Messages speak of cards. For someone who typed `nlsq fit`, they are reworded to name options.

The rules work from the table of cards, so a new card and its messages need nothing here.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from nlsq_cli.batch.run.jobs import DeckResult
from nlsq_cli.cli.console import print_err
from nlsq_cli.cli.outputs import print_remarks
from nlsq_cli.deck.builder.sources import Sources
from nlsq_cli.deck.cards.keywords import CARDS
from nlsq_cli.deck.reader import DeckOptions
from nlsq_cli.errors import InputError, printable

# MODEL and DATA are what the help of `nlsq fit` calls its arguments.
_OPTIONS = {card.keyword: card.option for card in CARDS if card.option and card.keyword != "MODEL"}
_NAMED_VALUES = {
    "METHOD": ("auto",),
    "SEARCH": ("always", "never"),
    "INTERVAL": ("wald", "profile", "bootstrap", "sandwich", "bayes"),
    "PRINT": ("cases", "diagnostics", "iterations", "residuals"),
}
_SETTING = r" [^\s=]+=[^\s,;]*[^\s,;.]"  # such as a=1.5, without the full stop after it
_MENTION = (
    r"""(?P<quoted>(?<!\w)'[^']*'|"[^"]*"|`[^`]*`)"""
    r"|(?P<on>\b[Oo]n )?(?P<article>\b(?:[Tt]he|[Aa]n?) )?"
    r"(?<![\w=\[./-])(?P<keyword>[A-Z]{2,})(?![\w=\[(/-]|\.\w)(?P<card> card\b)?"
    rf"(?P<word> [a-z]+\b(?![=\[]))?(?P<settings>(?:{_SETTING})*)"
)
_PHRASES = {
    r" \(in a deck, [^)]*\)": "",
    r"\bon this card\b": "in this option",
    r"\bon a card\b": "in an option",
    r"\bthis card\b": "this option",
}


class OptionWording:
    """Rewords what a run of `nlsq fit` has to say on standard error."""

    def __init__(
        self, data: str, models: Sequence[str], options: DeckOptions, sources: Sources
    ) -> None:
        self._typed = [data, *models, *(str(t) for texts in options.cards.values() for t in texts)]
        self._sources = sources

    def print_remarks(self, result: DeckResult) -> None:
        """The listing's remedies are repeated as hints, since the listing speaks of cards."""
        print_remarks(
            result._replace(
                errors=tuple(map(self._error, result.errors)),
                warnings=list(map(self._text, result.warnings)),
                unconverged=list(map(self._text, result.unconverged)),
            )
        )
        for remedy in result.remedies:
            print_err(printable(f"hint: {self._text(remedy)}"))

    @contextmanager
    def of_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(error) from None

    def _error(self, error: InputError) -> InputError:
        return InputError(self._text(error.message), error.place, self._text(error.hint))

    def _text(self, message: str) -> str:
        theirs = " ".join([*self._typed, *self._sources.column_names()])
        return naming_options(message, set(re.findall(r"[A-Z]{2,}", theirs)))


def naming_options(message: str, users_words: Container[str] = ()) -> str:
    """A keyword that is also a word of the user's, such as a column called WEIGHT, is left."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return re.sub(_MENTION, partial(_reworded, users_words), message)


def _reworded(users_words: Container[str], mention: re.Match[str]) -> str:
    keyword = mention["keyword"]
    if keyword not in _OPTIONS or keyword in users_words:
        return mention[0]
    lead = {"on ": "with ", "On ": "With "}.get(mention["on"], "")
    if not mention["card"]:
        lead += mention["article"] or ""
    option, word, settings = lead + _OPTIONS[keyword], mention["word"] or "", mention["settings"]
    if word and word.strip() not in _NAMED_VALUES.get(keyword, ()):
        return option + word + settings
    value = (word + settings).strip()
    return f"{option} {shlex.quote(value)}" if value else option
