"""The value of a formula: a node, or a pair of them if it is complex."""

from __future__ import annotations

from typing import TypeAlias

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.graph.complex_pairs import Complex, ComplexArithmetic
from nlsq_cli.model.graph.nodes import Graph, Node

Value: TypeAlias = Node | Complex
_ON_COMPLEX = {
    "add": ComplexArithmetic.add,
    "sub": ComplexArithmetic.sub,
    "mul": ComplexArithmetic.mul,
    "div": ComplexArithmetic.div,
    "pow": ComplexArithmetic.pow,
}


def as_complex(value: Value) -> Complex:
    return value if isinstance(value, Complex) else Complex(value)


def as_value(graph: Graph, result: Value | float) -> Value:
    """A result of complex arithmetic, which leaves a part that is 0 or 1 as a plain number."""
    if isinstance(result, Complex):
        return Complex(*(as_value(graph, part) for part in result))
    return result if isinstance(result, Node) else graph.constant(result)


def real(value: Value, place: Place | None, what: str = "this") -> Node:
    if isinstance(value, Complex):
        hint = "take re(...), im(...), abs(...) or arg(...) of it"
        raise InputError(f"{what} must be real, but is complex", place, hint)
    return value


def operate(graph: Graph, op: str, left: Value, right: Value) -> Value:
    """An operator of two values. Only arithmetic takes complex ones."""
    if op in _ON_COMPLEX and (isinstance(left, Complex) or isinstance(right, Complex)):
        arithmetic = ComplexArithmetic(graph.apply)
        return as_value(graph, _ON_COMPLEX[op](arithmetic, as_complex(left), as_complex(right)))
    return graph.apply(op, *(real(x, graph.place, "a condition") for x in (left, right)))


def choose(graph: Graph, condition: Value, then: Value, otherwise: Value) -> Value:
    test = real(condition, graph.place, "a condition")
    if isinstance(then, Node) and isinstance(otherwise, Node):
        return test.call("select", then, otherwise)
    parts = zip(as_complex(then), as_complex(otherwise), strict=True)
    return Complex(*(test.call("select", *pair) for pair in parts))
