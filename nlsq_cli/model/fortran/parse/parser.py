"""From a statement to its tree, or to an error that says what is wrong or not supported."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.model.fortran.parse.fixed_form import STATEMENT_WIDTH
from nlsq_cli.model.fortran.parse.statements import Statement, TextConstant, cut_off_warnings
from nlsq_cli.model.parsing import Tree, UnexpectedTextError, load_grammar
from nlsq_cli.util.source import Text

_GRAMMAR = os.path.join(os.path.dirname(__file__), "fortran.lark")
_STARTS = ("assignment", "heading", "statement", "expression", "items")
_NOT_PARSED = {
    **dict.fromkeys(("PRINT", "PUNCH", "WRITEOUTPUTTAPE"), "continue"),
    **dict.fromkeys(("FORMAT", "SAVE", "NAMELIST/"), "inert"),
    **{f"TYPE{form}": "continue" for form in "*123456789"},  # DEC's PRINT
    "WRITE(": "write",
}
_NO_FILES = "a model gets its data through X, and its constants from DATA or from cards"
_REFUSED = {
    **dict.fromkeys(("OPEN", "CLOSE", "INQUIRE", "REWIND", "BACKSPACE", "END FILE"), _NO_FILES),
    **dict.fromkeys(("DECODE", "ENCODE", "BUFFER", "DEFINE FILE", "ACCEPT", "REREAD"), _NO_FILES),
    "PAUSE": "remove the statement, or make it CONTINUE",
    **dict.fromkeys(
        ("SENSE LIGHT", "IF ACCUMULATOR OVERFLOW", "IF QUOTIENT OVERFLOW", "IF DIVIDE CHECK"),
        "it belongs to FORTRAN II; test the operands instead",
    ),
}
# These change the meaning of the statements around them.
_REFUSED_OUTRIGHT = {
    "INCLUDE": "put the included cards in the deck",
    **dict.fromkeys(
        ("SELECT CASE", "MODULE", "USE", "CONTAINS", "INTERFACE", "ALLOCATE", "RECURSIVE", "WHERE"),
        "only FORTRAN IV and 77 are read",
    ),
}
_OCTAL_OR_HEXADECIMAL = r"(?<![\w.])([0-7]+B\b|[ZOXB]')|'[ZOX]\b"
_MOST_KNOWN_TREES = 1000
_known_trees: dict[tuple[str, str], Tree] = {}  # the decks of an archive share most statements
_KEYWORDS = ("DIMENSION", "COMMON", "CONTINUE", "RETURN", "IMPLICIT", "INTEGER", "SUBROUTINE")


class UnsupportedStatementError(InputError):
    """A statement that some compiler took, as against one that is mispunched."""


class Parsed(NamedTuple):
    """A tree, with the text that its offsets refer to."""

    tree: Tree
    text: Text
    statement: Statement
    guard: Parsed | None = None  # the condition of a logical IF
    refusal: InputError | None = None  # why it has no tree, and so cannot be run

    def place(self, tree: Tree) -> Place:
        return self.text.place(tree.start, tree.end)

    def characters(self, tree: Tree) -> TextConstant:
        place = self.place(tree)
        return self.statement.constants[place.line, place.column]

    def error(self, message: str, tree: Tree | None = None, hint: str = "") -> InputError:
        return InputError(message, self.place(tree) if tree else self.statement.place, hint)


def parse_statement(statement: Statement, *, tolerant: bool = False) -> Parsed:
    """An action that is not supported is kept as a refusal; if `tolerant`, a mispunched one too."""
    condition, text = split_logical_if(statement.text)
    guard = None
    try:
        guard = parse_part(statement, condition, "expression") if condition else None
        return _parse_action(statement, text)._replace(guard=guard)
    except InputError as error:
        can_wait = tolerant or isinstance(error, UnsupportedStatementError)
        if not can_wait or text.value.startswith(("DATA", "PARAMETER")):
            raise
        return Parsed(Tree("refused", [], "", 0, 0), text, statement, guard, error)


def _parse_action(statement: Statement, text: Text) -> Parsed:
    if is_assignment(text.value):
        return parse_part(statement, text, "assignment")
    for keyword, kind in _NOT_PARSED.items():
        if text.value.startswith(keyword):
            return Parsed(Tree(kind, [], "", 0, len(text.value)), text, statement)
    return parse_part(statement, text, "statement")


def parse_part(statement: Statement, text: Text, start: str) -> Parsed:
    tree = _known_trees.get((text.value, start))
    if tree is None:
        try:
            tree = load_grammar(_GRAMMAR, *_STARTS).parse(text, start)
        except UnexpectedTextError as error:
            raise _unsupported(text, start) or _mispunched(text, start, error) from None
        if len(_known_trees) < _MOST_KNOWN_TREES and len(text.value) < 2 * STATEMENT_WIDTH:
            _known_trees[text.value, start] = tree
    return Parsed(tree, text, statement)


def split_logical_if(text: Text) -> tuple[Text | None, Text]:
    """The condition, if the statement is a logical IF, and the statement that it governs."""
    if text.value.startswith("IF("):
        end = closing_parenthesis(text.value, 2)
        rest = text.value[end + 1 :]
        if rest[:1].isalpha() and rest != "THEN":
            return text.excerpt(3, end), text.excerpt(end + 1)
    return None, text


def closing_parenthesis(value: str, opening: int) -> int:
    """Where the parenthesis at `opening` closes, or the length of the text if it never does."""
    depth = 0
    for at in range(opening, len(value)):
        depth += (value[at] == "(") - (value[at] == ")")
        if not depth:
            return at
    return len(value)


def is_assignment(value: str) -> bool:
    """DO5I=1.5 is one, and DO5I=1,5 is not."""
    left, equals, right = value.partition("=")
    name, parenthesis, _ = left.partition("(")
    if not equals or not name.replace("$", "_").isidentifier():
        return False
    if parenthesis:
        end = closing_parenthesis(left, len(name))
        if left[end + 1 : end + 2] == "(" and ":" in left[end:]:  # a substring of an element
            end = closing_parenthesis(left, end + 1)
        return end == len(left) - 1
    if not name.startswith("DO"):
        return True
    depth = 0
    for character in right:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            return False
    return True


def _unsupported(text: Text, start: str) -> InputError | None:
    value = text.value
    for name, hint in (
        (_REFUSED | _REFUSED_OUTRIGHT).items() if start in ("statement", "heading") else ()
    ):
        if value.startswith(word := name.replace(" ", "")):
            kind = UnsupportedStatementError if name in _REFUSED else InputError
            return kind(f"{name} is not supported", text.place(0, len(word)), hint)
    if found := re.search(_OCTAL_OR_HEXADECIMAL, value):
        message = "octal and hexadecimal constants are not supported"
        return UnsupportedStatementError(message, text.place(*found.span()), "write it in decimal")
    if "::" in value:
        hint = "write it in the old way, such as REAL*8 A(3)"
        return InputError("a Fortran 90 declaration is not supported", text.place(), hint)
    return None


def _mispunched(text: Text, start: str, error: UnexpectedTextError) -> InputError:
    value, place = text.value, error.place
    message, hint = error.message, ""
    if error.offset >= len(value):
        message = "this statement ends too soon"
        hint = "a continuation card needs a mark in column 6"
    if value.count("(") != value.count(")"):
        hint = f"it has {value.count('(')} '(' and {value.count(')')} ')'"
    elif start == "statement" and error.offset == 0:
        message, place = "this is not a FORTRAN statement", text.place()
        hint = did_you_mean(value[:9], _KEYWORDS)
    elif value[error.offset : error.offset + 1] == "^":
        hint = "FORTRAN writes a power as **"
    elif value[error.offset : error.offset + 1] == "O" and value[error.offset - 1] in ".0123456789":
        hint = "that is a letter O; a zero may be meant"
    if cut_off_warnings([line for _, line, _ in text.pieces]):
        hint = "columns after 72 are not read; go on to a new card with a mark in column 6"
    return InputError(message, place, hint)
