"""The functions of the formula language, under the names that other languages give them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

from nlsq_cli.model.graph.complex_pairs import Complex, ComplexArithmetic
from nlsq_cli.model.graph.nodes import Node

SUMMARIES = ("min", "max", "mean", "median", "sd")  # of a column, where a card allows them
CHOICES = ("ifelse", "if", "where")  # the builder's own, since either branch may be complex
_LIBRARY = r"(?:j?np|numpy|c?math|(?:scipy\.|sp\.)?(?:special|stats)|scipy|sp)\."
_DEGREE = math.pi / 180


class Function(NamedTuple):
    build: Callable[..., Node] | None  # None: real arguments are taken as complex
    fewest: int = 1  # arguments
    most: float = 1
    on_complex: Callable[..., Any] | None = None  # of a `ComplexArithmetic`, then the arguments


def _operation(op: str, arity: int = 1) -> Function:
    on_complex = getattr(ComplexArithmetic, op, None)
    return Function(lambda first, *rest: first.call(op, *rest), arity, arity, on_complex)


def _repeated(op: str) -> Function:
    return Function(lambda *values: reduce(lambda x, y: x.call(op, y), values), 2, math.inf)


def _reciprocal(op: str) -> Function:
    def on_complex(arithmetic: ComplexArithmetic, z: Complex) -> Complex:
        return arithmetic.div(Complex(1.0), getattr(arithmetic, op)(z))

    return Function(lambda x: 1 / x.call(op), on_complex=on_complex)


def _log(x: Node, base: Node | None = None) -> Node:
    return x.call("log") if base is None else x.call("log") / base.call("log")


def _complex_log(arithmetic: ComplexArithmetic, z: Complex, base: Complex | None = None) -> Complex:
    value = arithmetic.log(z)
    return value if base is None else arithmetic.div(value, arithmetic.log(base))


def _sign(x: Node, like: Node | None = None) -> Node:
    return x.call("sign") if like is None else x.call("abs") * (1 - 2 * like.call("lt", 0))


def _heaviside(x: Node, at_zero: Node | float = 0.5) -> Node:
    return x.call("eq", 0).call("select", at_zero, x.graph.zero.call("lt", x))


def _of_standard_score(build: Callable[[Node], Node], *, density: bool = False) -> Function:
    """A distribution's function, which may also be given a location and a scale."""

    def located(x: Node, location: Node | float = 0.0, scale: Node | float = 1.0) -> Node:
        value = build((x - location) / scale)
        return value / scale if density else value

    return Function(located, 1, 3)


def _in_degrees(op: str, x: Node) -> Node:
    return x.call(op) / _DEGREE if op.startswith("a") else (x * _DEGREE).call(op)


def _round_half_even(x: Node) -> Node:
    is_tie = (x - x.call("trunc")).call("abs").call("eq", 0.5)
    return is_tie.call("select", 2 * (x / 2).call("round"), x.call("round"))


def _normalised_sinc(x: Node) -> Node:
    return x.call("eq", 0).call("select", 1, (math.pi * x).call("sin") / (math.pi * x))


