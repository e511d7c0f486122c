"""The statements of SIMPLX as text, and its loops over the observations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.compile.linking import subprograms
from nlsq_cli.model.fortran.parse.parser import closing_parenthesis, is_assignment, split_logical_if
from nlsq_cli.model.fortran.parse.statements import Statement, read_statements
from nlsq_cli.util.source import Line, Text

_NAME = re.compile(
    r"\.[A-Z]+\.|[0-9]+(?:\.(?![A-Z]+\.)[0-9]*)?(?:[EDQ][-+]?[0-9]+)?|([A-Z][A-Z0-9_]*)"
)
_LOOP = re.compile(r"DO([0-9]*),?(?:([A-Z][A-Z0-9_]*)=|WHILE|$)")
_ELEMENT = re.compile(r"([A-Z]\w*)\(([\w,+-]+)\)")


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

    @property
    def branches_on(self) -> set[str]:
        """The names in the test of an IF that does more than govern an assignment or output."""
        value = self.statement.text.value
        if self.target or self.starts("PRINT", "WRITE") or not value.startswith(("IF(", "ELSEIF(")):
            return set()
        opening = value.index("(")
        return names_in(value[opening : closing_parenthesis(value, opening)])

    def starts(self, *keywords: str) -> bool:
        return not self.target and self.action.startswith(keywords)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.statement.place, hint)


def names_in(value: str) -> set[str]:
    return set(_NAME.findall(value)) - {""}


class SimplxText:
    def __init__(self, statements: Sequence[Statement]) -> None:
        self.statements, self.heading = statements, statements[0]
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

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.heading.place, hint)

    def setters(self, name: str) -> list[SimplxStatement]:
        return [part for part in self.parts if part.target == name]

    def case_axes(self) -> Iterator[tuple[str, int]]:
        """Each array that has an element for every observation, and which subscript counts them."""
        for part in self.parts:
            value = part.statement.text.value
            counters = {self.counters.get(part), *re.findall(r"(\w+)=1,NOB\)", value)}
            for name, written in _ELEMENT.findall(value):
                subscripts = written.split(",")
                yield from ((name, at) for at, each in enumerate(subscripts) if each in counters)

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


def generated(values: Sequence[str], original: Statement, label: int = 0) -> list[Statement]:
    """Statements that stand in for `original`, and point at its card."""
    return [
        Statement(0 if index else label, Text(value, original.text.pieces[:1]))
        for index, value in enumerate(values)
    ]


def simplx_and_helpers(cards: Sequence[Line]) -> tuple[SimplxText, list[list[Statement]]]:
    """The helpers are BLOCK DATA, and the subprograms that SIMPLX may reach."""
    units = subprograms(read_statements(cards))
    source = next((u for u in units if u[0].text.value.startswith("SUBROUTINESIMPLX(")), None)
    if source is None:
        raise InputError(
            "the FORTRAN has no SUBROUTINE SIMPLX",
            units[0][0].place if units else cards[0].place() if cards else None,
            "a Murty deck takes its model from RHS in that routine, or from --model",
        )
    chosen = [unit for unit in units if unit[0].text.value.startswith("BLOCKDATA")]
    others = [unit for unit in units if unit is not source and unit not in chosen]
    pending = [source]
    while pending:
        words = " ".join(statement.text.value for statement in pending.pop())
        found = [unit for unit in others if any(name in words for name in _names_of(unit))]
        others = [unit for unit in others if unit not in found]
        chosen += found
        pending += found
    return SimplxText(source), sorted(chosen, key=lambda unit: unit[0].place.line)


def _names_of(unit: Sequence[Statement]) -> list[str]:
    found = (re.match(r"(?:SUBROUTINE|ENTRY|.*FUNCTION)(\w+)", each.text.value) for each in unit)
    return [match[1] for match in found if match]
