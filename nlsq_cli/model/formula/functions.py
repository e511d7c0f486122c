"""The functions of the formula language, under their usual, R and FORTRAN names."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from nlsq_cli.model.graph.nodes import Node

SUMMARIES = ("min", "max", "mean", "median", "sd")  # of a column, where a card allows them


class Function(NamedTuple):
    build: Callable[..., Node]
    fewest: int = 1  # arguments
    most: float = 1


def _operation(op: str, arity: int = 1) -> Function:
    return Function(lambda first, *rest: first.call(op, *rest), arity, arity)


def _extreme(op: str) -> Function:
    return Function(lambda *values: reduce(lambda x, y: x.call(op, y), values), 2, math.inf)


def _log(x: Node, base: Node | None = None) -> Node:
    return x.call("log") if base is None else x.call("log") / base.call("log")


def _sign(x: Node, like: Node | None = None) -> Node:
    return x.call("sign") if like is None else x.call("abs") * (1 - 2 * like.call("lt", 0))


_OF_ONE_ARGUMENT = (
    *("exp", "expm1", "log10", "log2", "log1p", "sqrt", "cbrt", "abs"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("erf", "erfc", "gamma", "lgamma", "floor", "ceil", "trunc", "round"),
)
FUNCTIONS: dict[str, Function] = {
    **{op: _operation(op) for op in _OF_ONE_ARGUMENT},
    **{op: _operation(op, 2) for op in ("atan2", "mod", "pow")},
    "ifelse": _operation("select", 3),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "log": Function(_log, 1, 2),
    "sign": Function(_sign, 1, 2),
    "dim": Function(lambda x, y: (x - y).call("max", 0), 2, 2),
    "cot": Function(lambda x: 1 / x.call("tan")),
    "sec": Function(lambda x: 1 / x.call("cos")),
    "csc": Function(lambda x: 1 / x.call("sin")),
    "sech": Function(lambda x: 1 / x.call("cosh")),
    "coth": Function(lambda x: 1 / x.call("tanh")),
    "pnorm": Function(lambda x: 0.5 * (x * -math.sqrt(0.5)).call("erfc")),
    "dnorm": Function(lambda x: (-0.5 * x**2).call("exp") / math.sqrt(2 * math.pi)),
    "plogis": Function(lambda x: 1 / (1 + (-x).call("exp"))),
    "real": Function(lambda x: x),
}
_OTHER_NAMES = {
    "log": "ln alog",
    "log10": "alog10",
    "abs": "iabs fabs",
    "asin": "arcsin arsin",
    "acos": "arccos arcos",
    "atan": "arctan",
    "atan2": "arctan2",
    "asinh": "arcsinh",
    "acosh": "arccosh",
    "atanh": "arctanh",
    "cot": "cotan",
    "lgamma": "algama dlgama log_gamma",
    "ceil": "ceiling",
    "trunc": "int aint ifix idint",
    "round": "nint anint idnint",
    "mod": "amod",
    "sign": "isign",
    "dim": "idim",
    "min": "pmin amin1 dmin1 amin0 min0",
    "max": "pmax amax1 dmax1 amax0 max0",
    "real": "float dble sngl",
}
_BY_NAME = FUNCTIONS | {
    other: FUNCTIONS[name] for name, others in _OTHER_NAMES.items() for other in others.split()
}


def find_function(name: str) -> Function | None:
    """The function of that name in any case; FORTRAN puts D before it for double precision."""
    name = name.lower()
    return _BY_NAME.get(name) or _BY_NAME.get(name.removeprefix("d"))
