"""Special functions from SciPy as operations of the graph. Only a formula that has one loads this.

Derivatives by the argument are closed forms. Those by the order of a Bessel function, and by the
shape of the incomplete gamma function, have none: they are central differences of the eighth order,
good to about twelve digits.
"""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from nlsq_cli.model.graph.nodes import Node, Operand
from nlsq_cli.model.graph.operations import Operation

_COST = 2.0
_FAR = 8.0  # |z| beyond which the Faddeeva function's recurrence cancels, and its series serves
_SERIES_TERMS = 24
_STENCIL = (4 / 5, -1 / 5, 4 / 105, -1 / 280)  # weights of f(x + kh) - f(x - kh)
_STEP = 0.02  # of the distance over which the function changes; it balances truncation and rounding
# The derivative of each kind, as multiples of the functions of one order less and one more.
_BESSEL = {
    "besselj": (special.jv, 0.5, -0.5),
    "bessely": (special.yv, 0.5, -0.5),
    "besseli": (special.iv, 0.5, 0.5),
    "besselk": (special.kv, -0.5, -0.5),
}


def voigt(x: Node, sigma: Node, gamma: Node) -> Node:
    """A normal density convolved with a Cauchy one. The signs of the widths do not matter."""
    return _voigt_node(0, False, x, sigma, gamma.call("abs"))


def erfcx(x: Node) -> Node:
    return x.graph.apply("erfcx", x, own=_ERFCX)


def lambertw(x: Node) -> Node:
    if x.op == "exp":  # W(exp(u)) is an ordinary number long after exp(u) has overflowed
        return x.graph.apply("lambertw of exp", x.args[0], own=_WRIGHT_OMEGA)
    return x.graph.apply("lambertw", x, own=_LAMBERT_W)


def bessel(kind: str, order: Node, x: Node, by_order: int = 0) -> Node:
    """The function, or its derivative taken `by_order` times with respect to the order."""
    return x.graph.apply(kind, order, x, own=_bessel_operation(kind, by_order))


def incomplete_gamma(upper: bool, a: Node, x: Node, by_shape: int = 0) -> Node:
    """The regularised function P(a, x), or with `upper` its complement."""
    name = "gammaincc" if upper else "gammainc"
    return x.graph.apply(name, a, x, own=_gamma_operation(upper, by_shape))


def _complex_voigt(order: int, x: Any, sigma: Any, gamma: Any) -> Any:
    """A derivative by x of w(z) / (sigma sqrt(2 pi)), where z = (x + i gamma) / (sigma sqrt 2).

    w is the Faddeeva function. The real part of the function itself is the Voigt profile.
    """
    zeta, scale = np.broadcast_arrays(x + 1j * gamma, math.sqrt(2) * np.abs(sigma))
    z = zeta / scale
    before, w = -1j / math.sqrt(math.pi), special.wofz(z)
    for m in range(order):
        before, w = w, -2 * z * w - 2 * max(m, 1) * before
    values = np.array(w / (math.sqrt(math.pi) * scale ** (order + 1)))
    far = (np.abs(zeta) > _FAR * scale) & (zeta.imag >= 0) & ((order > 0) | (scale == 0))
    if far.any():
        ratio, series = (scale[far] / zeta[far]) ** 2 / 2, 0.0
        for k in reversed(range(_SERIES_TERMS)):
            weight = math.prod(range(1, 2 * k, 2)) * math.perm(2 * k + order, order)
            series = float(weight) + ratio * series
        values[far] = 1j / math.pi * (-1) ** order * series / zeta[far] ** (order + 1)
    return values


def _voigt_part(order: int, imaginary: bool, x: Any, sigma: Any, gamma: Any) -> Any:
    values = _complex_voigt(order, x, sigma, gamma)
    return values.imag if imaginary else values.real


def _voigt_partials(order: int, imaginary: bool, z: Node, *args: Node) -> tuple[Node, ...]:
    """It is holomorphic in x + i gamma, and obeys the heat equation in sigma^2 / 2."""
    by_gamma = _voigt_node(order + 1, not imaginary, *args)
    return (
        _voigt_node(order + 1, imaginary, *args),
        args[1] * _voigt_node(order + 2, imaginary, *args),
        by_gamma if imaginary else -by_gamma,
    )


