"""From a formula's tree to nodes of the graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Protocol, TypeAlias

from nlsq_cli.errors import InputError, did_you_mean
from nlsq_cli.limits import MAX_GRAPH_NODES, MAX_NESTING
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.formula.curves import CURVES, Curve, Symmetry, find_curve, usual_form
from nlsq_cli.model.formula.definitions import (
    Definition,
    Definitions,
    Use,
    dependencies_of,
    parse_definition,
)
from nlsq_cli.model.formula.equations import SEVERAL
from nlsq_cli.model.formula.functions import FUNCTIONS, SUMMARIES, Function, find_function
from nlsq_cli.model.formula.syntax import Expression, number_of, subscripted_name
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, GraphTooLargeError, Node
from nlsq_cli.util.source import Text
from nlsq_cli.util.wording import counted

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_EQUALITIES = {"==": "eq", "=": "eq", "!=": "ne", "<>": "ne"}
_RELATIONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", **_EQUALITIES}
_HINTS_FOR_R_FUNCTIONS = {
    "I": "write the brackets without the I; to multiply, write I*(...)",
    "c": "write a list of values as 1,2,5; to multiply, write c*(...)",
    "seq": "write a grid as first:last:step",
    "is.na": "a row that lacks a value is dropped without being asked",
    "factor": "BY forms groups, and SHARE names the parameters that they have in common",
    "poly": "write out the terms, as in a + b*x + c*x^2",
}
_Arguments: TypeAlias = Mapping[str, Node]


class Meanings(Protocol):
    """What a card's own names stand for, which the formula language cannot know."""

    def name(self, graph: Graph, use: Use) -> Node: ...

    def has_label(self, column: Node, label: Expression) -> Node:
        """1 in the rows where the column holds the quoted text."""

    def summary(self, kind: str, values: Node) -> Node | None:
        """One of `SUMMARIES` over the rows; None where they are not allowed."""


