"""Decks punched on an IBM 026, and read as if they came from an 029.

Five signs have other holes in the two codes, so `F=P(1)+X(2)` comes out as `F#P%1<&X%2<`. Cards of
both kinds may be mixed, since none of the five has a use of its own in a FORTRAN IV statement, but
for the `&` of an alternate return.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from nlsq_cli.deck.cards.keywords import KEYWORDS
from nlsq_cli.deck.legacy.job_control import is_separator
from nlsq_cli.limits import MAX_KEYWORD_LINES, MAX_ROUTINE_CARDS
from nlsq_cli.model.fortran.parse.fixed_form import begins_unit, fields_of, is_comment
from nlsq_cli.util.source import Line

_SIGNS = {"#": "=", "&": "+", "@": "'"}
_PARENTHESES = {"%": "(", "<": ")", "¤": ")", "⌑": ")"}  # the last two are the 026's lozenge
# What no statement in the 029 code has: '#' or '%' after its first name, or a '&' between operands.
_STATEMENT = r"""[A-Z][A-Z0-9*]*(\([^'"=]*\))?([#%]|=[^'"!]*[\w.)]&[\w.(])"""
_FORMAT_CARD = r"%[\d,%/ ]*[AIFEDGXTP][\dA-Z.,%</ ¤⌑&-]*[<¤⌑]"
_ALTERNATE_RETURN = r"([(,] *&(?= *\d+ *[,)]))"


def in_029_code(lines: list[Line]) -> list[Line]:
    """The lines of any deck; translated, if they show the 026 code."""
    head = lines[: MAX_ROUTINE_CARDS + MAX_KEYWORD_LINES]
    suspects = [line for line in head if "#" in line.text or "%" in line.text or "&" in line.text]
    evidence = [line.text for line in suspects if _shows_026_code(line)]
    if not evidence or not _has_legacy_cards(head):
        return lines
    signs = _SIGNS | _PARENTHESES if any("%" in text for text in evidence) else _SIGNS
    return [line._replace(text=_translated(line.text, signs)) for line in lines]


def _shows_026_code(line: Line) -> bool:
    if re.match(_FORMAT_CARD, line.text.lstrip().upper()):
        return True
    card = fields_of(line)
    if is_comment(line) or card.continues or not (card.label or "0").isdigit():
        return False
    return re.match(_STATEMENT, "".join(card.statement.split()).upper()) is not None


def _has_legacy_cards(lines: Sequence[Line]) -> bool:
    """A keyword card's continuation, with a comment after it, may look like a statement."""
    return any(
        begins_unit(line) or line.text.upper().startswith("PROBLM") or _is_format(line)
        for line in lines
    )


def _is_format(line: Line) -> bool:
    return re.fullmatch(_FORMAT_CARD, line.text[:72].strip().upper()) is not None


def _translated(text: str, signs: dict[str, str]) -> str:
    is_continuation = text.startswith("     ") and text[5:6].strip()
    if is_separator(text) or (text.lstrip().startswith("#") and not is_continuation):
        return text
    keyword = text.partition(" ")[0].upper()
    if keyword in KEYWORDS:
        is_legacy_card = keyword in ("PARAM", "MAXMUM", "MINMUM") and "=" not in text
        return text.replace("&", "+") if is_legacy_card else text
    text = text.translate({ord(old): new for old, new in signs.items() if old != "&"})
    may_hold_labels = is_continuation or "CALL" in text.upper()
    parts = re.split(_ALTERNATE_RETURN, text) if may_hold_labels else [text]
    return "".join(part if at % 2 else part.replace("&", "+") for at, part in enumerate(parts))