@cache
def _voigt_operation(order: int, imaginary: bool) -> Operation:
    compute, rule = (partial(f, order, imaginary) for f in (_voigt_part, _voigt_partials))
    return Operation(compute, 3, rule, _COST)


def _voigt_node(order: int, imaginary: bool, x: Node, sigma: Operand, gamma: Operand) -> Node:
    return x.graph.apply("voigt", x, sigma, gamma, own=_voigt_operation(order, imaginary))


def _erfcx_partials(z: Node, x: Node) -> tuple[Node]:
    """2 x z - 2 / sqrt(pi) would cancel for large x. But erfcx(x) is w(ix)."""
    return (-math.sqrt(math.pi) * _voigt_node(1, True, x.graph.zero, math.sqrt(0.5), x),)


def _lambert_w(x: Any) -> Any:
    return np.where(x >= -1 / math.e, special.lambertw(x).real, np.nan)


def _lambert_w_partials(z: Node, x: Node) -> tuple[Node]:
    return ((-z).call("exp") / (1 + z),)


def _wright_omega_partials(z: Node, x: Node) -> tuple[Node]:
    return (z / (1 + z),)


_ERFCX = Operation(special.erfcx, 1, _erfcx_partials, _COST)
_LAMBERT_W = Operation(_lambert_w, 1, _lambert_w_partials, _COST)
_WRIGHT_OMEGA = Operation(special.wrightomega, 1, _wright_omega_partials, _COST)


def _differenced(function: Any, times: int, step: Any, a: Any, x: Any) -> Any:
    """A derivative of function(a, x) with respect to a."""
    if not times:
        return function(a, x)
    lower = partial(_differenced, function, times - 1, step)
    changes = (
        weight * (lower(a + k * step, x) - lower(a - k * step, x))
        for k, weight in enumerate(_STENCIL, 1)
    )
    return sum(changes) / step


def _bessel(kind: str, by_order: int, order: Any, x: Any) -> Any:
    if not by_order:
        return _BESSEL[kind][0](order, x)
    # Near 0 the functions go as (x/2)^order.
    step = _STEP / np.maximum(1.0, np.log(2 * (1 + np.abs(order)) / np.abs(x)))
    slopes = _differenced(_BESSEL[kind][0], by_order, step, order, x)
    return np.where((x == 0) & (order > 0), 0.0, slopes)


def _bessel_partials(kind: str, by_order: int, z: Node, order: Node, x: Node) -> tuple[Node, Node]:
    _, of_lower, of_higher = _BESSEL[kind]
    lower, higher = (bessel(kind, order + shift, x, by_order) for shift in (-1, 1))
    return bessel(kind, order, x, by_order + 1), of_lower * lower + of_higher * higher


@cache
def _bessel_operation(kind: str, by_order: int) -> Operation:
    compute, rule = (partial(f, kind, by_order) for f in (_bessel, _bessel_partials))
    return Operation(compute, 2, rule, _COST)


def _gamma(upper: bool, by_shape: int, a: Any, x: Any) -> Any:
    if not by_shape:
        return (special.gammaincc if upper else special.gammainc)(a, x)
    # Differences of the smaller of P and Q keep their digits.
    step = _STEP * np.minimum(a, np.sqrt(a) / np.clip(np.abs(np.log(x / a)) * np.sqrt(a), 1, 1e3))
    of_p, of_q = (
        _differenced(f, by_shape, step, a, x) for f in (special.gammainc, special.gammaincc)
    )
    return np.where(x < a, of_p, -of_q) * (-1 if upper else 1)


def _gamma_partials(upper: bool, by_shape: int, z: Node, a: Node, x: Node) -> tuple[Node, Node]:
    density = ((a - 1).call("chain", x.call("log")) - x - a.call("lgamma")).call("exp")
    score = x.call("log") - a.call("digamma")
    factor = (x.graph.one, score, score**2 - a.call("trigamma"))[by_shape]
    by_x = density.call("chain", factor)
    return incomplete_gamma(upper, a, x, by_shape + 1), -by_x if upper else by_x


@cache
def _gamma_operation(upper: bool, by_shape: int) -> Operation:
    rule = partial(_gamma_partials, upper, by_shape) if by_shape < 3 else None
    return Operation(partial(_gamma, upper, by_shape), 2, rule, _COST)
