"""Small pieces of English for messages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

_MOST_NAMED = 6
_MOST_LISTED = 12


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def comma_list(names: Iterable[str]) -> str:
    """'a, b, c'; a long list ends in '...'."""
    shown = list(islice(names, _MOST_LISTED + 1))
    if len(shown) > _MOST_LISTED:
        shown[-1] = "..."
    return ", ".join(shown)


def first_few(items: Sequence[object], most: int) -> str:
    """'3, 5, 9 and 12 more'."""
    shown = ", ".join(map(str, items[:most]))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def in_words(names: Sequence[str]) -> str:
    """'a', 'a and b', 'a, b and c'; a long list is cut short."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
