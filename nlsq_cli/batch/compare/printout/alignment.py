"""Which number of a printout is which of the listing.

This is the alignment of two sequences with a cost for each new run of pairs (Gotoh, 1982). Either
side may lack sections, rows or single numbers, and rows may be folded anywhere. Numbers that
disagree are paired too where their place or their caption says so: those are the differences.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

from nlsq_cli.batch.compare.printout.figures import Figure
from nlsq_cli.batch.compare.printout.meanings import Meaning

Agreement: TypeAlias = Callable[[Figure, Figure], bool]
Pair: TypeAlias = tuple[int, int]  # positions in the printout and in the listing

# One number that disagrees is worth a little more than its run costs, so that a doubt is reported.
_NEW_RUN = 0.6
_DISAGREES = 0.7
_AGREES, _PER_DIGIT, _MOST_DIGITS = 1.0, 0.6, 5
_SAME_MEANING = 0.5
_IS_RESULT = 0.05  # settles a tie between a result and, say, an iteration with the same value
_SLIGHT = 0.15  # for a pair that says little: it may extend a run, but cannot start one
_NEAR = 0.2  # relative; of the numbers that one might be, it is likelier to be a near one
_ANCHOR_DIGITS = 4
_MOST_CELLS = 250_000  # of one table of scores
_SHORT = 200  # numbers; so few are aligned with the other side whole, however long it is


def aligned(printout: Sequence[Figure], listing: Sequence[Figure], agree: Agreement) -> list[Pair]:
    corners = [(0, 0), *_anchors(printout, listing), (len(printout), len(listing))]
    pairs = []
    for corner, opposite in pairwise(corners):
        for (top, left), (bottom, right) in _pieces(corner, opposite):
            found = _best_pairs(printout[top:bottom], listing[left:right], agree)
            pairs += [(top + i, left + j) for i, j in found]
    return pairs


def _score(old: Figure, new: Figure, agree: Agreement) -> float:
    bonus = _IS_RESULT * new.meaning.is_result + _SAME_MEANING * (old.meaning is new.meaning)
    if agree(old, new):
        digits = min(old.digits, new.digits, _MOST_DIGITS)
        if old.is_whole and digits < 3:
            return _SLIGHT + bonus / 2
        return _AGREES + _PER_DIGIT * digits + bonus
    is_near = math.isclose(old.value, new.value, rel_tol=_NEAR)
    is_look_alike = is_near and old.rounding == new.rounding
    if old.is_whole != new.is_whole or (old.after_unknown_label and not is_look_alike):
        return -_SLIGHT
    bonus += _SLIGHT * is_near
    if old.is_whole or old.is_damaged:
        return _SLIGHT * (1 + bonus) / 2
    if old.meaning is not new.meaning and old.meaning is not Meaning.UNKNOWN:
        return _SLIGHT + bonus
    return _DISAGREES + bonus


def _best_pairs(
    printout: Sequence[Figure], listing: Sequence[Figure], agree: Agreement
) -> list[Pair]:
    """`best` has the highest score up to each cell, and `paired` that of those ending in a pair."""
    best = [[0.0] * (len(listing) + 1)]
    paired = [[-math.inf] * (len(listing) + 1)]
    for old in printout:
        row, pairs = [0.0], [-math.inf]
        for j, new in enumerate(listing):
            pairs.append(max(paired[-1][j], best[-1][j] - _NEW_RUN) + _score(old, new, agree))
            row.append(max(pairs[-1], row[-1], best[-1][j + 1]))
        best.append(row)
        paired.append(pairs)
    found = []
    i, j, in_run = len(printout), len(listing), False
    while i and j:
        if in_run or best[i][j] == paired[i][j]:
            i, j = i - 1, j - 1
            found.append((i, j))
            in_run = paired[i][j] >= best[i][j] - _NEW_RUN
        elif best[i][j] == best[i][j - 1]:
            j -= 1
        else:
            i -= 1
    return found[::-1]


def _anchors(printout: Sequence[Figure], listing: Sequence[Figure]) -> list[Pair]:
    """Neighbours that occur once on each side; as many of them as are in the same order."""
    theirs = _unique_neighbours(listing)
    pairs = [(i, theirs[key]) for key, i in _unique_neighbours(printout).items() if key in theirs]
    ends: list[int] = []  # for each length of a rising series, the least position that ends one
    lengths = []
    for _, j in pairs:
        lengths.append(length := bisect_left(ends, j))
        ends[length : length + 1] = [j]
    kept: list[Pair] = []
    for pair, length in zip(reversed(pairs), reversed(lengths), strict=True):
        if length == len(ends) - len(kept) - 1:
            kept.append(pair)
    return kept[::-1]


def _unique_neighbours(figures: Sequence[Figure]) -> dict[str, int]:
    """By the position of the second, so that each side of an anchor has a pair that agrees."""
    keys = {
        at: f"{first.value:.{_ANCHOR_DIGITS}g} {second.value:.{_ANCHOR_DIGITS}g}"
        for at, (first, second) in enumerate(pairwise(figures), 1)
        if min(first.digits, second.digits) >= _ANCHOR_DIGITS
    }
    counts = Counter(keys.values())
    return {key: at for at, key in keys.items() if counts[key] == 1}


def _pieces(corner: Pair, opposite: Pair) -> Iterator[tuple[Pair, Pair]]:
    """A long stretch without an anchor differs throughout, and is cut along its diagonal."""
    (top, left), (bottom, right) = corner, opposite
    if (bottom - top) * (right - left) <= _MOST_CELLS or min(bottom - top, right - left) < _SHORT:
        yield corner, opposite
        return
    middle = (top + bottom) // 2, (left + right) // 2
    yield from _pieces(corner, middle)
    yield from _pieces(middle, opposite)
