"""Models that are probably not what was meant."""

from __future__ import annotations

import re
from collections.abc import Collection

from nlsq_cli.deck.builder.names import as_typed
from nlsq_cli.deck.builder.scope import Scope
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.formula.functions import find_function
from nlsq_cli.model.formula.syntax import Expression
from nlsq_cli.model.graph.nodes import Node, topological_order

_ORDER_FIRST = ("besselj", "bessely", "besseli", "besselk", "gammainc", "gammaincc")
_CONSTANT_ELSEWHERE = (
    r"(?:j?np|numpy|c?math|scipy|sympy|torch|consts?|constants)\..+|.+\.(?:pi|PI)"
    r"|NaN|nan|TRUE|FALSE|True|False|true|false"
)


def refuse_function_head(response: Expression, expression: Expression, scope: Scope) -> None:
    """`f(x) = a*x + b`, as gnuplot and textbooks write it, names no response."""
    if response.tree.kind != "call":
        return
    name, *arguments = (part.written for part in response.parts())
    predictors = {use.name for use in scope.uses(expression)}
    is_function = name in scope.definitions or find_function(name)
    if arguments and predictors.issuperset(arguments) and not is_function:
        others = [column for column in scope.columns.names if column not in predictors]
        column = name if name in others or not others else "y" if "y" in others else others[-1]
        hint = f"name the column to be fitted, as in {as_typed(column)} ~ {expression.written[:40]}"
        raise InputError(f"{response.written} is not a column of the data", response.place, hint)


def slip_warnings(root: Node, started: Collection[str], formula: str) -> list[Notice]:
    """`started` are the names with a start or bound, which were meant as parameters."""
    nodes, warnings = topological_order([root]), []
    bases = [node.args[0] for node in nodes if node.op == "pow"]
    if "e" not in started and any(base.op == "parameter" and base.key == "e" for base in bases):
        message = "e is fitted as a parameter. For 2.718...^x, write exp(x)."
        warnings.append(Notice("e_as_parameter", message))
    unstarted = [node.key for node in nodes if node.op == "parameter" and node.key not in started]
    columns = {node.key for node in nodes if node.op == "variable"}
    # In MATLAB, x(1) is the first value of x.
    elements = {
        name + number: f"{name}({number})"
        for name, number in re.findall(r"\b(\w)\((\d+)\)", formula)
        if name in columns
    }
    for name in unstarted:
        if name in elements or re.fullmatch(_CONSTANT_ELSEWHERE, name):
            written = elements.get(name, name)
            message = f"{written} is fitted as a parameter. If it is a constant, write its value."
            warnings.append(Notice("constant_as_parameter", message))
    for name in dict.fromkeys(node.op for node in nodes if _has_data_for_order(node)):
        message = (
            f"{name} takes its order first, as in SciPy, and here the data are the order. "
            "R, Excel and MATLAB may put it second: if this came from there, swap the two."
        )
        warnings.append(Notice("argument_order", message))
    return warnings


def _has_data_for_order(node: Node) -> bool:
    return node.op in _ORDER_FIRST and node.args[0].reads_data and not node.args[1].reads_data
