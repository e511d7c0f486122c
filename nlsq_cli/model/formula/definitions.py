"""Definitions such as LET's, and the names that an expression uses by way of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.syntax import (
    Expression,
    parse_expression,
    split_equation,
    subscripted_name,
)
from nlsq_cli.util.source import Text


class Definition(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    body: Expression
    place: Place

    @property
    def written(self) -> str:
        arguments = f"({', '.join(self.arguments)})" if self.arguments else ""
        return f"{self.name}{arguments} = {self.body.written}"


Definitions: TypeAlias = Mapping[str, Definition]


class Use(NamedTuple):
    """A name that no definition explains: a column, or a parameter."""

    name: str
    place: Place
    quoted: bool = False  # in backticks, so a column


class Dependencies(NamedTuple):
    uses: list[Use]  # in order of first appearance
    definitions: list[Definition]  # those needed, each after all that it needs


def parse_definition(text: Text) -> Definition:
    """`name = expression` or `name(arguments) = expression`."""
    form = "write 'name = expression' or 'name(x, y) = expression'"
    sides = split_equation(text, "=")
    if sides is None or not sides[0].value:
        raise InputError("a name and '=' must come first", text.place(), form)
    head = parse_expression(sides[0])
    name, *arguments = head.parts() if head.tree.kind == "call" else [head]
    seen: list[str] = []
    for part in (name, *arguments):
        if part.tree.kind != "NAME":
            raise InputError(f"'{part.written}' is not a name", part.place, form)
        if part.written in seen[1:]:
            raise InputError(f"two arguments are called '{part.written}'", part.place)
        seen.append(part.written)
    return Definition(seen[0], tuple(seen[1:]), parse_expression(sides[1]), name.place)


def dependencies_of(expressions: Iterable[Expression], definitions: Definitions) -> Dependencies:
    """Follow the expressions through the definitions. A cycle of them is an error."""
    uses: dict[tuple[str, bool], Use] = {}
    needed: dict[str, Definition] = {}
    # The definitions being followed, innermost last; "" stands for the expressions themselves.
    stack: dict[str, Iterator[Use]] = {
        "": (use for given in expressions for use in _references(given, (), definitions))
    }
    while stack:
        use = next(next(reversed(stack.values())), None)
        if use is None:
            if name := stack.popitem()[0]:
                needed[name] = definitions[name]
        elif use.quoted or use.name not in definitions:
            uses.setdefault((use.name, use.quoted), use)
        elif use.name in stack:
            raise _cycle_error(use, list(stack))
        elif use.name not in needed:
            _, arguments, body, _ = definitions[use.name]
            stack[use.name] = _references(body, arguments, definitions)
    return Dependencies(list(uses.values()), list(needed.values()))


def _references(
    expression: Expression, arguments: tuple[str, ...], definitions: Definitions
) -> Iterator[Use]:
    pending = [expression.tree]
    seen = {(name, False) for name in arguments}
    while pending:
        tree = pending.pop()
        name, children = "", tree.children
        if tree.kind == "call":
            callee, *children = children
            if callee.text in definitions and definitions[callee.text].arguments:
                yield Use(callee.text, expression.source.place(callee.start, callee.end))
            else:
                name = subscripted_name(tree) or ""
        elif tree.kind in ("NAME", "COLUMN"):
            name = tree.text.strip("`")
        pending += reversed(children)
        quoted = tree.kind == "COLUMN"
        if name and (name, quoted) not in seen:
            seen.add((name, quoted))
            yield Use(name, expression.source.place(tree.start, tree.end), quoted)


def _cycle_error(use: Use, stack: list[str]) -> InputError:
    names = [*stack[stack.index(use.name) :], use.name]
    if len(names) == 2:
        hint = f"give the result a new name, or write `{use.name}` in backticks for a column"
        return InputError(f"'{use.name}' is defined in terms of itself", use.place, hint)
    shown = names if len(names) <= 8 else [*names[:4], "...", *names[-2:]]
    return InputError(f"these definitions form a circle: {' -> '.join(shown)}", use.place)
