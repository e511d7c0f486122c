"""Problems for the named methods. Each curve runs on graph nodes and, for SciPy, on arrays."""

import inspect

import numpy as np
from scipy.optimize import least_squares

from nlsq_cli.deck.cards.method_card import parse_method
from nlsq_cli.errors import Place
from nlsq_cli.legacy_settings import Bmdx85Settings, MurtySettings
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.problem import Parameter, Problem
from nlsq_cli.solve.methods.registry import run_method
from nlsq_cli.util.source import Text


def _function(name):
    return lambda value: value.call(name) if isinstance(value, Node) else getattr(np, name)(value)


exp, log, sin, cos, sqrt, absolute = map(_function, ["exp", "log", "sin", "cos", "sqrt", "abs"])


class Case:
    """A curve whose last arguments are the columns, its data and a start."""

    def __init__(self, curve, start, y, *, lower=None, upper=None, weights=None, **columns):
        self.curve, self.start, self.y = curve, np.array(start, float), np.array(y, float)
        self.lower = np.array(lower or [-np.inf] * len(start), float)
        self.upper = np.array(upper or [np.inf] * len(start), float)
        self.weights = None if weights is None else np.array(weights, float)
        self.columns = {name: np.array(column, float) for name, column in columns.items()}

    def changed(self, **changes):
        own = {"curve": self.curve, "start": self.start, "y": self.y, "weights": self.weights}
        bounds = {"lower": list(self.lower), "upper": list(self.upper)}
        return Case(**{**own, **bounds, **self.columns, **changes})

    def model(self, partials=None):
        names = list(inspect.signature(self.curve).parameters)[: len(self.start)]
        graph = Graph()
        nodes = [*map(graph.parameter, names), *map(graph.variable, self.columns)]
        return GraphModel(self.curve(*nodes), names, partials=partials and partials(*nodes))

    def problem(self, method, **fields):
        model = self.model()
        parameters = tuple(
            Parameter(name, start, low, high, low == high)
            for name, start, low, high in zip(
                model.parameters, self.start, self.lower, self.upper, strict=True
            )
        )
        return Problem(
            *("deck", "", "", model, parameters, "y", self.y, self.columns, Place("deck")),
            weights=self.weights,
            method=parse_method(Text.of(method, "--method")),
        )._replace(**fields)

    def run(self, method, **fields):
        return run_method(self.problem(method, **fields), self.start)

    def residuals(self, theta):
        with np.errstate(all="ignore"):
            residuals = self.y - self.curve(*theta, *self.columns.values())
        return residuals if self.weights is None else residuals * np.sqrt(self.weights)

    def sse(self, theta):
        return float(np.sum(self.residuals(theta) ** 2))

    def scipy_minimum(self, start=None):
        theta = np.array(self.start if start is None else start, float)
        moving = self.lower < self.upper

        def residuals(values):
            theta[moving] = values
            return self.residuals(theta)

        tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
        bounds = self.lower[moving], self.upper[moving]
        fit = least_squares(residuals, theta[moving], "3-point", bounds, x_scale="jac", **tight)
        theta[moving] = fit.x
        return theta


def bmdx85(difference_step=0.0, coded_partials=None):
    return Bmdx85Settings("", 1, 0, 1, "", 5, False, difference_step, 0, coded_partials)


def murty(vertices, print_from=0, print_interval=0):
    vertices = np.array(vertices, float)
    return MurtySettings(1.0, (), print_from, print_interval, "", "", False, "", vertices)


def _numbers(text):
    return [float(word) for word in text.split()]


# The sample of the BMDX85 report (Coniferous Forest Biome, 1972).
SINE = Case(
    lambda a, b, c, x, z: a * sin(b * x) + c * z,
    [5, 1.3, 5],
    _numbers(".0015 3.2 .97 4.93 -3.05 -1.9 -2.2 .1 -2.2 -1.8 1.6 .45 1.8 .2 .8 -.8 -.2"),
    x=_numbers("0 1.57 -1.57 3.14 4.71 6.28 -6.2 1.57 -1.57 -3.14 .53 -.53 .8 -.8 .8 -.8 1.33"),
    z=_numbers("0 2 2 5 -2 -2 -2 -1 -1 -2 1 1 1 1 0 0 -1"),
    lower=[-10] * 3,
    upper=[10] * 3,
)
# The sample of Murty (1983).
MURTY = Case(
    lambda a, b, r, x: 1 / (a + b * r**x),
    [2, 1, 2],
    [0.25, 0.17, 0.10, 0.06, 0.03, 0.02],
    x=range(1, 7),
)
# Buys and von Gadow (1987). The age 27.75 is missing from the copy at hand, and was inferred.
PINE = Case(
    lambda a, k, m, t: a * (1 - exp(k * t)) ** (1 / m),
    [40, -0.2, 0.5],
    _numbers("1.3 5.4 9.3 12.4 17 20.9 24 25.3 25.7 26 26.7"),
    t=_numbers("1.75 4.24 6.62 8.75 12.75 17.67 23.67 27.75 29.45 31.04 35.38"),
)
PINE_4 = Case(
    lambda a, b, k, m, t: a * (1 - b * exp(k * t)) ** (1 / (1 - m)),
    [40, 1, -0.2, 0.5],
    PINE.y,
    **PINE.columns,
)
# The two examples of NONLINREGRESS: Draper and Smith (1981), and Neter and others (1983).
CHLORINE = Case(
    lambda a, b, x: a + (0.49 - a) * exp(b * (x - 8)),
    [0, 0],
    [0.48, 0.42, 0.40, 0.39],
    x=[10, 20, 30, 40],
)
RECOVERY = Case(
    lambda a, b, x: a * exp(b * x),
    [60, -0.03],
    _numbers("54 50 45 37 35 25 20 16 18 13 8 11 8 4 6"),
    x=_numbers("2 5 7 10 14 19 26 31 34 38 45 52 53 60 65"),
)
