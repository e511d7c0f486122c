"""Definitions such as LET's, and the names that an expression uses by way of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.formula.syntax import (
    Expression,
    meaning_of,
    parse_expression,
    split_equation,
    subscripted_name,
)
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.source import Text

BINDING_FUNCTIONS = ("root", "integral")  # their first argument names a variable of the second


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


def no_columns(name: str) -> bool:
    return False


def bound_variable(call: Tree, definitions: Definitions) -> str | None:
    """The variable that a call of `root` or `integral` gives to its second argument."""
    callee, *arguments = call.children
    if callee.text.lower() not in BINDING_FUNCTIONS or len(arguments) < 2:
        return None
    is_redefined = callee.text in definitions and definitions[callee.text].arguments
    return arguments[0].text if arguments[0].kind == "NAME" and not is_redefined else None


def dependencies_of(
    expressions: Iterable[Expression],
    definitions: Definitions,
    is_column: Callable[[str], bool] = no_columns,
    local: Collection[str] = (),
) -> Dependencies:
    """Follow the expressions through the definitions. A cycle of them is an error.

    The `local` names have a meaning in the expressions themselves, but not in the definitions.
    """
    uses: dict[tuple[str, bool], Use] = {}
    needed: dict[str, Definition] = {}
    # The definitions being followed, innermost last; "" stands for the expressions themselves.
    stack: dict[str, Iterator[Use]] = {
        "": (
            use
            for given in expressions
            for use in _references(given, local, definitions, is_column)
        )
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
            stack[use.name] = _references(body, arguments, definitions, is_column)
    return Dependencies(list(uses.values()), list(needed.values()))


def _references(
    expression: Expression,
    arguments: Collection[str],
    definitions: Definitions,
    is_column: Callable[[str], bool],
) -> Iterator[Use]:
    pending = [(expression.tree, frozenset(arguments))]
    seen: set[tuple[str, bool]] = set()
    while pending:
        tree, local = pending.pop()
        name: str | float = ""
        children = [(child, local) for child in tree.children]
        if tree.kind == "call":
            callee = children.pop(0)[0]
            if callee.text in definitions and definitions[callee.text].arguments:
                yield Use(callee.text, expression.source.place(callee.start, callee.end))
            elif variable := bound_variable(tree, definitions):
                children[:2] = [(children[1][0], local | {variable})]
            else:
                name = subscripted_name(tree) or ""
        elif tree.kind == "NAME":
            known = partial(is_known, local, definitions, is_column)
            name = meaning_of(Expression(tree, expression.source), known)
        elif tree.kind == "COLUMN":
            name = tree.text.strip("`")
        pending += reversed(children)
        quoted = tree.kind == "COLUMN"
        if not isinstance(name, str) or (name in local and not quoted):
            continue
        if name and (name, quoted) not in seen:
            seen.add((name, quoted))
            yield Use(name, expression.source.place(tree.start, tree.end), quoted)


def is_known(
    local: Collection[str], definitions: Definitions, is_column: Callable[[str], bool], name: str
) -> bool:
    return name in local or name in definitions or is_column(name)


def _cycle_error(use: Use, stack: list[str]) -> InputError:
    names = [*stack[stack.index(use.name) :], use.name]
    if len(names) == 2:
        hint = f"give the result a new name, or write `{use.name}` in backticks for a column"
        return InputError(f"'{use.name}' is defined in terms of itself", use.place, hint)
    shown = names if len(names) <= 8 else [*names[:4], "...", *names[-2:]]
    return InputError(f"these definitions form a circle: {' -> '.join(shown)}", use.place)
