"""From a formula's tree to nodes of the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Protocol, TypeAlias

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_GRAPH_NODES, MAX_NESTING
from nlsq_cli.model.base import RESPONSE_VARIABLE
from nlsq_cli.model.formula.calls import call_function
from nlsq_cli.model.formula.curves import Curve, Symmetry, find_curve, usual_form
from nlsq_cli.model.formula.definitions import (
    BINDING_FUNCTIONS,
    Definition,
    Definitions,
    Use,
    dependencies_of,
    is_known,
    no_columns,
    parse_definition,
)
from nlsq_cli.model.formula.equations import SEVERAL
from nlsq_cli.model.formula.functions import SUMMARIES, bare_name
from nlsq_cli.model.formula.syntax import Expression, meaning_of, number_of, subscripted_name
from nlsq_cli.model.formula.values import Value, choose, operate, real
from nlsq_cli.model.graph.complex_pairs import Complex
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, GraphTooLargeError, Node
from nlsq_cli.model.graph.reuse import reused
from nlsq_cli.util.source import Text
from nlsq_cli.util.wording import counted

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_EQUALITIES = {"==": "eq", "=": "eq", "!=": "ne", "<>": "ne"}
_RELATIONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", **_EQUALITIES}
_OPERATORS = {"power": "pow", "conjunction": "and", "disjunction": "or"}
_Arguments: TypeAlias = Mapping[str, Value]


class Meanings(Protocol):
    """What a card's own names stand for, which the formula language cannot know."""

    def name(self, graph: Graph, use: Use) -> Node: ...

    def has_label(self, column: Node, label: Expression) -> Node:
        """1 in the rows where the column holds the quoted text."""

    def summary(self, kind: str, values: Node) -> Node | None:
        """One of `SUMMARIES` over the rows; None where they are not allowed."""


