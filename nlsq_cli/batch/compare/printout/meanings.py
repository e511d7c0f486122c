"""What a number is a result of: by its heading in a listing, and by a guess in a printout."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches
from enum import StrEnum
from functools import lru_cache


class Meaning(StrEnum):
    ESTIMATES = "estimates"
    DEVIATIONS = "standard deviations"
    CORRELATIONS = "correlations"
    VARIANCE = "table of variance"
    CASES = "cases"
    STATISTICS = "other statistics"
    NO_RESULT = "settings, iterations or plots"
    UNKNOWN = "numbers"

    @property
    def is_result(self) -> bool:
        return self not in (Meaning.NO_RESULT, Meaning.UNKNOWN)


_HEADINGS = {
    Meaning.ESTIMATES: "THE PARAMETERS BEING USED ARE|COEFFICIENTS",
    Meaning.DEVIATIONS: "ASYMPTOTIC STANDARD DEVIATIONS .*|STANDARD ERRORS OF THE COEFFICIENTS",
    Meaning.CORRELATIONS: "ASYMPTOTIC CORRELATION MATRIX .*",
    Meaning.VARIANCE: "ANALYSIS OF VARIANCE TABLE",
    Meaning.CASES: r"CASE F \(CALC\) .*|OBSERVED Y CALCULATED Y .*",
    Meaning.STATISTICS: "MEAN VECTOR|OTHER STATISTICS",
    Meaning.NO_RESULT: "BMDX85 - .*|MURTY'S .*|PLOT OF .*|PUNCHED .*|VERDICT: .*|NOTES",
}
# In order of precedence: the caption of the cases also speaks of deviations and of estimates.
_KEYWORDS = {
    Meaning.NO_RESULT: "PLOT ITERATION VERTICES VERTEX Z REFLECTIONS NUMBER INDEX FORMAT MINIMA "
    "MAXIMA INITIAL STARTING COVARIANCE",
    Meaning.CASES: "CASE OBSERVED CALC CALCULATED PREDICTED",
    Meaning.CORRELATIONS: "CORRELATION",
    Meaning.VARIANCE: "VARIANCE MODEL TOTAL REGRESSION RESIDUAL SQUARES",
    Meaning.DEVIATIONS: "STANDARD STD",
    Meaning.STATISTICS: "VECTOR STATISTICS",
    Meaning.ESTIMATES: "PARAMETERS COEFFICIENTS ESTIMATES",
}
_LIKENESS = 0.78  # of a misread word to its keyword: one letter in five may be wrong


def meaning_of_heading(line: str) -> Meaning | None:
    """Of the numbers under a line of a legacy listing, if it is a heading."""
    words = " ".join(line.split())
    return next((meaning for meaning, form in _HEADINGS.items() if re.fullmatch(form, words)), None)


def meaning_of_caption(words: Iterable[str]) -> Meaning:
    found = set(map(_meaning_of_word, words))
    return next((meaning for meaning in _KEYWORDS if meaning in found), Meaning.UNKNOWN)


@lru_cache(maxsize=1024)
def _meaning_of_word(word: str) -> Meaning:
    meanings = {key: meaning for meaning, keys in _KEYWORDS.items() for key in keys.split()}
    nearest = get_close_matches(word.upper(), meanings, n=1, cutoff=_LIKENESS)
    return meanings[nearest[0]] if nearest else Meaning.UNKNOWN
