"""What the user can settle about a table. Whatever is left unset is found from the table."""

from __future__ import annotations

from typing import NamedTuple

from nlsq_cli.errors import InputError, Place

BLANKS = " "  # as a separator: any run of blanks and tabs
_SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    **dict.fromkeys(("tab", "tabs", "\\t"), "\t"),
    **dict.fromkeys(("blank", "blanks", "space", "spaces", "whitespace"), BLANKS),
}
_DECIMAL_NAMES = {".": ".", "point": ".", "dot": ".", "period": ".", ",": ",", "comma": ","}


class TableOptions(NamedTuple):
    columns: tuple[str, ...] | None = None  # names, in place of a header
    sheet: str | None = None  # a name, or a number from 1
    encoding: str | None = None
    separator: str | None = None  # a character or its name
    decimal: str | None = None  # a character or its name
    skip: int | None = None  # lines before the header

    def checked(self) -> TableOptions:
        """The same options, with the separator and the decimal mark as characters."""
        if self.skip is not None and self.skip < 0:
            raise InputError("the number of lines to skip cannot be negative", Place("--skip"))
        return self._replace(separator=_separator(self.separator), decimal=_decimal(self.decimal))


def separator_name(separator: str) -> str:
    names = (name for name, mark in _SEPARATOR_NAMES.items() if mark == separator)
    return "blanks" if separator == BLANKS else next(names, separator)


def _separator(text: str | None) -> str | None:
    if text is None:
        return None
    character = _SEPARATOR_NAMES.get(text.lower(), text)
    usable = character == "\t" or character.isprintable()
    if len(character) != 1 or not usable or character.isalnum() or character in '".+-':
        raise InputError(
            f"'{text}' cannot separate the cells of a table",
            Place("--separator"),
            "give one character, or one of comma, semicolon, tab and blanks",
        )
    return character


def _decimal(text: str | None) -> str | None:
    if text is None:
        return None
    if text.lower() not in _DECIMAL_NAMES:
        raise InputError(f"'{text}' is not a decimal mark", Place("--decimal"), "give . or ,")
    return _DECIMAL_NAMES[text.lower()]
