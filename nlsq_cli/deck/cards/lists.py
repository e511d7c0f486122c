"""The lists that cards hold: `a=1 b=2`, `1, 2, 5`, `0:10:0.5`, and names."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.cards.splitting import unquoted, words
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_GRID_POINTS, MAX_KEYWORD_LINES, MAX_PARAMETERS
from nlsq_cli.model.formula.syntax import Expression, is_name, parse_values
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Text

_GRID_SLACK = 1e-9  # of a step, so that rounding does not lose a grid's last point
_EXACT_INTEGERS = 2**sys.float_info.mant_dig
_ENTRY = (
    r"""(?<![^\s,;])(`[^`]+`|[^\s,;=<>!()`'"]+(?:\(\s*\d+\s*\))?)\s*=(?!=)"""
    r"""|`[^`]*`|'[^']*'|"[^"]*["]"""
)


class Entry(NamedTuple):
    """`name=value`, or a name alone, which has an empty value."""

    name: str
    value: Text
    whole: Text
    place: Place  # of the name


def name_of(word: str) -> str:
    """The name without its quotes; P(2) is P2."""
    if word.endswith(")") and (found := re.fullmatch(r"([PBXpbx])\(\s*0*(\d+)\s*\)", word)):
        return found[1] + found[2]
    return unquoted(word)


@lru_cache(MAX_KEYWORD_LINES)  # a card may stand for many RUNs
def entries(text: Text, *, bare_names: bool = False) -> tuple[Entry, ...]:
    """`a=1 b=max(y)/2`; with `bare_names`, also names without a value."""
    found = (head for head in re.finditer(_ENTRY, text.value) if head[1])
    heads = list(islice(found, MAX_PARAMETERS + 1))
    if len(heads) > MAX_PARAMETERS:
        message = f"this card has too many names: over {MAX_PARAMETERS:,}"
        raise InputError(message, text.place(*heads[-1].span(1)))
    starts = [*(head.start() for head in heads), len(text.value)]
    listed = [_bare(word, bare_names) for word in words(text.excerpt(0, starts[0]))]
    for head, end in zip(heads, starts[1:], strict=True):
        value, names = _value_and_names(text.excerpt(head.end(), end), bare_names)
        place = text.place(*head.span(1))
        if not value.value.strip():
            raise InputError(f"'{head[1]}' has no value after its '='", place)
        whole = text.excerpt(head.start(), head.end() + len(value.value))
        listed.append(Entry(name_of(head[1]), value.stripped(), whole, place))
        listed += [_bare(word, bare_names) for word in names]
    return tuple(listed)


def _value_and_names(text: Text, bare_names: bool) -> tuple[Text, list[Text]]:
    """In `2*pi b c`, the names b and c are no part of the value."""
    parts = list(re.finditer(r"[^\s,;]+", text.value))
    names: list[Text] = []
    while bare_names and len(parts) > 1 and is_name(name_of(parts[-1][0])):
        if parts[-2][0][-1] in "+-*/^(":
            break
        names.append(text.excerpt(*parts.pop().span()))
    return text.excerpt(0, parts[-1].end() if parts else 0), names[::-1]


def _bare(word: Text, allowed: bool) -> Entry:
    if not allowed:
        message = f"'{word.value[:40]}' is not of the form name=value"
        raise InputError(message, word.place(), "write, for example, a=1 b=0.5")
    return Entry(name_of(word.value), word.excerpt(0, 0), word, word.place())


def plain_numbers(text: str) -> list[float] | None:
    """Finite numbers parted by blanks or commas, if that is all there is."""
    try:
        numbers = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        return None
    return numbers if numbers and "_" not in text and all(map(math.isfinite, numbers)) else None


def values(text: Text, evaluate: Callable[[Expression], float]) -> Array:
    """Numbers, expressions and spans, as one list."""
    if numbers := plain_numbers(text.value):
        return np.array(numbers)
    parts, count = [], 0
    for span in parse_values(text):
        parts.append(span_values(span, evaluate))
        count += len(parts[-1])
        check_grid_size(count, span[0].place)
    return np.concatenate(parts)


def span_values(span: list[Expression], evaluate: Callable[[Expression], float]) -> Array:
    """One value, or `first:last`, or `first:last:step`."""
    if len(span) > 3:
        raise InputError("a grid has three parts at most", span[3].place, "write first:last:step")
    first, *rest = map(evaluate, span)
    if not rest:
        return np.array([first])
    last, step = rest[0], rest[1] if len(rest) > 1 else math.copysign(1, rest[0] - first)
    if step == 0 or (last - first) / step < 0:
        message = f"steps of {step + 0.0:g} never lead from {first + 0.0:g} to {last + 0.0:g}"
        raise InputError(message, span[-1].place, "write first:last:step")
    steps = (last - first) / step + _GRID_SLACK
    check_grid_size(steps, span[0].place)
    multiples = np.arange(int(steps) + 1)
    # Counting in the last decimal place gives 0.3 and 0 where sums give 0.30000000000000004.
    for decimals in range(sys.float_info.dig + 1):
        short = round(first, decimals) == first and round(step, decimals) == step
        if short and max(abs(first), abs(last), abs(step)) * 10**decimals < _EXACT_INTEGERS:
            scale = 10**decimals
            return (round(first * scale) + multiples * round(step * scale)) / scale
    return first + multiples * step


def check_grid_size(points: float, place: Place) -> None:
    if not points < MAX_GRID_POINTS + 1:
        message = f"the grid is too large: it has over {MAX_GRID_POINTS:,} points"
        raise InputError(message, place, "take longer steps")
