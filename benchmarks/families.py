"""Families of curve-fitting problems with known parameters, in random units."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nlsq_cli.util.arrays import Array

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
FUNCTIONS |= {"abs": np.abs, "min": np.minimum, "max": np.maximum, "atan": np.arctan}
FUNCTIONS |= {"erf": special.erf, "pi": math.pi}


class Setting:
    """The units and the design of one problem. x runs from `origin` over `span`."""

    def __init__(self, rng: np.random.Generator, family: Family) -> None:
        self.rng = rng
        self.height = self.spread(1e-6, 1e6)
        self.span, self.origin = self.spread(1e-6, 1e6), 0.0
        if family.shiftable and rng.random() < 0.4:
            self.span, self.origin = self.between(20, 120), float(rng.integers(1850, 1990))
        elif family.shiftable and rng.random() < 0.3:
            self.origin = self.span * self.between(-2, 10)
        count = int(self.spread(*family.cases))
        regular = rng.random() < 0.5
        share = np.linspace(0, 1, count) if regular else np.sort(rng.random(count))
        if family.decades:
            share = 10.0 ** (family.decades * (share - 1))
        self.other_span = self.spread(1e-6, 1e6)
        self.columns = {
            "x": self.origin + self.span * share,
            "z": self.other_span * rng.uniform(0.05, 1, count),
        }

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def spread(self, low: float, high: float) -> float:
        return math.exp(self.between(math.log(low), math.log(high)))

    def sign(self) -> float:
        return float(self.rng.choice([-1, 1]))

    def size(self, low: float = 0.4, high: float = 2) -> float:
        return self.height * self.between(low, high)

    def at(self, low: float, high: float) -> float:
        return self.origin + self.span * self.between(low, high)

    def width(self, low: float, high: float) -> float:
        return self.span * self.spread(low, high)

    def rate(self, low: float, high: float) -> float:
        return self.spread(low, high) / self.span

    def frequency(self, low: float, high: float) -> float:
        """Radians for each unit of x, with at least four cases to a cycle."""
        return 2 * math.pi * self.rate(low, max(min(high, len(self.columns["x"]) / 4), low))


class Family(NamedTuple):
    formula: str
    truth: Callable[[Setting], dict[str, float]]
    shiftable: bool = False  # whether x may be far from 0, as calendar years are
    cases: tuple[int, int] = (20, 200)
    decades: float = 0  # if not 0, x is spaced logarithmically
    noise: tuple[float, float] = (0.003, 0.1)  # as a share of the curve's standard deviation


def curve(formula: str) -> Callable[..., Array]:
    """One of the formulas below as a Python function of keyword arguments."""
    code = compile(formula, "<family>", "eval")
    return lambda **values: eval(code, FUNCTIONS.copy(), values)  # noqa: S307


def _growth(s: Setting) -> dict[str, float]:
    rate = s.sign() * s.rate(0.5, 5)
    return {"a": s.size() * math.exp(-rate * s.origin), "b": rate, "c": s.size(-1, 1)}


def _logit(s: Setting) -> dict[str, float]:
    rate = s.sign() * s.rate(5, 40)
    return {"K": s.size(), "a": rate * s.at(0.25, 0.75), "r": rate}


def _decays(count: int) -> Callable[[Setting], dict[str, float]]:
    def truth(s: Setting) -> dict[str, float]:
        values, rate = {}, s.rate(0.7, 3)
        for k in range(1, count + 1):
            values |= {f"a{k}": s.size(), f"k{k}": rate}
            rate *= s.between(3, 8)
        return values

    return truth


def _peaks(count: int, **rest: Any) -> Callable[[Setting], dict[str, float]]:
    def truth(s: Setting) -> dict[str, float]:
        values, centre = {}, s.at(0.2, 0.4)
        for k in range(1, count + 1):
            width = s.width(0.025, 0.08)
            values |= {f"a{k}": s.size(), f"m{k}": centre, f"s{k}": width}
            centre += width * s.between(1.5, 3.5)
        return values | {name: draw(s) for name, draw in rest.items()}

    return truth


def _wave(s: Setting, low: float, high: float, k: str = "") -> dict[str, float]:
    return {f"A{k}": s.size(), f"w{k}": s.frequency(low, high), f"p{k}": s.between(-3, 3)}


def _power(s: Setting) -> dict[str, float]:
    power = s.sign() * s.between(0.3, 3)
    return {"a": s.size() / s.span**power, "b": power}


def _cobb_douglas(s: Setting) -> dict[str, float]:
    b, c = s.between(0.2, 1.5), s.sign() * s.between(0.2, 1.5)
    return {"a": s.size() / s.span**b / s.other_span**c, "b": b, "c": c}


def _rational(s: Setting) -> dict[str, float]:
    root, turn = s.width(0.15, 0.7), s.between(-0.8, 1.5)
    top = {"a": s.size(-1, 1), "b": s.size(-3, 3) / s.span, "c": s.size(-3, 3) / s.span**2}
    return top | {"d": 2 * turn / root, "e": 1 / root**2}


def _slope(s: Setting) -> float:
    return s.sign() * s.size(1, 3) / s.span


def _sum(term: str, count: int) -> str:
    return " + ".join(term.replace("#", str(k)) for k in range(1, count + 1))


_GAUSSIAN = "a#*exp(-(x - m#)**2/(2*s#**2))"
_LONG = (80, 400)
_QUIET = (0.0005, 0.02)

FAMILIES: dict[str, Family] = {
    "exponential and constant": Family("a*exp(b*x) + c", _growth, shiftable=True),
    "two exponentials": Family(_sum("a#*exp(-k#*x)", 2), _decays(2), noise=_QUIET),
    "three exponentials": Family(_sum("a#*exp(-k#*x)", 3), _decays(3), decades=3, noise=_QUIET),
    "stretched exponential": Family(
        "a*exp(-(x/t)**b)", lambda s: {"a": s.size(), "t": s.width(0.1, 0.6), "b": s.spread(0.4, 4)}
    ),
    "absorption and elimination": Family(
        "a*(exp(-ke*x) - exp(-ka*x))",
        lambda s: {"a": s.size(), "ke": s.rate(1, 4), "ka": s.rate(8, 30)},
    ),
    "Arrhenius": Family(
        "a*exp(-E/x)", lambda s: {"a": s.size(), "E": s.width(0.3, 10)}, decades=0.5
    ),
    "narrow peak on a slope": Family(
        "a*exp(-((x - m)/s)**2) + b + c*x",
        lambda s: {
            "a": s.sign() * s.size(),
            "m": s.at(0.1, 0.9),
            "s": s.width(0.015, 0.1),
            "b": s.size(),
            "c": _slope(s),
        },
        shiftable=True,
        cases=_LONG,
    ),
    "two overlapping Gaussians": Family(_sum(_GAUSSIAN, 2), _peaks(2), True, _LONG),
    "three overlapping Gaussians": Family(
        _sum(_GAUSSIAN, 3) + " + c", _peaks(3, c=Setting.size), True, _LONG, noise=(0.003, 0.05)
    ),
    "two Lorentzians": Family(_sum("a#/(1 + ((x - m#)/s#)**2)", 2), _peaks(2), True, _LONG),
    "two peaks on a decay": Family(
        _sum(_GAUSSIAN, 2) + " + b*exp(-k*x)",
        _peaks(2, b=Setting.size, k=lambda s: s.rate(1, 5)),
        cases=_LONG,
    ),
    "sinusoid of many cycles": Family(
        "A*sin(w*x + p) + c", lambda s: _wave(s, 8, 100) | {"c": s.size()}, True, _LONG
    ),
    "damped sinusoid": Family(
        "A*exp(-k*x)*cos(w*x + p)", lambda s: _wave(s, 3, 40) | {"k": s.rate(1, 5)}, cases=_LONG
    ),
    "two sinusoids": Family(
        _sum("A#*sin(w#*x + p#)", 2),
        lambda s: _wave(s, 2, 10, "1") | _wave(s, 12, 50, "2"),
        shiftable=True,
        cases=_LONG,
    ),
    "season and trend": Family(
        "a + b*x + A*cos(2*pi*(x - t)/T)",
        lambda s: {
            "a": s.size(),
            "b": _slope(s),
            "A": s.size(),
            "t": s.at(0, 0.1),
            "T": 2 * math.pi / s.frequency(3, 40),
        },
        shiftable=True,
        cases=_LONG,
    ),
    "logistic": Family("K/(1 + exp(a - r*x))", _logit, shiftable=True),
    "four-parameter logistic": Family(
        "d + (a - d)/(1 + (x/c)**b)",
        lambda s: {
            "d": s.size(0, 0.3),
            "a": s.size(),
            "c": s.width(0.003, 0.2),
            "b": s.spread(0.6, 4),
        },
        cases=(10, 60),
        decades=4,
    ),
    "Gompertz": Family(
        "a*exp(-exp(-k*(x - m)))",
        lambda s: {"a": s.size(), "k": s.rate(4, 20), "m": s.at(0.2, 0.6)},
        shiftable=True,
    ),
    "Richards": Family(
        "a/(1 + v*exp(-k*(x - m)))**(1/v)",
        lambda s: {"a": s.size(), "v": s.spread(0.3, 3), "k": s.rate(8, 25), "m": s.at(0.3, 0.6)},
        shiftable=True,
        noise=_QUIET,
    ),
    "two sigmoid steps": Family(
        "c + a1*tanh((x - m1)/s1) + a2*erf((x - m2)/s2)",
        lambda s: (
            {"c": s.size(), "a1": s.size(), "m1": s.at(0.2, 0.4), "s1": s.width(0.02, 0.1)}
            | {"a2": s.sign() * s.size(), "m2": s.at(0.55, 0.8), "s2": s.width(0.02, 0.1)}
        ),
        shiftable=True,
        cases=_LONG,
    ),
    "substrate inhibition": Family(
        "V*x/(K + x + x**2/Ki)",
        lambda s: {"V": s.size(), "K": s.width(0.01, 0.1), "Ki": s.width(0.1, 1)},
        decades=3,
    ),
    "quadratic over quadratic": Family("(a + b*x + c*x**2)/(1 + d*x + e*x**2)", _rational),
    "power law": Family("a*x**b", _power, decades=1.5),
    "power law and constant": Family(
        "a*x**b + c", lambda s: _power(s) | {"c": s.size()}, decades=1
    ),
    "shifted logarithm": Family(
        "a + b*log(x - c)",
        lambda s: {"a": s.size(), "b": s.sign() * s.size(), "c": s.origin - s.width(0.01, 0.5)},
        shiftable=True,
    ),
    "linear and plateau": Family(
        "a + b*min(x, t)",
        lambda s: {"a": s.size(), "b": _slope(s), "t": s.at(0.2, 0.8)},
        shiftable=True,
    ),
    "two breakpoints": Family(
        "a + b*x + c*max(x - t1, 0) + d*max(x - t2, 0)",
        lambda s: (
            {"a": s.size(), "b": _slope(s), "c": _slope(s), "d": _slope(s)}
            | {"t1": s.at(0.2, 0.4), "t2": s.at(0.6, 0.8)}
        ),
        shiftable=True,
        cases=(40, 200),
    ),
    "Cobb-Douglas, two predictors": Family("a*x**b*z**c", _cobb_douglas, decades=1.5),
    "competitive inhibition, two predictors": Family(
        "V*x/(K*(1 + z/Ki) + x)",
        lambda s: {"V": s.size(), "K": s.width(0.02, 0.2), "Ki": s.other_span * s.spread(0.1, 1)},
        decades=2,
    ),
    "Gaussian hill, two predictors": Family(
        "a*exp(-((x - m)/s)**2 - ((z - n)/t)**2) + c",
        lambda s: (
            {"a": s.size(), "m": s.at(0.3, 0.7), "s": s.width(0.1, 0.3), "c": s.size()}
            | {"n": s.other_span * s.between(0.3, 0.7), "t": s.other_span * s.spread(0.1, 0.3)}
        ),
        shiftable=True,
        cases=_LONG,
    ),
}


class Generated(NamedTuple):
    formula: str
    truth: dict[str, float]
    columns: dict[str, Array]  # x, z and y


def generate(name: str, seed: int) -> Generated:
    family = FAMILIES[name]
    setting = Setting(np.random.default_rng([seed, *name.encode()]), family)
    truth = family.truth(setting)
    exact = curve(family.formula)(**setting.columns, **truth)
    noise = setting.spread(*family.noise) * exact.std() * setting.rng.standard_normal(len(exact))
    return Generated(family.formula, truth, setting.columns | {"y": exact + noise})
