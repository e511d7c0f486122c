"""The statements of SIMPLX, its loops over the observations, and its READ.

Statements that play no part in the model are never parsed, so they may hold anything.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.parse.parser import is_assignment, split_logical_if
from nlsq_cli.model.fortran.parse.statements import Statement

_NAME = re.compile(r"\.[A-Z]+\.|[0-9][0-9.]*(?:[EDQ][-+]?[0-9]+)?|([A-Z][A-Z0-9_]*)")
_LOOP = re.compile(r"DO([0-9]*),?(?:([A-Z][A-Z0-9_]*)=|WHILE|$)")


class SimplxStatement:
    """A statement of SIMPLX."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        condition, self.text = split_logical_if(statement.text)
        self.action = self.text.value  # without the logical IF
        self.is_guarded = condition is not None
        self.target = ""  # the name that it assigns to
        self.names = names_in(statement.text.value)
        self.reads = self.names
        if is_assignment(self.action):
            self.target = self.action.partition("=")[0].partition("(")[0]
            self.reads = names_in(condition.value if condition else "")
            self.reads |= names_in(self.action[len(self.target) :])
        loop = None if self.target else _LOOP.match(self.action)
        self.is_loop = loop is not None
        self.counter = (loop[2] or "") if loop else ""
        self.last_label = int(loop[1] or 0) if loop else 0
        self.body: list[SimplxStatement] = []  # of a loop

    def starts(self, *keywords: str) -> bool:
        return not self.target and self.action.startswith(keywords)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.statement.place, hint)


def names_in(value: str) -> set[str]:
    return set(_NAME.findall(value)) - {""}


class SimplxText:
    def __init__(self, statements: Sequence[Statement]) -> None:
        self.heading = statements[0]
        self.dummies = self.heading.text.value.partition("(")[2].rstrip(")").split(",")
        if len(self.dummies) < 5 or not all(map(str.isidentifier, self.dummies)):
            usual = "SUBROUTINE SIMPLX(B,BS,SQDEV,RS,IUNIF,ITRR,ITRE,ITRC,IFE,IFC)"
            raise self.error(f"the heading must be {usual}")
        self.vertices, self.trial = self.dummies[:2]
        self.parts = [SimplxStatement(statement) for statement in statements[1:]]
        self._find_loop_bodies()
        self.data_loops = [part for part in self.parts if part.counter and "NOB" in part.names]
        self.case_loops = [
            loop for loop in self.data_loops if any(part.target == "DIF" for part in loop.body)
        ]
        # For each statement in a loop over the observations, that loop's counter.
        self.counters = {part: loop.counter for loop in self.data_loops for part in loop.body}
        self.read = self._data_statement()

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.heading.place, hint)

    def _find_loop_bodies(self) -> None:
        loops: list[SimplxStatement] = []
        for part in self.parts:
            for loop in loops:
                if "NOB" in loop.names:
                    loop.body.append(part)
            if part.is_loop:
                loops.append(part)
            elif part.action == "ENDDO" and loops and not loops[-1].last_label:
                loops.pop()
            while loops and 0 < part.statement.label == loops[-1].last_label:
                loops.pop()

    def _data_statement(self) -> SimplxStatement:
        reads = [part for part in self.parts if part.starts("READ")]
        data = [part for part in reads if "Y" in part.names]
        if not data:
            message = "SIMPLX lacks its statement READ (5,FMT) X(1,I),Y(I)"
            raise self.error(message, "its list gives the order of the variables")
        for part in reads:
            reads_format = part.action.endswith("FMT") or "(FMT(" in part.action
            if part is not data[0] and (part in data or not reads_format):
                hint = "read each observation with one statement, and set constants by assignment"
                raise part.error("a further READ is not supported", hint)
        return data[0]
