"""The built-in models, written in the formula language, and the canonical form that each reports.

The ten whose names begin with SS have the names and arguments of R's self-starting models.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.util.arrays import Array


class Symmetry(NamedTuple):
    """Another set of arguments for the same curve, taken where `when` is below `below`."""

    when: str
    below: str = ""  # empty: zero, and then `when` changes sign
    swaps: tuple[tuple[str, str], ...] = ()

    @property
    def arguments(self) -> set[str]:
        return {self.when, *(name for pair in self.swaps for name in pair)}


class Curve(NamedTuple):
    description: str
    text: str  # as on a LET card
    symmetry: Symmetry | None = None
    positive: str = ""  # an argument that, if negative, would make this another kind of curve

    @property
    def name(self) -> str:
        return self.text.partition("(")[0]


CURVES = (
    Curve(
        "Exponential approach from R0 to Asym; lrc is the log of the rate",
        "SSasymp(input, Asym, R0, lrc) = Asym + (R0 - Asym)*exp(-exp(lrc)*input)",
    ),
    Curve(
        "Exponential approach to Asym, crossing zero at c0",
        "SSasympOff(input, Asym, lrc, c0) = Asym*(1 - exp(-exp(lrc)*(input - c0)))",
    ),
    Curve(
        "Exponential approach to Asym from the origin",
        "SSasympOrig(input, Asym, lrc) = Asym*(1 - exp(-exp(lrc)*input))",
    ),
    Curve(
        "Sum of two exponential decays, the faster first",
        "SSbiexp(input, A1, lrc1, A2, lrc2) = A1*exp(-exp(lrc1)*input) + A2*exp(-exp(lrc2)*input)",
        Symmetry("lrc1", "lrc2", (("A1", "A2"), ("lrc1", "lrc2"))),
    ),
    Curve(
        "Concentration after an oral dose, in one compartment",
        "SSfol(Dose, input, lKe, lKa, lCl) = Dose*exp(lKe + lKa - lCl)"
        "*(exp(-exp(lKe)*input) - exp(-exp(lKa)*input))/(exp(lKa) - exp(lKe))",
        Symmetry("lKa", "lKe", (("lKa", "lKe"),)),
    ),
    Curve(
        "Four-parameter logistic, from A to B",
        "SSfpl(input, A, B, xmid, scal) = A + (B - A)/(1 + exp((xmid - input)/scal))",
        Symmetry("scal", swaps=(("A", "B"),)),
    ),
    Curve("Gompertz growth", "SSgompertz(x, Asym, b2, b3) = Asym*exp(-b2*b3^x)", positive="b3"),
    Curve(
        "Logistic growth", "SSlogis(input, Asym, xmid, scal) = Asym/(1 + exp((xmid - input)/scal))"
    ),
    Curve("Michaelis-Menten kinetics", "SSmicmen(input, Vm, K) = Vm*input/(K + input)"),
    Curve(
        "Weibull growth",
        "SSweibull(x, Asym, Drop, lrc, pwr) = Asym - Drop*exp(-exp(lrc)*x^pwr)",
        positive="pwr",
    ),
    Curve(
        "Chapman-Richards growth",
        "chapman_richards(x, Asym, rate, shape) = Asym*(1 - exp(-rate*x))^shape",
    ),
    Curve(
        "A line that turns flat at the knot",
        "linear_plateau(x, intercept, slope, knot) = intercept + slope*min(x, knot)",
    ),
    Curve(
        "Hill's dose-response curve, from E0 to Emax",
        "hill(x, E0, Emax, EC50, n) = Emax + (E0 - Emax)/(1 + (x/EC50)^n)",
        Symmetry("n", swaps=(("E0", "Emax"),)),
    ),
    Curve(
        "A peak; width is its standard deviation",
        "gaussian(x, height, centre, width) = height*exp(-0.5*((x - centre)/width)^2)",
        Symmetry("width"),
    ),
    Curve(
        "A peak; width is its half width at half height",
        "lorentzian(x, height, centre, width) = height/(1 + ((x - centre)/width)^2)",
        Symmetry("width"),
    ),
)


def _spelling(name: str) -> str:
    return name.lower().replace("_", "").replace(".", "")


_BY_NAME = {_spelling(curve.name): curve for curve in CURVES}


def find_curve(name: str) -> Curve | None:
    return _BY_NAME.get(_spelling(name))


def usual_form(symmetries: Sequence[tuple[Symmetry, Mapping[str, int]]], theta: Array) -> Array:
    """Each symmetry comes with the positions in `theta` of its arguments."""
    for symmetry, at in symmetries:
        equivalent = theta.copy()
        for first, second in symmetry.swaps:
            equivalent[:, [at[first], at[second]]] = theta[:, [at[second], at[first]]]
        if not symmetry.below:
            equivalent[:, at[symmetry.when]] *= -1
        unusual = theta[:, at[symmetry.when]] < (
            theta[:, at[symmetry.below]] if symmetry.below else 0
        )
        theta = np.where(unusual[:, None], equivalent, theta)
    return theta