class Builder:
    def __init__(self, definitions: Definitions, meanings: Meanings) -> None:
        self.graph = Graph()
        self.positive: set[str] = set()  # parameters that a built-in model expects to be so
        self._definitions, self._meanings = definitions, meanings
        self._expanded: dict[tuple[str, tuple[Node, ...]], Node] = {}
        self._symmetries: list[tuple[Symmetry, dict[str, str]]] = []
        self._curve_call: Expression | None = None  # errors within a built-in model point here
        self._depth = self._steps = 0

    def build(self, expression: Expression) -> Node:
        # Taken in this order, a long chain of definitions needs no deep recursion.
        for definition in dependencies_of([expression], self._definitions).definitions:
            if not definition.arguments:
                self._expand(definition, ())
        return self._node(expression, {})

    def model(self, expression: Expression, parameters: Sequence[str]) -> GraphModel:
        root = self.build(expression)
        symmetries = [
            (symmetry, {argument: parameters.index(name) for argument, name in names.items()})
            for symmetry, names in self._symmetries
        ]
        return GraphModel(root, parameters, usual_form=partial(usual_form, symmetries))

    def _node(self, expression: Expression, local: _Arguments) -> Node:
        self._steps += 1
        if self._steps > MAX_GRAPH_NODES:
            raise GraphTooLargeError(
                f"the model is too large: written out, it has over {MAX_GRAPH_NODES:,} operations",
                (self._curve_call or expression).place,
            )
        kind, _, text, *_ = expression.tree
        if kind == "NUMBER":
            return self.graph.constant(number_of(text))
        if kind == "NAME":
            return local.get(text) or self._named(text, expression)
        if kind == "COLUMN":
            return self._meanings.name(self.graph, Use(text[1:-1], expression.place, quoted=True))
        if kind == "STRING":
            hint = f"write group == {text} to pick rows, or `{text[1:-1]}` to name a column"
            raise InputError("quoted text can only be compared to a column", expression.place, hint)
        self._depth += 1
        if self._depth > MAX_NESTING:
            message = f"written out, this is nested too deeply: over {MAX_NESTING} levels"
            raise InputError(message, (self._curve_call or expression).place)
        node = self._compound(expression, local)
        self._depth -= 1
        return node

    def _compound(self, expression: Expression, local: _Arguments) -> Node:
        kind, parts = expression.tree.kind, expression.parts()
        if kind == "call":
            return self._call(expression, local)
        if kind == SEVERAL:
            return self._by_response(parts, local)
        if kind == "comparison":
            return self._comparison(parts, local)
        if kind in ("group", "positive"):
            return self._node(parts[-1], local)
        if kind in ("negative", "not"):
            op = "neg" if kind == "negative" else kind
            return self._apply(op, expression, self._node(parts[-1], local))
        if kind in ("sum", "product"):
            signs = parts[1::2]
            steps = [
                (_ARITHMETIC[s.tree.text], s, x) for s, x in zip(signs, parts[2::2], strict=True)
            ]
        else:
            op = {"power": "pow", "conjunction": "and", "expression": "or"}[kind]
            steps = [(op, expression, operand) for operand in parts[1:]]
        node = self._node(parts[0], local)
        for op, where, operand in steps:
            node = self._apply(op, where, node, self._node(operand, local))
        return node

    def _by_response(self, parts: list[Expression], local: _Arguments) -> Node:
        *earlier, node = [self._node(part, local) for part in parts]
        selector = self.graph.variable(RESPONSE_VARIABLE)
        for number, branch in reversed(list(enumerate(earlier))):
            node = self._apply("select", parts[number], selector.call("eq", number), branch, node)
        return node

    def _apply(self, op: str, where: Expression, *operands: Node) -> Node:
        self.graph.place = (self._curve_call or where).place
        return self.graph.apply(op, *operands)

    def _comparison(self, parts: list[Expression], local: _Arguments) -> Node:
        """As in mathematics, 0 < x < 5 means both."""
        result = None
        for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            symbol = sign.tree.text
            if symbol[0] == ">" or left.tree.kind == "STRING":
                left, right = right, left
            if right.tree.kind == "STRING":
                test = self._label_test(self._node(left, local), sign, right)
            else:
                operands = self._node(left, local), self._node(right, local)
                test = self._apply(_RELATIONS[symbol], sign, *operands)
            result = test if result is None else self._apply("and", sign, result, test)
        assert result is not None
        return result

    def _label_test(self, column: Node, sign: Expression, label: Expression) -> Node:
        if sign.written not in _EQUALITIES:
            raise InputError("text can only be compared with == or !=", sign.place)
        test = self._meanings.has_label(column, label)
        return test if _EQUALITIES[sign.written] == "eq" else self._apply("not", sign, test)

    def _named(self, name: str, where: Expression) -> Node:
        definition = self._definitions.get(name)
        if definition is None:
            return self._meanings.name(self.graph, Use(name, where.place))
        _check_count(definition, (), where)
        return self._expand(definition, ())

    def _expand(self, definition: Definition, values: tuple[Node, ...]) -> Node:
        key = (definition.name, values)
        if key not in self._expanded:
            local = dict(zip(definition.arguments, values, strict=True))
            self._expanded[key] = self._node(definition.body, local)
        return self._expanded[key]

    def _call(self, call: Expression, local: _Arguments) -> Node:
        callee, *parts = call.parts()
        name = callee.written
        definition = self._definitions.get(name)
        defined = definition is not None and bool(definition.arguments)
        if not defined and (element := subscripted_name(call.tree)):
            return local.get(element) or self._named(element, call)
        values = tuple([self._node(part, local) for part in parts])
        if definition and (defined or not values):
            _check_count(definition, values, callee)
            return self._expand(definition, values)
        if curve := find_curve(name):
            return self._curve(curve, values, callee)
        self.graph.place = (self._curve_call or call).place
        if name.lower() in SUMMARIES and len(values) == 1:
            return self._summary(callee, values[0])
        function = find_function(name)
        if function is None:
            raise self._unknown_function(callee)
        if not function.fewest <= len(values) <= function.most:
            raise InputError(f"{name} takes {_arity(function)}, not {len(values)}", callee.place)
        return function.build(*values)

    def _curve(self, curve: Curve, values: tuple[Node, ...], callee: Expression) -> Node:
        definition = _definition_of(curve)
        _check_count(definition, values, callee)
        local = dict(zip(definition.arguments, values, strict=True))
        if curve.symmetry and all(
            local[name].op == "parameter" for name in curve.symmetry.arguments
        ):
            self._symmetries.append(
                (curve.symmetry, {a: local[a].key for a in curve.symmetry.arguments})
            )
        if curve.positive and local[curve.positive].op == "parameter":
            self.positive.add(local[curve.positive].key)
        # The user's definitions must not reach into a built-in model.
        definitions, self._definitions, self._curve_call = self._definitions, {}, callee
        node = self._node(definition.body, local)
        self._definitions, self._curve_call = definitions, None
        return node

    def _summary(self, callee: Expression, values: Node) -> Node:
        node = self._meanings.summary(callee.written.lower(), values)
        if node is None:
            raise InputError(
                f"{callee.written} of a whole column serves only for starts, bounds and PREDICT",
                callee.place,
                "write the number itself; min and max of two or more values work row by row",
            )
        return node

    def _unknown_function(self, callee: Expression) -> InputError:
        name = callee.written
        if name.lower() in SUMMARIES:
            return InputError(f"{name} takes 1 argument, a column", callee.place)
        own = [name for name, definition in self._definitions.items() if definition.arguments]
        known = [*FUNCTIONS, *SUMMARIES, *(curve.name for curve in CURVES), *own]
        hint = _HINTS_FOR_R_FUNCTIONS.get(name) or did_you_mean(name, known)
        hint = hint or f"write {name}*(...) to multiply, or define it with LET"
        return InputError(f"there is no function '{name}'", callee.place, hint)


@cache
def _definition_of(curve: Curve) -> Definition:
    return parse_definition(Text.of(curve.text, curve.name))


def _check_count(definition: Definition, values: Sequence[Node], where: Expression) -> None:
    name, arguments = definition.name, definition.arguments
    if len(values) != len(arguments):
        raise InputError(
            f"{name} takes {counted(len(arguments), 'argument')}, not {len(values)}",
            where.place,
            f"write {name}({', '.join(arguments)})",
        )


def _arity(function: Function) -> str:
    if function.most == function.fewest:
        return counted(function.fewest, "argument")
    return f"{function.fewest} or {'more' if function.most > 2 else function.most} arguments"
