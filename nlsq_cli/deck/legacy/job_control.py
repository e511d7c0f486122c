"""Job control cards. They hold account passwords, so no message may show one."""

from __future__ import annotations

from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.source import Line

_IBM = ("//", "/*", "/&")
_RECORD_MARKS = frozenset(
    ["7/8/9", "6/7/8/9", *(f"{mark}EO{what}" for mark in "~/*." for what in "RFI")]
)
_WITHOUT_TERMINATOR = frozenset({"LGO", "FORTRAN", "FTN"})
_SECRET = frozenset({"ACCOUNT", "USER", "CHARGE", "PASSWOR", "PASSWORD", "LOGIN"})


def is_separator(text: str) -> bool:
    """Whether this is a record mark or an IBM card, either of which may stand anywhere."""
    if not text.startswith(("~", "/", "*", ".", "6/", "7/")):
        return False
    return text.startswith(_IBM) or text.split(maxsplit=1)[0].upper() in _RECORD_MARKS


def is_cdc_card(text: str) -> bool:
    """A name in column 1, then at once a comma, parenthesis or full stop: `ATTACH,NLIN.`"""
    if not text[:1].isalnum():
        return False
    length = next((i for i, c in enumerate(text) if not c.isalnum()), len(text))
    name, rest = text[:length].upper(), text[length:]
    if length < 2 or not name[0].isalpha() or name.startswith("PROBLM"):
        return False
    return rest.startswith((",", "(", ".")) or name in _SECRET or name in _WITHOUT_TERMINATOR


def is_surely_cdc_card(text: str) -> bool:
    """As `is_cdc_card`, but never true of a card with numbers in it, such as `MAXMUM10.`"""
    words = text.upper().split(maxsplit=1)
    if not is_cdc_card(text) or words[0] in _SECRET:
        return bool(words) and words[0] in _SECRET
    after_name = words[0].lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    return (
        "(" in words[0] or after_name in ("", ".") or ("," in after_name and _lettered(after_name))
    )


def misplaced(card: Line) -> InputError:
    return InputError(
        "this card looks like job control, so it is not shown; it cannot stand here",
        Place(card.file, card.number),
        "job cards come before the FORTRAN, whose statements begin in column 7",
    )


def _lettered(text: str) -> bool:
    return text.replace(",", "").isdigit() or any(c.isalpha() and c not in "DE" for c in text)
