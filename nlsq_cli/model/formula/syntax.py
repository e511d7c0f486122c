"""Formulas as trees, with errors that say how to mend them."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.parsing import END, Tree, UnexpectedTextError, load_grammar
from nlsq_cli.util.source import Text

_GRAMMAR = os.path.join(os.path.dirname(__file__), "formula.lark")
QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*["]"""  # a pattern for text in which signs mean nothing
_SUBSCRIPTED = frozenset("PBXpbx")
_ALSO_IN_NAMES = str.maketrans(dict.fromkeys(".₀₁₂₃₄₅₆₇₈₉", "_"))
_LIBRARIES = ("np", "numpy", "jnp", "math", "cmath")
_LIBRARY_CONSTANTS = {
    **{
        f"{library}.{name}": value
        for library in _LIBRARIES
        for name, value in (("e", math.e), ("tau", math.tau), ("inf", math.inf), ("nan", math.nan))
    },
    **{
        f"{library}.pi": math.pi
        for library in (*_LIBRARIES, "scipy", "sp", "constants", "scipy.constants")
    },
    "Math.PI": math.pi,
    "Math.E": math.e,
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


def meaning_of(name: Expression, is_known: Callable[[str], bool]) -> str | float:
    """A name as other languages mean it, unless something is known by that very spelling.

    The point of MATLAB's `x.^2` belongs to the operator, and Python's `np.pi` is a number.
    """
    written, following = name.written, name.source.value[name.tree.end : name.tree.end + 1]
    if "." not in written or is_known(written):
        return written
    if written.endswith(".") and following in ("*", "/", "^"):
        written = written[:-1]
    return written if is_known(written) else _LIBRARY_CONSTANTS.get(written, written)


def is_name(word: str) -> bool:
    return word[:1] != "." and word.translate(_ALSO_IN_NAMES).isidentifier()


def number_of(token: str) -> float:
    return float(token.lower().replace("d", "e").rstrip("ij"))


def walk(tree: Tree) -> Iterator[Tree]:
    """A tree and all that is in it, in the order of the text."""
    pending = [tree]
    while pending:
        tree = pending.pop()
        yield tree
        pending += reversed(tree.children)


@lru_cache(maxsize=32)  # for a Python loop that fits one formula to many tables
def _parse(text: Text, start: str, condition: bool) -> Expression:
    try:
        tree = load_grammar(_GRAMMAR, "expression", "values").parse(text, start)
    except UnexpectedTextError as error:
        raise _explained(error, text) from None
    tests: set[int] = set()
    for token in walk(tree):
        if token.kind == "call" and token.children[0].text == "IF":  # Excel compares with '='
            tests.update(part.start for test in token.children[1:2] for part in walk(test))
        elif token.kind == "NAME" and not token.text.isascii():
            _check_letters(token, text)
        elif token.kind in ("NUMBER", "IMAGINARY") and number_of(token.text) == float("inf"):
            raise InputError("this number is too large", text.place(token.start, token.end))
        elif token.text == "=" and not condition and token.start not in tests:
            place = text.place(token.start, token.end)
            raise InputError(
                "unexpected '='", place, "write == to compare; arguments go in order, unnamed"
            )
    return Expression(tree, text)


def _check_letters(token: Tree, text: Text) -> None:
    for at, character in enumerate(token.text, token.start):
        if not is_name(character if at == token.start else f"_{character}"):
            from nlsq_cli.model.formula.hints import hint_for_character

            hint = hint_for_character(character) or "put a column's name in backticks"
            raise InputError(f"unexpected '{character}'", text.place(at, at + 1), hint)


def _explained(error: UnexpectedTextError, text: Text) -> InputError:
    from nlsq_cli.model.formula.hints import hint_for_text

    if error.offset < len(text.value):
        character = text.value[error.offset]
        hint = hint_for_text(text.value, error.offset)
        if not hint and "NAME" in error.expected:
            hint = "a number, a name or '(' should stand here"
        elif not hint and (character.isalnum() or character == "("):
            hint = "an operator is missing: write 2*x for 2x; a name with spaces needs backticks"
        return InputError(error.message, error.place, hint)
    if not text.value.strip():
        return InputError("an expression is missing", error.place)
    if "COLON" in error.expected and END not in error.expected and "?" in text.value:
        return InputError("the choice has no ':'", error.place, "write condition ? a : b")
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
