"""FORTRAN format specifications, and where they put the fields of one READ statement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_FORMAT_REPEAT, MAX_NESTING
from nlsq_cli.util.source import Text

_DIGITS = "0123456789"
_NUMERIC = frozenset({"F", "E", "D", "G", "I", "ES", "EN"})
_PAIRS = frozenset({"TL", "TR", "BN", "BZ", "SP", "SS", "ES", "EN"})
_MAX_STEPS = 3 * MAX_FORMAT_REPEAT  # descriptors met in one READ
_EXAMPLE = "a format looks like (3F10.0) or (I2,3X,2F8.3); (*) reads numbers separated by blanks"


class Field(NamedTuple):
    """Where one number is punched. Cards and columns count from 0."""

    card: int
    start: int
    width: int
    letter: str = "F"
    decimals: int = 0
    scale: int = 0  # kP
    blanks: str = ""  # "zero" after BZ, "ignore" after BN

    @property
    def end(self) -> int:
        return self.start + self.width

    @property
    def is_text(self) -> bool:
        return self.letter == "A"

    @property
    def columns(self) -> str:
        return f"columns {self.start + 1}-{self.end}" if self.width > 1 else f"column {self.end}"

    @property
    def descriptor(self) -> str:
        if self.letter in "AI":
            return f"{self.letter}{self.width}"
        scale = f"{self.scale}P" if self.scale else ""
        return f"{scale}{self.letter}{self.width}.{self.decimals}"


class ReadPlan(NamedTuple):
    """The fields of one READ, and the number of cards that it takes."""

    fields: tuple[Field, ...]
    cards: int


class _Item(NamedTuple):
    code: str  # a descriptor's letters, or "(" for a group
    repeat: int = 1
    size: int = 0  # the width, distance, column or scale factor
    decimals: int = 0
    members: tuple[_Item, ...] = ()


class FormatSpec(NamedTuple):
    source: Text  # from the first parenthesis to the last
    items: tuple[_Item, ...] | None  # None: (*)
    reads_text: bool = False  # whether an A field takes up a variable, or is passed over

    @property
    def text(self) -> str:
        return " ".join(self.source.value.split())

    @property
    def is_free(self) -> bool:
        """Whether it is (*): numbers separated by blanks or commas."""
        return self.items is None

    @property
    def text_fields(self) -> int:
        """The A fields in one pass through it."""
        return _text_fields(self.items or ())

    def plan(self, count: int | None = None) -> ReadPlan:
        """How `count` numbers are read; by default, those of one pass through the format."""
        fields: list[Field] = []
        card = column = scale = 0
        blanks = ""
        taken = _NUMERIC | {"A"} if self.reads_text else _NUMERIC
        for item in self._descriptors():
            done = len(fields) == count
            if item.code == ")" and count is None:
                break
            if done and (item.code in taken or item.code in ":)"):
                break
            if item.code in taken:
                field = Field(card, column, item.size, item.code, item.decimals, scale, blanks)
                fields.append(field)
                column += item.size
            elif item.code in "/)":
                card, column = card + 1, 0
            elif item.code in ("X", "A"):
                column = max(column + item.size, 0)
            elif item.code == "T":
                column = item.size - 1
            elif item.code == "P":
                scale = item.size
            elif item.code in ("BN", "BZ"):
                blanks = "zero" if item.code == "BZ" else "ignore"
        return ReadPlan(tuple(fields), card + 1)

    def _descriptors(self) -> Iterator[_Item]:
        """Every descriptor in the order met, with ")" wherever the format reverts."""
        items = self.items or ()
        last_group = max((i for i, item in enumerate(items) if item.code == "("), default=0)
        steps = 0
        while _has_numbers(items) or (self.reads_text and _text_fields(items)):
            for item in _expanded([*items, _Item(")")]):
                steps += 1
                if steps > _MAX_STEPS:
                    raise self._error(f"takes more than {_MAX_STEPS:,} steps to read one case")
                yield item
            items, last_group = items[last_group:], 0
        raise self._error("runs out of numeric fields before the case is complete")

    def _error(self, fault: str) -> InputError:
        hint = "check its repeat counts, and the number of variables"
        return InputError(f"this format {fault}", self.source.place(), hint)


class UnclosedFormatError(InputError):
    """A format that may go on to another card."""


def parse_format(text: Text, *, needs_numbers: bool = True) -> FormatSpec:
    """The format with which `text` begins. What follows its last parenthesis is a comment."""
    parser = _Parser(text)
    if parser.peek() != "(":
        raise InputError(
            "a format is expected here, and it must begin with '('",
            text.stripped().place(),
            _EXAMPLE,
        )
    start = parser.position
    parser.take()
    items = None if parser.accept("*") else parser.group(depth=1)
    if items is None and not parser.accept(")"):
        raise parser.error("'*' must stand alone in its parentheses")
    source = text.excerpt(start, parser.position)
    if needs_numbers and items is not None and not _has_numbers(items):
        raise InputError("this format has no F, E, D, G or I field", source.place(), _EXAMPLE)
    return FormatSpec(source, items)


def _has_numbers(items: Sequence[_Item]) -> bool:
    return any(item.code in _NUMERIC or _has_numbers(item.members) for item in items)


def _text_fields(items: Sequence[_Item]) -> int:
    return sum(item.repeat * ((item.code == "A") + _text_fields(item.members)) for item in items)


def _expanded(items: Sequence[_Item]) -> Iterator[_Item]:
    for item in items:
        for _ in range(item.repeat):
            yield item
            yield from _expanded(item.members)


class _Parser:
    """Blanks mean nothing outside Hollerith and quoted text, and commas are optional."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.position = 0
        self.item_start = 0

    def peek(self) -> str:
        value = self.text.value
        while value[self.position : self.position + 1].isspace():
            self.position += 1
        return value[self.position : self.position + 1].upper()

    def take(self) -> str:
        character = self.peek()
        if not character:
            place = self.text.stripped().place()
            hint = "a ')' is missing, or lies beyond column 72"
            raise UnclosedFormatError("this format is never closed", place, hint)
        self.position += 1
        return character

    def accept(self, character: str) -> bool:
        found = self.peek() == character
        self.position += found
        return found

    def error(self, message: str, hint: str = _EXAMPLE) -> InputError:
        end = max(len(self.text.value[: self.position].rstrip()), self.item_start + 1)
        return InputError(message, self.text.place(self.item_start, end), hint)

    def number(self) -> int | None:
        value = None
        while (digit := self.peek()) and digit in _DIGITS:
            value = 10 * (value or 0) + int(self.take())
            if value > MAX_FORMAT_REPEAT:
                raise self.error(f"a number in a format may be at most {MAX_FORMAT_REPEAT:,}", "")
        return value

    def group(self, depth: int) -> tuple[_Item, ...]:
        if depth > MAX_NESTING:
            raise self.error(f"this format has more than {MAX_NESTING} levels of parentheses", "")
        items = []
        while not self.accept(")"):
            if not self.accept(","):
                items.append(self.item(depth))
        return tuple(items)

    def item(self, depth: int) -> _Item:
        self.item_start = self.position
        sign = self.take() if self.peek() in ("+", "-") else ""
        count = self.number()
        code = self.take()
        if code + self.peek() in _PAIRS:
            code += self.take()
        if code == "P" and count is not None:
            return _Item("P", size=-count if sign == "-" else count)
        if sign or count == 0:
            raise self.error("a repeat count must be a whole number above 0")
        if code == "(":
            return _Item("(", count or 1, members=self.group(depth + 1))
        if code in _NUMERIC:
            return self.numeric(code, count or 1)
        if code == "A":
            return _Item("A", count or 1, self.size("A needs a width, as in A4"))
        if code in ("X", "/"):
            return _Item("X", size=count or 1) if code == "X" else _Item("/", count or 1)
        if code == "H" and count:
            self.position = min(self._after_letter() + count, len(self.text.value))
            return _Item("X", size=count)
        if count is None:
            return self.unrepeatable(code)
        raise self.error(f"'{code}' cannot follow a number in a format")

    def unrepeatable(self, code: str) -> _Item:
        if code in ("T", "TL", "TR"):
            size = self.size(f"{code} needs a number of columns, as in {code}10")
            return _Item("T" if code == "T" else "X", size=-size if code == "TL" else size)
        if code in ("BN", "BZ", "S", "SP", "SS", ":"):
            return _Item(code)
        if code in ("'", '"'):
            start = self._after_letter()
            end = self.text.value.find(code, start)
            if end < 0:
                raise self.error("this quotation is never closed")
            self.position = end + 1
            doubled = self.text.value[self.position : self.position + 1] == code
            return _Item("X", size=end - start + doubled)
        hint = "that is a letter O; a zero may be meant" if code == "O" else _EXAMPLE
        raise self.error(f"'{code}' is not an edit descriptor that can read numbers", hint)

    def numeric(self, code: str, repeat: int) -> _Item:
        example = "I5" if code == "I" else f"{code}10.3"
        width = self.size(f"{code} needs a width, as in {example}")
        decimals = self.number() if self.accept(".") else 0
        if decimals is None:
            raise self.error(f"a number must follow the point, as in {example}")
        if code[0] in "EG" and self.accept("E"):
            self.size("a number must follow E, as in E12.4E3")
            if self.peek() == ".":
                raise self.error("a comma is missing between these two fields")
        return _Item(code, repeat, width, 0 if code == "I" else decimals)

    def size(self, complaint: str) -> int:
        size = self.number()
        if not size:
            raise self.error(complaint)
        return size

    def _after_letter(self) -> int:
        """The position after the last character taken, which `peek` may have passed."""
        return len(self.text.value[: self.position].rstrip())
