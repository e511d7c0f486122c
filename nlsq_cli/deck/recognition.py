"""What can be told of a file without reading it as a deck. Nothing here raises an error."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.cards.splitting import first_word, read_cards
from nlsq_cli.deck.decoding import deck_lines
from nlsq_cli.deck.legacy.deck_sections import is_legacy_deck
from nlsq_cli.deck.legacy.punch_codes import in_029_code
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.util.source import Line

_HEAD_BYTES = 2**18  # every deck shows what it is by then
_ROUTINE = r" *SUBROUTINE *(FUN|SIMPLX) *[(%]"
_CARDS = (
    r"(?! ?PROBLM CODE\b).?P?R[O0]?BE?LE?M\S* .*\d +\d",  # PROBLM, shifted or mispunched
    r"[(%]\d*[AFIEDG]\d.*[)<]",
    r"FINISH\b",
    r"(PARAM|MAXMUM|MINMUM)\b.*\d",
    r"DATA( \S+)? *$",
    r"M[ODEL0]{3,5} .*[~=]",
    r"(TITLE|METHOD|WEIGHT|SIGMA|LET|FIX|BY|PRINT|WHERE|INTERVAL) \S",
)


def holds_deck(path: str, encoding: str | None, *, model_supplied: bool) -> bool:
    try:
        with open(path, "rb") as file:
            content = file.read(_HEAD_BYTES)
            lines = _whole_lines(content, path, encoding)
            if len(content) == _HEAD_BYTES and any(first_word(x.text) == "DATA" for x in lines):
                # The MODEL card may follow a long table.
                lines = _whole_lines(content + file.read(MAX_DECK_BYTES), path, encoding)
    except OSError:
        return True  # so that it is reported, rather than passed over
    return is_legacy_deck(in_029_code(lines), model_supplied) or _has_model_card(
        lines, model_supplied
    )


def looks_damaged(path: str) -> bool:
    """Of a file that holds no deck: whether it has a model routine, or two kinds of card."""
    try:
        with open(path, "rb") as file:
            texts = [line.text for line in _whole_lines(file.read(_HEAD_BYTES), path, None)]
    except OSError:
        return False
    texts = [text for text in texts if text.lstrip()[:1] not in "0123456789+-."]
    if any(re.match(_ROUTINE, text, re.IGNORECASE) for text in texts):
        return True
    return sum(any(re.match(card, text) for text in texts) for card in _CARDS) >= 2


def files_named(lines: Sequence[Line], folder: str) -> Iterator[str]:
    for line in lines:
        if line.text.lstrip()[:1] in "DPdp" and first_word(line.text) in ("DATA", "PREDICT"):
            try:
                yield from (card.path for card in read_cards([line], folder) if not card.is_empty)
            except InputError:
                continue  # a bare DATA, whose table follows


def _whole_lines(content: bytes, path: str, encoding: str | None) -> list[Line]:
    """A cut may fall within a character, so up to three bytes are given up."""
    for end in range(len(content), max(len(content) - 4, 0), -1):
        try:
            return deck_lines(content[:end], path, encoding)
        except InputError:
            if len(content) < _HEAD_BYTES:
                break
    return []


def _has_model_card(lines: Sequence[Line], model_supplied: bool) -> bool:
    """A table's header, a listing or a page of notes may have a line that begins with 'model'."""
    models = [line.text for line in lines if _may_be_model(line.text)]
    try:
        cards = read_cards(lines, os.curdir)
    except InputError:
        pass
    else:
        has_data = any(card.keyword == "DATA" for card in cards)
        has_formula = any(c.keyword == "MODEL" and _is_formula(c.plain.value) for c in cards)
        return has_formula or (has_data and (model_supplied or bool(models)))
    heads = [line.text for line in lines if line.text[:1].isalpha()]
    models = [text for text in models if text[0].isalpha()]
    if any(text.startswith("MODEL") and set(text) & {"~", "="} for text in models):
        return True
    others = [text.split()[0] for text in heads if first_word(text) not in KEYWORDS]
    # Headings in capitals below a line that begins "Model" are those of a listing.
    if not models or (models[0].startswith("Model") and any(map(str.isupper, others))):
        return False
    return len(heads) - len(others) > max(len(others), 1)


def _may_be_model(line: str) -> bool:
    """Not a sentence that begins with 'Model', nor a program's `model = ...`."""
    if first_word(line) != "MODEL":
        return False
    keyword, *rest = line.split(None, 1)
    return keyword.isupper() or not rest or _is_formula(rest[0])


def _is_formula(text: str) -> bool:
    return bool(set(text) & {"~", "="}) and not text.startswith(("=", "<-"))
