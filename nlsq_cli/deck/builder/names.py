"""Which names of a formula are columns and which are parameters."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from unicodedata import normalize

from nlsq_cli.deck.decoding import plain_punctuation
from nlsq_cli.errors import InputError, Notice, did_you_mean, nearest_name
from nlsq_cli.model.formula.definitions import Use
from nlsq_cli.model.formula.syntax import is_name
from nlsq_cli.util.wording import comma_list

_MOST_LABELS_COMPARED = 1000  # in looking for a near miss, which is slow
CONSTANTS = {"pi": math.pi, "π": math.pi}


class ColumnNames:
    """The names of a table's columns, to be found exactly or else regardless of case."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = dict.fromkeys(names)
        self.aliases: dict[str, str] = {}  # names in the model that are columns in another case

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def like(self, name: str) -> list[str]:
        """The columns whose names differ from this one in case at most."""
        return self._by_folded_name.get(_folded(name), [])

    def find(self, use: Use) -> str:
        if use.name in self:
            return use.name
        if use.name in self.aliases:
            return self.aliases[use.name]
        if len(alike := self.like(use.name)) == 1:
            return alike[0]
        raise InputError(f"there is no column '{use.name}'", use.place, self.hint([use.name]))

    def hint(self, names: Iterable[str]) -> str:
        """The column that one of the names comes near to, or else all the columns."""
        for name in names:
            akin = [other for other in self.names if _begins(other, name) or _begins(name, other)]
            if near := nearest_name(name, self.names) or next(iter(akin), None):
                return f"did you mean '{near}'?" if is_name(near) else f"did you mean `{near}`?"
        return f"the columns are {comma_list(map(as_typed, self.names))}"

    @cached_property
    def _by_folded_name(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name in self.names:
            index.setdefault(_folded(name), []).append(name)
        return index


def as_typed(column: str) -> str:
    return column if is_name(column) else f"`{column}`"


def label_hint(wanted: str, labels: Sequence[str]) -> str:
    """For a label that a column lacks."""
    return did_you_mean(wanted, labels[:_MOST_LABELS_COMPARED]) or f"it holds {comma_list(labels)}"


def parameters_among(
    uses: Sequence[Use], columns: ColumnNames, given: Collection[str], used: Collection[str]
) -> list[Use]:
    """The names that are not columns. Those `given` have a start or bound; `used` are columns."""
    taken = {*used, *(use.name for use in uses)}
    parameters = []
    for use in uses:
        if use.quoted or use.name in columns or use.name in columns.aliases:
            continue
        if use.name not in given:
            unused = [column for column in columns.like(use.name) if column not in taken]
            if len(unused) == 1:
                taken.update(unused)
                columns.aliases[use.name] = unused[0]
                continue
            if use.name.lower() in CONSTANTS:
                continue
        parameters.append(use)
    return parameters


def misspelling_warnings(
    parameters: Iterable[str], columns: ColumnNames, used: Collection[str]
) -> list[Notice]:
    warnings = []
    for name in parameters:
        for column in columns.names if len(name) > 2 else _in_other_case(name, columns, used):
            akin = _begins(column, name) or _is_attribute(name, column)
            if one_edit_apart(name, column) or (column not in used and akin):
                message = (
                    f"{name} is fitted as a parameter, but looks like the column "
                    f"{as_typed(column)}. Correct it, or give it a start if it is a parameter."
                )
                warnings.append(Notice("misspelt_column", message))
                break
    return warnings


def letter_warnings(names: Collection[str], columns: ColumnNames) -> list[Notice]:
    """Of single letters that were taken for a column, as `K` for `k`, beside a true predictor."""
    if not any(name in columns for name in names):
        return []
    return [
        Notice(
            "letter_as_column",
            f"{name} is taken for the column {column}, and is not fitted. "
            f"Write {column}, or give {name} a start if it is a parameter.",
        )
        for name, column in columns.aliases.items()
        if len(name) == 1 and name in names and name != column
    ]


def definition_warnings(parameters: Iterable[str], unused: Collection[str]) -> list[Notice]:
    """Of parameters that look like a LET which the model does not use."""
    return [
        Notice("misspelt_definition", f"{name} is fitted as a parameter, but looks like LET {let}.")
        for name in parameters
        for let in unused
        if one_edit_apart(name, let) and (len(name) > 2 or name.lower() == let.lower())
    ]


def _in_other_case(name: str, columns: ColumnNames, used: Collection[str]) -> list[str]:
    """`WT` stays a parameter if WHERE uses `wt`. Single letters, as `K` and `k`, often differ."""
    alike = columns.like(name)
    return alike if len(name) > 1 and len(alike) == 1 and alike[0] not in used else []


def _folded(name: str) -> str:
    if not name.isascii():
        name = normalize("NFC", plain_punctuation(name))
    return name.casefold()


def _begins(column: str, name: str) -> bool:
    """As 'temp' begins 'Temperature', and 'age' begins 'Age (years)'."""
    rest = column[len(name) :]
    whole_word = bool(rest) and not rest[0].isalnum()
    return column[: len(name)].lower() == name.lower() and (len(name) > 3 or whole_word)


def _is_attribute(name: str, column: str) -> bool:
    """As `df.time` is the column `time` in Python and MATLAB."""
    frame, _, attribute = name.partition(".")
    return attribute == column and frame.lower() in ("df", "data", "tbl", "table")


def one_edit_apart(name: str, column: str) -> bool:
    """One letter changed, added or lost, or two swapped; `time0` is no misspelling of `time`."""
    if abs(len(name) - len(column)) > 1:
        return False
    first, second = name.lower(), column.lower()
    while first and first[0] == second[:1]:
        first, second = first[1:], second[1:]
    while first and first[-1] == second[-1:]:
        first, second = first[:-1], second[:-1]
    if first == second[::-1] and len(first) <= 2:
        return True
    long_enough = max(len(name), len(column)) > 3
    return long_enough and len(first) <= 1 and len(second) <= 1 and not first.isdigit()
