"""Small problems for the tests of the statistics, written as Python expressions."""

import inspect

import numpy as np

from nlsq_cli.error_models.weighted import KnownSigma, RelativeWeights
from nlsq_cli.errors import Place
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph
from nlsq_cli.pipeline import run_problems
from nlsq_cli.problem import Grouping, Parameter, Problem, Requests, Search

# Treloar's puromycin data (1974), as in Bates and Watts and in R.
CONC = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2)
TREATED = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
UNTREATED = np.array([67, 51, 84, 86, 98, 115, 131, 124, 144, 158, 160.0])
# Marske's biochemical oxygen demand (1967), from the same sources.
DAYS = np.array([1, 2, 3, 4, 5, 7.0])
DEMAND = np.array([8.3, 10.3, 19, 16, 15.6, 19.8])

X = np.arange(1.0, 11.0)
Y = 2 + 0.5 * X + np.array([0.3, -0.2, 0.1, -0.4, 0.25, 0.15, -0.3, 0.45, -0.1, -0.2])
WEIGHTS = np.array([1, 2, 0.5, 3, 1, 4, 0.25, 1, 2, 1.5])


def exp(value):
    return value.call("exp")


def line(x, a, b):
    return a + b * x


def saturation(x, v, k):
    return v * x / (k + x)


def rise(x, a, r):
    return a * (1 - exp(-r * x))


def redundant(x, a, b, c):
    return a + b * c * x


def model_of(function, names):
    graph = Graph()
    arguments = [
        graph.parameter(name) if name in names else graph.variable(name)
        for name in inspect.signature(function).parameters
    ]
    return GraphModel(function(*arguments), names)


def problem_of(function, x, y, starts, *, weights=None, sigma=None, by=None, share=(), **requests):
    """A start is a number, or a number and its two bounds; equal bounds fix the parameter."""
    names = tuple(starts)
    spans = [start if isinstance(start, tuple) else (start,) for start in starts.values()]
    requests["derive"] = {k: model_of(f, names) for k, f in requests.get("derive", {}).items()}
    requests["sections"] = frozenset(requests.get("sections", ()))
    if "predict" in requests:
        requests["predict"] = {"x": np.array(requests["predict"], dtype=float)}
    groups = None
    if by is not None:
        labels = list(dict.fromkeys(by))
        membership = np.array([labels.index(label) for label in by])
        groups = Grouping(("g",), [(label,) for label in labels], membership, share)
    return Problem(
        deck="test",
        title="",
        formula="",
        model=model_of(function, names),
        parameters=tuple(
            Parameter(name, *map(float, span), fixed=len(span) == 3 and span[1] == span[2])
            for name, span in zip(names, spans, strict=True)
        ),
        response="y",
        observed=np.asarray(y, dtype=float),
        variables={"x": np.asarray(x, dtype=float)},
        place=Place("test"),
        weights=weights if sigma is None else 1 / np.square(sigma),
        error_model=RelativeWeights() if sigma is None else KnownSigma(),
        search=Search.NEVER,
        groups=groups,
        requests=Requests(**requests),
    )


def analysis_of(*arguments, progress=None, **options):
    outcome = run_problems([problem_of(*arguments, **options)], progress)
    assert not outcome.errors
    return outcome.analyses[0]


def fit_of(*arguments, **options):
    (fit,) = analysis_of(*arguments, **options).fits
    return fit


def puromycin(**options):
    return fit_of(saturation, CONC, TREATED, {"v": 200, "k": 0.05}, **options)


def both_puromycins(**options):
    x, y = np.concatenate([CONC, CONC[:11]]), np.concatenate([TREATED, UNTREATED])
    by = ["treated"] * 12 + ["untreated"] * 11
    return analysis_of(saturation, x, y, {"v": 200, "k": 0.05}, by=by, **options).fits


def straight(**options):
    return fit_of(line, X, Y, {"a": 1, "b": 1}, **options)


def regression(weights=None):
    """The coefficients, (X'WX)^-1 and SSE of the straight line, in closed form."""
    w = np.ones(len(X)) if weights is None else weights
    design = np.column_stack([np.ones(len(X)), X])
    inverse = np.linalg.inv(design.T * w @ design)
    beta = inverse @ (design.T * w @ Y)
    return beta, inverse, w @ (Y - design @ beta) ** 2


def column(fit, field):
    return [getattr(estimate, field) for estimate in fit.parameters.values()]


def limits(fit):
    return column(fit, "lower") + column(fit, "upper")


def says(fit, words):
    return any(words in note for note in fit.notes)
