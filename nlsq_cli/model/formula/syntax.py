"""Formulas as trees, with errors that say how to mend them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.parsing import END, Tree, UnexpectedTextError, load_grammar
from nlsq_cli.util.source import Text

_GRAMMAR = os.path.join(os.path.dirname(__file__), "formula.lark")
QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*["]"""  # a pattern for text in which signs mean nothing
_SUBSCRIPTED = frozenset("PBXpbx")
_ALSO_IN_NAMES = str.maketrans(dict.fromkeys(".₀₁₂₃₄₅₆₇₈₉", "_"))
_HINTS = {
    "[]{}": "use round brackets",
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻": "write a power as x^2",
    "≤≥≠": "write <=, >= or !=",
    "√": "write sqrt(x)",
    "%": "write mod(a, b) for a remainder; put a column's name in backticks: `yield %`",
    "$": "name the column alone",
    "~": "only MODEL has a '~', between the response and the expression",
    ",": "the decimal mark in a formula is a point",
    ")": "a value is missing before it, or it has no '(' to match",
    "'\"`": "the closing quote, or an operator before this one, is missing",
}


class Expression(NamedTuple):
    """A tree, and the text that its offsets refer to."""

    tree: Tree
    source: Text

    @property
    def place(self) -> Place:
        return self.source.place(self.tree.start, self.tree.end)

    @property
    def written(self) -> str:
        return self.source.value[self.tree.start : self.tree.end]

    def parts(self) -> list[Expression]:
        return [Expression(child, self.source) for child in self.tree.children]


def parse_expression(text: Text, *, condition: bool = False) -> Expression:
    """In a `condition`, a lone '=' compares."""
    return _parse(text, "expression", condition)


def parse_values(text: Text) -> list[list[Expression]]:
    """Values parted by commas, each of them in parts if it has colons."""
    return [span.parts() for span in _parse(text, "values", False).parts()]


def equation_sign(text: str, signs: str) -> int | None:
    """Where the first of `signs` stands that is no part of a name or test."""
    candidates = re.finditer(QUOTED + "|[<>=!]=|[~=]", text)
    return next((found.start() for found in candidates if found[0] in signs), None)


def split_equation(text: Text, signs: str) -> tuple[Text, Text] | None:
    """What stands before and after the equation's sign."""
    at = equation_sign(text.value, signs)
    return None if at is None else (text.excerpt(0, at).stripped(), text.excerpt(at + 1).stripped())


def subscripted_name(call: Tree) -> str | None:
    """'P2' for P(2), as legacy decks write their parameters and variables."""
    name, *arguments = call.children
    if name.text in _SUBSCRIPTED and len(arguments) == 1 and arguments[0].text.isdecimal():
        return name.text + (arguments[0].text.lstrip("0") or "0")
    return None


def is_name(word: str) -> bool:
    return word[:1] != "." and word.translate(_ALSO_IN_NAMES).isidentifier()


def number_of(token: str) -> float:
    return float(token.lower().replace("d", "e"))


def walk(tree: Tree) -> Iterator[Tree]:
    """A tree and all that is in it, in the order of the text."""
    pending = [tree]
    while pending:
        tree = pending.pop()
        yield tree
        pending += reversed(tree.children)


def _parse(text: Text, start: str, condition: bool) -> Expression:
    try:
        tree = load_grammar(_GRAMMAR, "expression", "values").parse(text, start)
    except UnexpectedTextError as error:
        raise _explained(error, text) from None
    for token in walk(tree):
        if token.kind == "NAME" and not token.text.isascii():
            _check_letters(token, text)
        elif token.kind == "NUMBER" and number_of(token.text) == float("inf"):
            raise InputError("this number is too large", text.place(token.start, token.end))
        elif token.text == "=" and not condition:
            place = text.place(token.start, token.end)
            raise InputError(
                "unexpected '='", place, "write == to compare; arguments go in order, unnamed"
            )
    return Expression(tree, text)


def _check_letters(token: Tree, text: Text) -> None:
    for at, character in enumerate(token.text, token.start):
        if not is_name(character if at == token.start else f"_{character}"):
            hint = _hint_for(character) or "put a column's name in backticks"
            raise InputError(f"unexpected '{character}'", text.place(at, at + 1), hint)


def _hint_for(character: str) -> str:
    return next((hint for characters, hint in _HINTS.items() if character in characters), "")


def _hint_at(rest: str) -> str:
    if rest.startswith("%in%"):
        return "write g == 'a' or g == 'b'"
    if re.match(r"\[[\w ,]+\]", rest):
        return "use round brackets; for groups see BY and SHARE, and on DERIVE write `Vm[label]`"
    return _hint_for(rest[0])


def _explained(error: UnexpectedTextError, text: Text) -> InputError:
    if error.offset < len(text.value):
        character = text.value[error.offset]
        hint = _hint_at(text.value[error.offset :])
        if not hint and "NAME" in error.expected:
            hint = "a number, a name or '(' should stand here"
        elif not hint and (character.isalnum() or character == "("):
            hint = "an operator is missing: write 2*x for 2x; a name with spaces needs backticks"
        return InputError(error.message, error.place, hint)
    if not text.value.strip():
        return InputError("an expression is missing", error.place)
    opened = _unclosed(text.value)
    if opened is not None and ("RPAR" in error.expected or END in error.expected):
        return InputError("this '(' is never closed", text.place(opened, opened + 1), "add a ')'")
    hint = "to continue a card, indent the next line" if text.place().line else ""
    return InputError("the formula ends too soon", error.place, hint)


def _unclosed(formula: str) -> int | None:
    opened: list[int] = []
    for found in re.finditer(QUOTED + "|[()]", formula):
        if found[0] == "(":
            opened.append(found.start())
        elif found[0] == ")":
            del opened[-1:]
    return opened[-1] if opened else None
