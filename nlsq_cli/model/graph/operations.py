"""Every operation of the graph: how numpy computes it, and its partial derivatives.

A rule takes the result `z` and the operands, and gives the derivative by each operand. Truth is
1 or 0, and any number but 0 is true.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlsq_cli.model.graph import special


class Operation(NamedTuple):
    compute: Callable[..., Any]
    arity: int
    partials: Callable[..., tuple[Any, ...]] | None  # None: constant between jumps
    cost: float = 0.0  # what it adds to `Model.cost`, if it is far dearer than arithmetic
    body: Callable[..., Any] | None = None  # of a root or integral: see `bound_variables.inlined`


def _unary(compute: Callable[..., Any], slope: Callable[[Any, Any], Any]) -> Operation:
    return Operation(compute, 1, lambda z, x: (slope(z, x),))


def _test(holds: Callable[..., Any], arity: int = 2) -> Operation:
    return Operation(partial(_as_number, holds), arity, None)


def _as_number(holds: Callable[..., Any], *operands: Any) -> Any:
    return holds(*operands).astype(np.float64)


def _select(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(condition != 0, then, otherwise)


def _round_half_away(x: Any) -> Any:
    whole = np.trunc(x)
    return whole + np.trunc(2 * (x - whole))


def _power_partials(z: Any, x: Any, y: Any) -> tuple[Any, Any]:
    # z/x would be cheaper than a second power, but is 0/0 at x = 0.
    return y.call("chain", x ** (y - 1)), z.call("chain", x.call("log"))


def _erf_slope(x: Any) -> Any:
    return (-(x**2)).call("exp") * (2 / math.sqrt(math.pi))


def _holomorphic(
    name: str, compute: Callable[[Any], Any], slope: Callable[[Any, Any], tuple[Any, Any]]
) -> dict[str, Operation]:
    """The two parts of a function of x + iy. `slope` gives its derivative from those parts."""

    def value(x: Any, y: Any) -> Any:
        return compute(x + 1j * y)

    def derivative(x: Any, y: Any) -> tuple[Any, Any]:
        return slope(x.call(f"{name}_re", y), x.call(f"{name}_im", y))

    def of_real_part(z: Any, x: Any, y: Any) -> tuple[Any, Any]:
        real, imaginary = derivative(x, y)
        return real, -imaginary  # the Cauchy-Riemann equations

    return {
        f"{name}_re": Operation(lambda x, y: value(x, y).real, 2, of_real_part),
        f"{name}_im": Operation(
            lambda x, y: value(x, y).imag, 2, lambda z, x, y: derivative(x, y)[::-1]
        ),
    }


def _half_reciprocal(u: Any, v: Any) -> tuple[Any, Any]:
    scale = 0.5 / (u**2 + v**2)
    return u * scale, -v * scale


OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, 2, lambda z, x, y: (1, 1)),
    "sub": Operation(np.subtract, 2, lambda z, x, y: (1, -1)),
    "mul": Operation(np.multiply, 2, lambda z, x, y: (y, x)),
    # The chain rule's product, in which 0 times infinity is 0: see program.py.
    "chain": Operation(np.multiply, 2, lambda z, x, y: (y, x)),
    "div": Operation(np.divide, 2, lambda z, x, y: (1 / y, -z.call("chain", 1 / y))),
    "pow": Operation(np.power, 2, _power_partials),
    "neg": _unary(np.negative, lambda z, x: -1),
    "square": _unary(np.square, lambda z, x: 2 * x),
    "sqrt": _unary(np.sqrt, lambda z, x: 0.5 / z),
    "cbrt": _unary(np.cbrt, lambda z, x: (1 / 3) / z**2),
    "exp": _unary(np.exp, lambda z, x: z),
    "expm1": _unary(np.expm1, lambda z, x: x.call("exp")),
    "log": _unary(np.log, lambda z, x: 1 / x),
    "log1p": _unary(np.log1p, lambda z, x: 1 / (1 + x)),
    "log10": _unary(np.log10, lambda z, x: (1 / math.log(10)) / x),
    "log2": _unary(np.log2, lambda z, x: (1 / math.log(2)) / x),
    "sin": _unary(np.sin, lambda z, x: x.call("cos")),
    "cos": _unary(np.cos, lambda z, x: -x.call("sin")),
    "tan": _unary(np.tan, lambda z, x: 1 + z**2),
    "asin": _unary(np.arcsin, lambda z, x: 1 / (1 - x**2) ** 0.5),
    "acos": _unary(np.arccos, lambda z, x: -1 / (1 - x**2) ** 0.5),
    "atan": _unary(np.arctan, lambda z, x: 1 / (1 + x**2)),
    "atan2": Operation(np.arctan2, 2, lambda z, y, x: (x / (x**2 + y**2), -y / (x**2 + y**2))),
    "sinh": _unary(np.sinh, lambda z, x: x.call("cosh")),
    "cosh": _unary(np.cosh, lambda z, x: x.call("sinh")),
    "tanh": _unary(np.tanh, lambda z, x: x.call("cosh") ** -2),
    "asinh": _unary(np.arcsinh, lambda z, x: 1 / (x**2 + 1) ** 0.5),
    "acosh": _unary(np.arccosh, lambda z, x: 1 / (x**2 - 1) ** 0.5),
    "atanh": _unary(np.arctanh, lambda z, x: 1 / (1 - x**2)),
    "erf": _unary(special.erf, lambda z, x: _erf_slope(x)),
    "erfc": _unary(special.erfc, lambda z, x: -_erf_slope(x)),
    "gamma": _unary(special.gamma, lambda z, x: z * x.call("digamma")),
    "lgamma": _unary(special.lgamma, lambda z, x: x.call("digamma")),
    "digamma": _unary(special.digamma, lambda z, x: x.call("trigamma")),
    "trigamma": Operation(special.trigamma, 1, None),  # arises only in second derivatives
    # Written out in real functions, these two would cancel or overflow.
    **_holomorphic("sqrt", np.sqrt, _half_reciprocal),
    **_holomorphic("tanh", np.tanh, lambda u, v: (1 - u**2 + v**2, -2 * u * v)),
    # At 0 the slope is taken from the right, so that a start of 0 can move.
    "abs": _unary(np.abs, lambda z, x: 1 - 2 * x.call("lt", 0)),
    "mod": Operation(np.fmod, 2, lambda z, x, y: (1, -((x - z) / y).call("round"))),
    "min": Operation(np.minimum, 2, lambda z, x, y: (x.call("le", y), y.call("lt", x))),
    "max": Operation(np.maximum, 2, lambda z, x, y: (y.call("le", x), x.call("lt", y))),
    "select": Operation(_select, 3, None),  # derivatives.py selects among the derivatives
    "sign": Operation(np.sign, 1, None),
    "floor": Operation(np.floor, 1, None),
    "ceil": Operation(np.ceil, 1, None),
    "trunc": Operation(np.trunc, 1, None),
    "round": Operation(_round_half_away, 1, None),
    "lt": _test(np.less),
    "le": _test(np.less_equal),
    "eq": _test(np.equal),
    "ne": _test(np.not_equal),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": _test(np.logical_not, 1),
}
