"""Small data sets about one curve, and a fit of it from no start."""

import numpy as np

import nlsq_cli

FORMULA = "y ~ v*x/(k + x)"
TRUTH = (20.0, 2.0)
X = np.linspace(0.4, 12, 30)


def curve(theta, x=X):
    return theta[0] * x / (theta[1] + x)


def jacobian(theta, x=X):
    return np.column_stack([x / (theta[1] + x), -theta[0] * x / (theta[1] + x) ** 2])


def normal(seed, count=30):
    return np.random.RandomState(seed).standard_normal(count)


def fit_of(y, x=X, columns=(), formula=FORMULA, **cards):
    (fit,) = nlsq_cli.fit(formula, {"x": x, "y": y, **dict(columns)}, **cards).fits
    return fit


def field(estimates, name="estimate"):
    return np.array([getattr(row, name) for row in estimates.values()], dtype=float)


def everything(fit, name="estimate"):
    return np.concatenate([field(fit.parameters, name), field(fit.noise or {}, name)])


PROPORTIONAL = curve(TRUTH) * (1 + 0.08 * normal(1))
COUNTS = np.random.RandomState(2).poisson(curve(TRUTH)) * 1.0
EVEN = curve(TRUTH) + 0.5 * normal(3)
SPOILT = EVEN + np.isin(np.arange(30), [4, 17, 25]) * 9
# For each error model, its cards and a response that suits them.
KINDS = {
    "loss": ({"loss": "bisquare"}, SPOILT),
    "weight": ({"weight": "1/fitted^2"}, PROPORTIONAL),
    "variance": ({"variance": "s^2*fitted^(2*p)"}, PROPORTIONAL),
    "correlation": ({"correlation": "ar1"}, EVEN + np.sin(X)),
    "family": ({"family": "poisson"}, COUNTS),
    "xsigma": ({"sigma": 0.5, "xsigma": "x=0.1"}, EVEN),
}
