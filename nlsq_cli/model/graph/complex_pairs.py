"""Complex arithmetic as pairs of real values, for formulas and for FORTRAN.

Everything is written in the graph's real operations, so a complex model gets exact derivatives and
linear parameters like any other. Logarithms, roots and powers take the principal value.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from nlsq_cli.model.graph.nodes import Node

_MOST_FACTORS = 64  # a whole power up to this is multiplied out, which is exact


class Complex(NamedTuple):
    """The parts are nodes, or whatever else the arithmetic's `apply` takes. Floats always serve."""

    re: Any
    im: Any = 0.0


class ComplexArithmetic:
    """`apply(op, *operands)` carries out one of the graph's operations, as `Graph.apply` does."""

    def __init__(self, apply: Callable[..., Any]) -> None:
        self._apply = apply

    def add(self, z: Complex, w: Complex) -> Complex:
        return Complex(self._sum(z.re, w.re), self._sum(z.im, w.im))

    def sub(self, z: Complex, w: Complex) -> Complex:
        return Complex(self._difference(z.re, w.re), self._difference(z.im, w.im))

    def neg(self, z: Complex) -> Complex:
        return self.sub(Complex(0.0), z)

    def conj(self, z: Complex) -> Complex:
        return Complex(z.re, self._difference(0.0, z.im))

    def mul(self, z: Complex, w: Complex) -> Complex:
        return Complex(
            self._difference(self._product(z.re, w.re), self._product(z.im, w.im)),
            self._sum(self._product(z.re, w.im), self._product(z.im, w.re)),
        )

    def div(self, z: Complex, w: Complex) -> Complex:
        if _is_zero(w.im):
            numerator, denominator = z, w.re
        elif _is_zero(w.re):
            numerator, denominator = self._times_minus_i(z), w.im
        else:
            numerator, denominator = self.mul(z, self.conj(w)), self._squared_modulus(w)
        return Complex(*(self._quotient(part, denominator) for part in numerator))

    def pow(self, z: Complex, w: Complex) -> Complex:
        exponent = _constant(w.re) if _is_zero(w.im) else None
        if exponent == 0.5:
            return self.sqrt(z)
        if exponent is not None and exponent % 1 == 0 and abs(exponent) <= _MOST_FACTORS:
            return self._whole_power(z, int(exponent))
        if _is_zero(w.im):  # unlike exp(w log z), this is defined at z = 0
            modulus = self._apply("pow", self.abs(z), w.re)
            return self._from_polar(modulus, self._product(w.re, self.arg(z)))
        return self.exp(self.mul(w, self.log(z)))

    def abs(self, z: Complex) -> Any:
        if _is_zero(z.re) or _is_zero(z.im):
            return self._apply("abs", self._sum(z.re, z.im))
        return self._apply("sqrt", self._squared_modulus(z))

    def arg(self, z: Complex) -> Any:
        return self._apply("atan2", z.im, z.re)

    def exp(self, z: Complex) -> Complex:
        return self._from_polar(self._apply("exp", z.re), z.im)

    def log(self, z: Complex) -> Complex:
        return Complex(self._apply("log", self.abs(z)), self.arg(z))

    def sqrt(self, z: Complex) -> Complex:
        return Complex(self._apply("sqrt_re", *z), self._apply("sqrt_im", *z))

    def tanh(self, z: Complex) -> Complex:
        return Complex(self._apply("tanh_re", *z), self._apply("tanh_im", *z))

    def sinh(self, z: Complex) -> Complex:
        return self._hyperbolic("sinh", "cosh", z)

    def cosh(self, z: Complex) -> Complex:
        return self._hyperbolic("cosh", "sinh", z)

    def sin(self, z: Complex) -> Complex:
        return self._times_minus_i(self.sinh(self._times_i(z)))

    def cos(self, z: Complex) -> Complex:
        return self.cosh(self._times_i(z))

    def tan(self, z: Complex) -> Complex:
        return self._times_minus_i(self.tanh(self._times_i(z)))

    def _hyperbolic(self, first: str, second: str, z: Complex) -> Complex:
        return Complex(
            self._product(self._apply(first, z.re), self._apply("cos", z.im)),
            self._product(self._apply(second, z.re), self._apply("sin", z.im)),
        )

    def _whole_power(self, z: Complex, exponent: int) -> Complex:
        if exponent < 0:
            return self.div(Complex(1.0), self._whole_power(z, -exponent))
        if exponent < 2:
            return z if exponent else Complex(1.0)
        half = self._whole_power(z, exponent // 2)
        square = self.mul(half, half)
        return self.mul(square, z) if exponent % 2 else square

    def _from_polar(self, modulus: Any, angle: Any) -> Complex:
        return Complex(*(self._product(modulus, self._apply(op, angle)) for op in ("cos", "sin")))

    def _times_i(self, z: Complex) -> Complex:
        return Complex(self._difference(0.0, z.im), z.re)

    def _times_minus_i(self, z: Complex) -> Complex:
        return Complex(z.im, self._difference(0.0, z.re))

    def _squared_modulus(self, z: Complex) -> Any:
        return self._sum(self._apply("square", z.re), self._apply("square", z.im))

    # A part that is known to be 0 drops out, which keeps the graph small and its form plain.

    def _sum(self, x: Any, y: Any) -> Any:
        return y if _is_zero(x) else x if _is_zero(y) else self._apply("add", x, y)

    def _difference(self, x: Any, y: Any) -> Any:
        if _is_zero(y):
            return x
        return self._apply("neg", y) if _is_zero(x) else self._apply("sub", x, y)

    def _product(self, x: Any, y: Any) -> Any:
        return 0.0 if _is_zero(x) or _is_zero(y) else self._apply("mul", x, y)

    def _quotient(self, x: Any, y: Any) -> Any:
        return 0.0 if _is_zero(x) and not _is_zero(y) else self._apply("div", x, y)


def _constant(x: Any) -> float | None:
    return x.value if isinstance(x, Node) else x if isinstance(x, float) else None


def _is_zero(x: Any) -> bool:
    return _constant(x) == 0
