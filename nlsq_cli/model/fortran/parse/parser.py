"""From a statement to its tree, or to an error that names what is not supported."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

from nlsq_cli.errors import InputError, Place, did_you_mean
from nlsq_cli.model.fortran.parse.fixed_form import STATEMENT_WIDTH
from nlsq_cli.model.fortran.parse.statements import Statement, cut_off_warnings
from nlsq_cli.model.parsing import Tree, UnexpectedTextError, load_grammar
from nlsq_cli.util.source import Text

_GRAMMAR = os.path.join(os.path.dirname(__file__), "fortran.lark")
_STARTS = ("assignment", "heading", "statement", "expression", "items")
_WITHOUT_EFFECT = {"WRITE(": "continue", "PRINT": "continue", "FORMAT": "inert", "SAVE": "inert"}
_NO_INPUT = "a model gets its data through X, and its constants from DATA statements"
NO_COMPLEX = "write the real and imaginary parts as real variables"
_REFUSED = {
    "READ": _NO_INPUT,
    "EQUIVALENCE": "use one name for the variable, or copy it by assignment",
    "COMPLEX": NO_COMPLEX,
    "DOUBLE COMPLEX": NO_COMPLEX,
    "CHARACTER": "WRITE and PRINT do nothing here, so text that only they use can go",
    "ASSIGN": "use a computed GO TO",
    "ENTRY": "make the entry a subprogram of its own",
    "INCLUDE": "put the included cards in the deck",
    **dict.fromkeys(
        ("OPEN", "CLOSE", "INQUIRE", "REWIND", "BACKSPACE", "END FILE", "NAMELIST"), _NO_INPUT
    ),
    **dict.fromkeys(("DECODE", "ENCODE", "BUFFER", "DEFINE FILE"), _NO_INPUT),
    **dict.fromkeys(("PAUSE", "PUNCH"), "remove the statement, or make it CONTINUE"),
    **dict.fromkeys(
        ("SELECT CASE", "MODULE", "USE", "CONTAINS", "INTERFACE", "ALLOCATE", "RECURSIVE", "WHERE"),
        "only FORTRAN IV and 77 are read",
    ),
}
_MOST_KNOWN_TREES = 1000
_known_trees: dict[tuple[str, str], Tree] = {}  # the decks of an archive share most statements
_KEYWORDS = ("DIMENSION", "COMMON", "CONTINUE", "RETURN", "IMPLICIT", "INTEGER", "SUBROUTINE")


class Parsed(NamedTuple):
    """A tree, with the text that its offsets refer to."""

    tree: Tree
    text: Text
    statement: Statement
    guard: Parsed | None = None  # the condition of a logical IF

    def place(self, tree: Tree) -> Place:
        return self.text.place(tree.start, tree.end)

    def error(self, message: str, tree: Tree | None = None, hint: str = "") -> InputError:
        return InputError(message, self.place(tree) if tree else self.statement.place, hint)


def parse_statement(statement: Statement) -> Parsed:
    condition, text = split_logical_if(statement.text)
    guard = parse_part(statement, condition, "expression") if condition else None
    if is_assignment(text.value):
        return parse_part(statement, text, "assignment")._replace(guard=guard)
    for keyword, kind in _WITHOUT_EFFECT.items():
        if text.value.startswith(keyword):
            return Parsed(Tree(kind, [], "", 0, len(text.value)), text, statement, guard)
    return parse_part(statement, text, "statement")._replace(guard=guard)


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
        return closing_parenthesis(left, len(name)) == len(left) - 1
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
    if start not in ("statement", "heading"):
        return None
    for name, hint in _REFUSED.items():
        word = name.replace(" ", "")
        if value.startswith(word) or (value.startswith("IMPLICIT") and word in value):
            at = value.index(word)
            return InputError(f"{name} is not supported", text.place(at, at + len(word)), hint)
    if "::" in value:
        name, hint = "a Fortran 90 declaration", "write it in the old way, such as REAL*8 A(3)"
    elif value.startswith("GOTO") and value[4:5].isalpha():
        name, hint = "an assigned GO TO", "use a computed GO TO"
    elif (value.startswith("RETURN") and value[6:].isdigit()) or (
        value.startswith(("CALL", "SUBROUTINE")) and any(m in value for m in (",*", "(*", ",&"))
    ):
        name, hint = "an alternate RETURN", "return a code, and branch on it"
    else:
        return None
    return InputError(f"{name} is not supported", text.place(), hint)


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
    elif re.search(r"(?<!\w)\([-+.0-9DE]+,$", value[: error.offset + 1]):
        message, hint = "COMPLEX is not supported", NO_COMPLEX
    elif value[error.offset : error.offset + 1] == "^":
        hint = "FORTRAN writes a power as **"
    elif value[error.offset : error.offset + 1] == "O" and value[error.offset - 1] in ".0123456789":
        hint = "that is a letter O; a zero may be meant"
    if cut_off_warnings([line for _, line, _ in text.pieces]):
        hint = "columns after 72 are not read; go on to a new card with a mark in column 6"
    return InputError(message, place, hint)
