"""The slice of SIMPLX that makes up the model: its control statements, and what RHS depends on."""

from __future__ import annotations

import re
from collections.abc import Sequence

from nlsq_cli.model.fortran.simplx.fixed_text import PLAIN_FIT
from nlsq_cli.model.fortran.simplx.structure import SimplxStatement, SimplxText, names_in

CASE_NUMBER = "I$"  # stands for a loop's counter where that is used as a number
_OUTPUT = ("PRINT", "WRITE", "PUNCH", "FORMAT", "READ", "CHARACTER")
_DECLARATIONS = ("DIMENSION", "IMPLICIT", "REAL", "DOUBLE", "INTEGER", "LOGICAL", "DATA", "COMMON")
_OWN_CASE = "RHS may depend only on the parameters, and on its own observation's X and number"


class Slice:
    def __init__(self, text: SimplxText) -> None:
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
        if not any(text.trial in part.names for part in self.model_parts):
            raise text.error(
                f"SIMPLX has no RHS that is written in {text.trial}(j)",
                f"the model stands twice: in {text.trial}(j), and in {text.vertices}(L,j)",
            )
        self._columns = self._find_columns()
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
            elif part.starts(*_OUTPUT) or part.target in ("DIF", "ERRSQ"):
                continue
            elif self._text.vertices in part.names and (part.target or part.starts("CALL")):
                self._check_not_mixed(part)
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

    def _check_not_mixed(self, part: SimplxStatement) -> None:
        trial, vertices = self._text.trial, self._text.vertices
        if trial in part.names:
            raise part.error(
                f"this statement uses both {trial} and {vertices}",
                f"write the model once in {trial}(j), and once in {vertices}(L,j)",
            )

    def _find_columns(self) -> set[str]:
        """The arrays that have an element for each observation."""
        read = self._text.read
        columns = {"X"} | {name for name in read.names if f"{name}(" in read.action} - {"READ"}
        for part, counter in self._text.counters.items():
            element = part.action.partition("=")[0]
            if part.target and element.endswith((f"({counter})", f",{counter})")):
                columns.add(part.target)
        return columns

    def _confine_to_own_case(self, part: SimplxStatement) -> None:
        """One observation must give what it would among the others."""
        if "Y" in part.names:
            raise part.error("the model uses Y, the variable that it is to predict", PLAIN_FIT)
        counter, value = self._text.counters.get(part, ""), part.statement.text.value
        names = part.names
        if counter in names:
            columns = "|".join(sorted(self._columns))
            own_element = rf"\b(?:{columns})\(((?:[^()]|\([^()]*\))*,)?{counter}\)"
            names = names_in(re.sub(own_element, r"(\1)", value))
            if counter in names and part.counter != counter:
                names = names - {counter}
                self.numbered[part] = re.sub(
                    rf"{own_element}|\b{counter}\b",
                    lambda found: CASE_NUMBER if found[0] == counter else found[0],
                    value,
                )
        for name in sorted(names & {*self._columns, counter, "NOB"}):
            raise part.error(f"this use of {name} goes beyond one observation", _OWN_CASE)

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
        if not part.starts("CALL"):
            for name in sorted(part.reads & unset):
                raise part.error(f"{name} is carried from one observation to the next", _OWN_CASE)
        unset -= part.names if part.starts("CALL") else {part.target}