class Builder:
    def __init__(
        self,
        definitions: Definitions,
        meanings: Meanings,
        is_column: Callable[[str], bool] = no_columns,
    ) -> None:
        self.graph = Graph()
        self.positive: set[str] = set()  # parameters that a built-in model expects to be so
        self._definitions, self._meanings, self._is_column = definitions, meanings, is_column
        self._expanded: dict[tuple[str, tuple[Value, ...]], Value] = {}
        self._symmetries: list[tuple[Symmetry, dict[str, str]]] = []
        self._curve_call: Expression | None = None  # errors within a built-in model point here
        self._depth = self._steps = 0

    def build(self, expression: Expression) -> Node:
        # Taken in this order, a long chain of definitions needs no deep recursion.
        for definition in dependencies_of(
            [expression], self._definitions, self._is_column
        ).definitions:
            if not definition.arguments:
                self._expand(definition, ())
        return _real_result(self._value(expression, {}), expression)

    def model(self, expression: Expression, parameters: Sequence[str]) -> GraphModel:
        root = self.build(expression)
        symmetries = [
            (symmetry, {argument: parameters.index(name) for argument, name in names.items()})
            for symmetry, names in self._symmetries
        ]
        build = partial(GraphModel, root, parameters, usual_form=partial(usual_form, symmetries))
        return reused(root, (tuple(parameters), repr(symmetries)), build)

    def _node(self, expression: Expression, local: _Arguments) -> Node:
        return real(self._value(expression, local), (self._curve_call or expression).place)

    def _value(self, expression: Expression, local: _Arguments) -> Value:
        self._steps += 1
        if self._steps > MAX_GRAPH_NODES:
            raise GraphTooLargeError(
                f"the model is too large: written out, it has over {MAX_GRAPH_NODES:,} operations",
                (self._curve_call or expression).place,
            )
        kind, _, text, *_ = expression.tree
        if kind == "NUMBER":
            return self.graph.constant(number_of(text))
        if kind == "IMAGINARY":
            return Complex(self.graph.zero, self.graph.constant(number_of(text)))
        if kind == "NAME":
            name = meaning_of(
                expression, partial(is_known, local, self._definitions, self._is_column)
            )
            if isinstance(name, float):
                return self.graph.constant(name)
            return local.get(name) or self._named(name, expression)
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

    def _compound(self, expression: Expression, local: _Arguments) -> Value:
        kind, parts = expression.tree.kind, expression.parts()
        if kind == "call":
            return self._call(expression, local)
        if kind == SEVERAL:
            return self._by_response(parts, local)
        if kind == "comparison":
            return self._comparison(parts, local)
        if kind == "choice":
            values = [self._value(part, local) for part in parts]
            self._point_at(expression)
            return choose(self.graph, *values)
        if kind in ("group", "positive"):
            return self._value(parts[-1], local)
        if kind == "not":
            return self._apply("not", expression, self._node(parts[-1], local))
        if kind == "negative":
            return self._operate("mul", expression, self.graph.constant(-1), parts[-1], local)
        value = self._value(parts[0], local)
        if kind in _OPERATORS:
            for operand in parts[1:]:
                value = self._operate(_OPERATORS[kind], expression, value, operand, local)
        else:
            for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
                value = self._operate(_ARITHMETIC[sign.tree.text[-1]], sign, value, operand, local)
        return value

    def _operate(
        self, op: str, where: Expression, left: Value, operand: Expression, local: _Arguments
    ) -> Value:
        right = self._value(operand, local)
        self._point_at(where)
        return operate(self.graph, op, left, right)

    def _point_at(self, where: Expression) -> None:
        self.graph.place = (self._curve_call or where).place

    def _by_response(self, parts: list[Expression], local: _Arguments) -> Node:
        *earlier, node = [_real_result(self._value(part, local), part) for part in parts]
        selector = self.graph.variable(RESPONSE_VARIABLE)
        for number, branch in reversed(list(enumerate(earlier))):
            node = self._apply("select", parts[number], selector.call("eq", number), branch, node)
        return node

    def _apply(self, op: str, where: Expression, *operands: Node) -> Node:
        self._point_at(where)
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

    def _named(self, name: str, where: Expression) -> Value:
        definition = self._definitions.get(name)
        if definition is None:
            return self._meanings.name(self.graph, Use(name, where.place))
        _check_count(definition, (), where)
        return self._expand(definition, ())

    def _expand(self, definition: Definition, values: tuple[Value, ...]) -> Value:
        key = (definition.name, values)
        if key not in self._expanded:
            local = dict(zip(definition.arguments, values, strict=True))
            self._expanded[key] = self._value(definition.body, local)
        return self._expanded[key]

    def _call(self, call: Expression, local: _Arguments) -> Value:
        callee, *parts = call.parts()
        name = callee.written
        definition = self._definitions.get(name)
        defined = definition is not None and bool(definition.arguments)
        if not defined and (element := subscripted_name(call.tree)):
            return local.get(element) or self._named(element, call)
        if not defined and name.lower() in BINDING_FUNCTIONS:
            return self._binding_call(call, local)
        values = tuple([self._value(part, local) for part in parts])
        if definition and (defined or not values):
            _check_count(definition, values, callee)
            return self._expand(definition, values)
        if curve := find_curve(name):
            nodes = tuple(real(v, part.place) for v, part in zip(values, parts, strict=True))
            return self._curve(curve, nodes, callee)
        self._point_at(call)
        if bare_name(name) in SUMMARIES and len(values) == 1:
            return self._summary(callee, real(values[0], parts[0].place))
        own = (name for name, definition in self._definitions.items() if definition.arguments)
        return call_function(self.graph, call, values, own)

    def _binding_call(self, call: Expression, local: _Arguments) -> Node:
        from nlsq_cli.model.formula.binding_calls import BindingCall

        binding = BindingCall(call, self._definitions, self._is_column, local)
        variable = self.graph.variable(f"\0bound {self._depth}")  # no column has such a name
        low, high = (self._node(limit, local) for limit in binding.limits)
        body = self._node(binding.body, {**local, binding.variable: variable})
        self._point_at(call)
        return binding.node(variable, body, low, high)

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
        node = self._meanings.summary(bare_name(callee.written), values)
        if node is None:
            raise InputError(
                f"{callee.written} of a whole column serves only for starts, bounds and PREDICT",
                callee.place,
                "write the number itself; min and max of two or more values work row by row",
            )
        return node


def _real_result(value: Value, expression: Expression) -> Node:
    if isinstance(value, Complex):
        hint = "fit its parts as two responses, as in zr ~ re(Z); zi ~ im(Z), or fit abs(Z)"
        raise InputError("this is complex, and a response must be real", expression.place, hint)
    return value


@cache
def _definition_of(curve: Curve) -> Definition:
    return parse_definition(Text.of(curve.text, curve.name))


def _check_count(definition: Definition, values: Sequence[Value], where: Expression) -> None:
    name, arguments = definition.name, definition.arguments
    if len(values) != len(arguments):
        raise InputError(
            f"{name} takes {counted(len(arguments), 'argument')}, not {len(values)}",
            where.place,
            f"write {name}({', '.join(arguments)})",
        )