_OF_ONE_ARGUMENT = (
    *("exp", "expm1", "log10", "log2", "log1p", "sqrt", "cbrt", "abs"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("erf", "erfc", "gamma", "lgamma", "floor", "ceil", "trunc", "round"),
)
# FORTRAN's D for double precision may stand before any of these, and before their other names.
_BASIC: dict[str, Function] = {
    **{op: _operation(op) for op in _OF_ONE_ARGUMENT},
    **{op: _operation(op, 2) for op in ("atan2", "mod", "pow")},
    "min": _repeated("min"),
    "max": _repeated("max"),
    "log": Function(_log, 1, 2, _complex_log),
    "sign": Function(_sign, 1, 2),
    "dim": Function(lambda x, y: (x - y).call("max", 0), 2, 2),
    "cot": _reciprocal("tan"),
    "sec": _reciprocal("cos"),
    "csc": _reciprocal("sin"),
    "sech": _reciprocal("cosh"),
    "coth": _reciprocal("tanh"),
    "pnorm": _of_standard_score(lambda x: 0.5 * (x * -math.sqrt(0.5)).call("erfc")),
    "dnorm": _of_standard_score(
        lambda x: (-0.5 * x**2).call("exp") / math.sqrt(2 * math.pi), density=True
    ),
    "plogis": _of_standard_score(lambda x: 1 / (1 + (-x).call("exp"))),
    "real": Function(lambda x: x, on_complex=lambda _, z: z.re),
}
FUNCTIONS = _BASIC | {
    **{f"{op}d": Function(partial(_in_degrees, op)) for op in ("sin", "cos", "tan")},
    **{f"{op}d": Function(partial(_in_degrees, op)) for op in ("asin", "acos", "atan")},
    "radians": Function(lambda x: x * _DEGREE),
    "degrees": Function(lambda x: x / _DEGREE),
    "csch": _reciprocal("sinh"),
    "exp2": Function(lambda x: x.graph.constant(2) ** x),
    "hypot": Function(lambda x, y: (x**2 + y**2).call("sqrt"), 2, 2),
    "clip": Function(lambda x, low, high: x.call("max", low).call("min", high), 3, 3),
    "logit": Function(lambda p: (p / (1 - p)).call("log")),
    "heaviside": Function(_heaviside, 1, 2),
    "and": _repeated("and"),
    "or": _repeated("or"),
    "re": Function(None, on_complex=lambda _, z: z.re),
    "im": Function(None, on_complex=lambda _, z: z.im),
    "arg": Function(None, on_complex=ComplexArithmetic.arg),
    "conj": Function(None, on_complex=ComplexArithmetic.conj),
    "complex": Function(None, 2, 2, lambda c, x, y: c.add(x, c.mul(Complex(0.0, 1.0), y))),
}
_BASIC_NAMES = {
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
_PASTED_NAMES = {
    "pow": "power",
    "sign": "sgn",
    "min": "minimum fmin",
    "max": "maximum fmax",
    "abs": "absolute",
    "mod": "fmod rem",
    "lgamma": "gammaln",
    "dnorm": "normpdf norm.pdf",
    "pnorm": "normcdf norm.cdf",
    "plogis": "expit",
    "logit": "qlogis",
    "radians": "deg2rad",
    "degrees": "rad2deg",
    "and": "logical_and",
    "or": "logical_or",
    "im": "imag aimag",
    "arg": "angle phase",
    "conj": "conjg conjugate",
    "complex": "cmplx",
}
# Bare, these names mean something else here, or different things in different languages.
_OF_NUMPY = {
    "mod": Function(lambda x, y: x - y * (x / y).call("floor"), 2, 2),
    "round": Function(_round_half_even),
    "sinc": Function(_normalised_sinc),
    "square": Function(lambda x: x**2, on_complex=lambda c, z: c.mul(z, z)),
}


def _spelt_out(names: dict[str, str]) -> dict[str, Function]:
    return {other: FUNCTIONS[name] for name, others in names.items() for other in others.split()}


_AFTER_D = _BASIC | _spelt_out(_BASIC_NAMES)
_BY_NAME = FUNCTIONS | _AFTER_D | _spelt_out(_PASTED_NAMES)


def bare_name(name: str) -> str:
    """In lower case, and without a Python library's prefix."""
    return re.sub(f"^{_LIBRARY}", "", name.lower()) if "." in name else name.lower()


def find_function(name: str) -> Function | None:
    bare = bare_name(name)
    if bare in _OF_NUMPY and name.startswith(("np.", "numpy.", "jnp.")):
        return _OF_NUMPY[bare]
    if function := _BY_NAME.get(bare) or _AFTER_D.get(bare.removeprefix("d")):
        return function
    from nlsq_cli.model.formula.special_functions import find_special_function

    return find_special_function(bare)
