"""The slice of SIMPLX that gives the model for one observation alone.

It holds the control statements and what SUM depends on. It is found from the text, so it is only a
proposal, which `objective` checks against the routine itself.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from nlsq_cli.model.fortran.simplx.structure import SimplxStatement, SimplxText, names_in

CASE_NUMBER = "I$"  # stands for a loop's counter where that is used as a number
_INPUT_OUTPUT = ("PRINT", "WRITE", "PUNCH", "FORMAT", "READ")
_TYPES = ("IMPLICIT", "REAL", "DOUBLE", "INTEGER", "LOGICAL", "COMPLEX", "CHARACTER")
_DECLARATIONS = (*_TYPES, "DIMENSION", "DATA", "COMMON", "EQUIVALENCE")


class NotSeparableError(Exception):
    """The model at one observation depends on more than that observation."""


class Slice:
    def __init__(self, text: SimplxText, arrays_read: Collection[str]) -> None:
        if not text.case_loops or not all(
            each.action.endswith("=1,NOB") for each in text.data_loops
        ):
            raise NotSeparableError
        self._text = text
        self._last = max(at for at, part in enumerate(text.parts) if part.target in ("SUM", "DIF"))
        self.kept: set[SimplxStatement] = set()
        self.needed = {"SUM"}  # the names that the kept parts use
        self._keep_setters(self._keep_frame())
        self.model_parts = [
            part
            for part in text.parts[: self._last]
            if part in self.kept and not part.starts(*_DECLARATIONS) and part not in text.data_loops
        ]
        self._columns = {"X", *arrays_read} | {
            name for name, _ in text.case_axes() if text.setters(name)
        }
        self.numbered: dict[SimplxStatement, str] = {}  # rewritten with CASE_NUMBER
        for part in self.model_parts:
            self._confine_to_own_case(part)
        self._check_nothing_is_carried()

    def _keep_frame(self) -> dict[str, list[SimplxStatement]]:
        """Keep declarations and control statements, and give the assignments by their targets."""
        setters: dict[str, list[SimplxStatement]] = {}
        for at, part in enumerate(self._text.parts):
            if part.starts(*_DECLARATIONS, "PARAMETER", "EXTERNAL", "INTRINSIC", "END"):
                self.kept.add(part)
                self.needed |= names_in(part.action[6:]) if part.starts("COMMON") else set()
            elif at > self._last:
                if part.is_loop or part.starts("ELSE") or part.action.endswith(")THEN"):
                    self.kept.add(part)
            elif (
                part.starts(*_INPUT_OUTPUT)
                or part.target in ("DIF", "ERRSQ")
                or (self._text.vertices in part.names and (part.target or part.starts("CALL")))
            ):
                continue
            elif part.target:
                setters.setdefault(part.target, []).append(part)
            else:
                self.kept.add(part)
                self.needed |= part.names
        return setters

    def _keep_setters(self, setters: dict[str, list[SimplxStatement]]) -> None:
        pending = list(self.needed)
        while pending:
            for part in setters.pop(pending.pop(), ()):
                self.kept.add(part)
                pending += part.reads
                self.needed |= part.reads

    def _confine_to_own_case(self, part: SimplxStatement) -> None:
        """One observation must give what it would among the others."""
        counter, value = self._text.counters.get(part, ""), part.statement.text.value
        names = part.names
        if counter in names:
            columns = "|".join(sorted(self._columns))
            subscript = r"(?:[^()]|\([^()]*\))*"
            own_element = rf"\b(?:{columns})\(({subscript},)?{counter}(,{subscript})?\)"
            names = names_in(re.sub(own_element, r"(\1\2)", value))
            if counter in names and part.counter != counter:
                if part.statement.constants:  # they are found by their columns, which would move
                    raise NotSeparableError
                names = names - {counter}
                self.numbered[part] = re.sub(
                    rf"{own_element}|\b{counter}\b",
                    lambda found: CASE_NUMBER if found[0] == counter else found[0],
                    value,
                )
        if names & {*self._columns, counter, "NOB", "Y"}:
            raise NotSeparableError

    def _check_nothing_is_carried(self) -> None:
        in_loops = self._text.counters
        scalars = {part.target for part in in_loops if part in self.kept} - self._columns
        _check_set_first([part for part in self.model_parts if part not in in_loops], scalars)
        for loop in self._text.data_loops:
            _check_set_first([part for part in loop.body if part in self.kept], scalars)


def _check_set_first(parts: Sequence[SimplxStatement], scalars: set[str]) -> None:
    """What is set for each observation must be set among these parts before they use it."""
    unset = set(scalars)
    for part in parts:
        if not part.starts("CALL") and part.reads & unset:
            raise NotSeparableError
        unset -= part.names if part.starts("CALL") else {part.target}
