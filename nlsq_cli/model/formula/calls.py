"""A call of one of the language's own functions, on real or complex arguments."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.model.formula.functions import CHOICES, SUMMARIES, Function, bare_name, find_function
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.formula.values import Value, as_complex, as_value, choose, real
from nlsq_cli.model.graph.complex_pairs import ComplexArithmetic
from nlsq_cli.model.graph.nodes import Graph, Node, topological_order
from nlsq_cli.util.wording import counted

_IMAGINARY_UNITS = ("i", "j", "I", "J")
# Names that take other arguments in R, and mean something else there.
_IN_R = {
    "Mod": "R's Mod(z) is abs(z) here",
    "dexp": "this is FORTRAN's DEXP; for R's density, write rate*exp(-rate*x)",
    "dgamma": "this is FORTRAN's DGAMMA; for R's density, write "
    "rate^shape*x^(shape - 1)*exp(-rate*x)/gamma(shape)",
}


def call_function(
    graph: Graph, call: Expression, values: Sequence[Value], own: Iterable[str]
) -> Value:
    """`own` are the functions that LET defines, for a hint."""
    callee, *parts = call.parts()
    name = bare_name(callee.written)
    if name == "pi" and not values:  # Excel's
        return graph.constant(math.pi)
    if name in CHOICES:
        _check_count(Function(None, 3, 3), len(values), callee)
        return choose(graph, *values)
    function = find_function(callee.written)
    if function is None:
        raise _unknown(callee, parts, own)
    _check_count(function, len(values), callee)
    are_real = all(isinstance(value, Node) for value in values)
    if function.build and (are_real or not function.on_complex):
        what = f"an argument of {callee.written}"
        return function.build(*(real(v, p.place, what) for v, p in zip(values, parts, strict=True)))
    assert function.on_complex
    if len(values) == 1 and isinstance(values[0], Node):
        _refuse_imaginary_unit(values[0], parts[0])
    arguments = map(as_complex, values)
    return as_value(graph, function.on_complex(ComplexArithmetic(graph.apply), *arguments))


def _check_count(function: Function, count: int, callee: Expression) -> None:
    fewest, most = function.fewest, function.most
    if fewest <= count <= most:
        return
    if most == fewest:
        wanted = counted(fewest, "argument")
    elif most == math.inf:
        wanted = f"{fewest} or more arguments"
    else:
        wanted = f"{fewest} {'or' if most == fewest + 1 else 'to'} {most} arguments"
    hint = _IN_R.get(callee.written, "")
    raise InputError(f"{callee.written} takes {wanted}, not {count}", callee.place, hint)


def _refuse_imaginary_unit(value: Node, expression: Expression) -> None:
    """re() of a real value with a parameter j in it was meant to be complex."""
    for node in topological_order([value]):
        if node.op == "parameter" and node.key in _IMAGINARY_UNITS:
            message = f"this is not complex: {node.key} would be fitted as a parameter"
            raise InputError(message, expression.place, "write the imaginary unit as 1i or 1j")


def _unknown(callee: Expression, arguments: list[Expression], own: Iterable[str]) -> InputError:
    from nlsq_cli.model.formula.hints import hint_for_function

    name = callee.written
    if bare_name(name) in SUMMARIES:
        return InputError(f"{name} takes 1 argument, a column", callee.place)
    hint = hint_for_function(name, [argument.written for argument in arguments], own)
    return InputError(f"there is no function '{name}'", callee.place, hint)
