"""Where two listings differ: in their words and numbers, or strictly in their bytes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

from nlsq_cli.batch.compare.compared_text import ComparedLine, compared_lines
from nlsq_cli.batch.compare.sections import FIRST_SECTION, LineKind, ListingLine, read_listing
from nlsq_cli.batch.compare.tokens import Number, Tolerance, distance, tokens
from nlsq_cli.deck.decoding import read_bytes
from nlsq_cli.limits import MAX_TABLE_BYTES
from nlsq_cli.util.wording import counted

MOST_COUNTED = 20  # differences
_LOOK_AHEAD = 80  # lines, in the search for where the listings agree again


class ComparisonRules(NamedTuple):
    strict: bool = False
    tolerance: Tolerance = Tolerance()
    printout: bool = False  # whether what is expected is the printout of an old program


class Difference(NamedTuple):
    expected: ListingLine | None  # one of the two lines at least is there
    actual: ListingLine | None
    size: str

    def __str__(self) -> str:
        line = self.expected or self.actual
        assert line
        return f"{line.section}, line {line.number}: {self.size}"


def read_listing_file(path: str) -> bytes:
    return read_bytes(path, MAX_TABLE_BYTES)


def differences(expected: bytes, actual: bytes, rules: ComparisonRules) -> list[Difference]:
    """The first few. There are none only if the listings count as the same."""
    if expected == actual:
        return []
    old, new = decoded(expected), decoded(actual)
    if not rules.strict:
        same = partial(_agree, rules.tolerance, lru_cache(4 * _LOOK_AHEAD)(tokens))
        pairs = _unmatched(compared_lines(old), compared_lines(new), same)
        return [_difference(*pair, rules.tolerance) for pair in islice(pairs, MOST_COUNTED)]
    pairs = _unmatched(_every_line(old), _every_line(new), str.__eq__)
    found = [_difference(*pair, Tolerance(0, 0)) for pair in islice(pairs, MOST_COUNTED)]
    return found or [Difference(_every_line(old)[0].shown, None, "the encodings differ")]


def decoded(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):  # as PowerShell's `>` writes it
        return content.decode("utf-16", "backslashreplace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "backslashreplace")


def _every_line(text: str) -> list[ComparedLine]:
    sections = {line.number: line.section for line in read_listing(text)}
    lines, section = [], FIRST_SECTION
    for number, line in enumerate(text.split("\n"), 1):
        section = sections.get(number, section)
        lines.append(ComparedLine(ListingLine(number, line, section, LineKind.TEXT), line))
    return lines


def _unmatched(
    old: Sequence[ComparedLine], new: Sequence[ComparedLine], same: Callable[[str, str], bool]
) -> Iterator[tuple[ComparedLine | None, ComparedLine | None]]:
    """Changed lines in pairs, and lost or added lines alone."""

    def agree_at(i: int, j: int) -> bool:
        if i >= len(old) or j >= len(new):
            return i == len(old) and j == len(new)
        return same(old[i].text, new[j].text)

    i = j = 0
    while i < len(old) or j < len(new):
        if agree_at(i, j):
            i, j = i + 1, j + 1
            continue
        lost, added = next(((a, b) for a, b in _skips() if agree_at(i + a, j + b)), (1, 1))
        left, right = old[i : i + lost], new[j : j + added]
        for at in range(max(len(left), len(right))):
            yield left[at] if at < len(left) else None, right[at] if at < len(right) else None
        i, j = i + len(left), j + len(right)


def _skips() -> Iterator[tuple[int, int]]:
    """How many lines of each listing to pass over: the likeliest first."""
    for most in range(1, _LOOK_AHEAD):
        for fewer in range(most, -1, -1):
            yield most, fewer
            if fewer < most:
                yield fewer, most


def _agree(
    tolerance: Tolerance, split: Callable[[str], list[str | Number]], old: str, new: str
) -> bool:
    if old == new:
        return True
    left, right = split(old), split(new)
    return len(left) == len(right) and not any(_mismatches(left, right, tolerance))


def _mismatches(
    left: list[str | Number], right: list[str | Number], tolerance: Tolerance
) -> Iterator[tuple[str | Number, str | Number]]:
    for old, new in zip(left, right, strict=True):
        if isinstance(old, Number) and isinstance(new, Number):
            if not tolerance.allows(old, new):
                yield old, new
        elif old != new:
            yield old, new


def _difference(
    expected: ComparedLine | None, actual: ComparedLine | None, tolerance: Tolerance
) -> Difference:
    if expected and actual:
        size = _size(expected.text, actual.text, tolerance)
        return Difference(expected.shown, actual.shown, size)
    if expected:
        return Difference(expected.shown, None, "a line is missing")
    return Difference(None, actual.shown if actual else None, "a line was added")


def _size(expected: str, actual: str, tolerance: Tolerance) -> str:
    left, right = tokens(expected), tokens(actual)
    if len(left) != len(right):
        return "the words differ"
    numbers = []
    for old, new in _mismatches(left, right, tolerance):
        if not (isinstance(old, Number) and isinstance(new, Number)):
            return "the words differ"
        numbers.append((old, new))
    if numbers:
        return _size_of_change(*numbers[0])
    if expected.rstrip("\r") == actual.rstrip("\r"):
        return "the line endings differ"
    return "the spacing, or the spelling of a number, differs"


def _size_of_change(old: Number, new: Number) -> str:
    change = float(distance(old, new))
    relative = f" (relative {change / abs(float(old.value)):.2g})" if float(old.value) else ""
    return f"{old.value:g} became {new.value:g}, a difference of {change:.3g}{relative}"


def described(found: Sequence[Difference], most: int, *, is_complete: bool = False) -> list[str]:
    """A line for each of the first differences, each followed by the lines that differ."""
    lines = []
    for difference in found[:most]:
        lines.append(str(difference))
        for label, line in (("expected:", difference.expected), ("actual:", difference.actual)):
            if line:
                lines.append(f"    {label:<9} {line.text.rstrip()}")
    if (rest := len(found) - most) > 0:
        at_least = "at least " if len(found) == MOST_COUNTED and not is_complete else ""
        lines.append(f"    and {at_least}{counted(rest, 'more difference')}")
    return lines
