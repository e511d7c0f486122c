"""The bundled decks give their golden listings, whose figures agree with SciPy's."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.special import lambertw

import nlsq_cli

ROOT = Path(__file__).parent.parent


def plateau(t, v):
    return t[0] + t[1] * np.minimum(v["conc"], t[2])


def elimination(t, v):
    return t[0] * lambertw(t[1] / t[0] * np.exp((t[1] - t[2] * v["hours"]) / t[0])).real


def reaction_chain(t, v):
    k1, k2, first = t
    minutes = v["minutes"][: len(v["minutes"]) // 3]
    a = first * np.exp(-k1 * minutes)
    b = first * k1 / (k1 - k2) * (np.exp(-k2 * minutes) - np.exp(-k1 * minutes))
    return np.concatenate([a, b, first - a - b])


def epidemic(t, v):
    def rates(_, y):
        return [-t[0] * y[0] * y[1] / 763, t[0] * y[0] * y[1] / 763 - t[1] * y[1]]

    return solve_ivp(rates, (0, 14), [762, 1], "DOP853", v["day"], rtol=1e-12, atol=1e-12).y[1]


def oral_dose(t, v):
    volume, ka, ke, lag = t
    since = np.maximum(v["hours"] - lag, 0)
    return v["dose"] / volume * ka / (ka - ke) * (np.exp(-ke * since) - np.exp(-ka * since))


# The decks of the papers and of the two old reports are checked against print elsewhere.
MODELS = {
    "examples/reaction-chain": (reaction_chain, [0.05, 0.02, 50], None),
    "examples/epidemic": (epidemic, [1.5, 0.5], None),
    "examples/oral-dose": (oral_dose, [0.5, 1, 0.1, 0.1], None),
    "examples/saturable": (elimination, [4, 20, 3], None),
    "bmdx85/cooling-bound": (lambda t, v: 20 + t[0] * np.exp(-t[1] * v["X1"]), [60, 0.1], None),
    "bmdx85/weighted-rates": (lambda t, v: t[0] * v["X1"] / (t[1] + v["X1"]), [200, 0.1], "X3"),
    "murty/oxygen-steps": (lambda t, v: t[0] * (1 - np.exp(-t[1] * v["X1"])), [20, 0.5], None),
    "examples/linear-plateau": (plateau, [3, 0.1, 270], None),
    "examples/logistic-growth": (
        lambda t, v: t[0] / (1 + np.exp(t[1] + t[2] * v["time"])),
        [25, 2, -0.3],
        None,
    ),
    "examples/dose-response": (
        lambda t, v: t[0] + (t[1] - t[0]) / (1 + (t[2] / v["conc"]) ** t[3]),
        [0, 2, 4, 1],
        None,
    ),
}


def test_every_deck_gives_its_golden_listing(nlsq):
    done = nlsq("check", ROOT / "decks", "--golden", ROOT / "golden_outputs", "--strict", "-j", "1")
    assert done.code == 0, done.stdout


@pytest.mark.parametrize("name", MODELS)
def test_the_first_fit_of_a_deck_matches_scipy(name):
    model, start, weight = MODELS[name]
    fit = nlsq_cli.run(ROOT / "decks" / f"{name}.txt", print="cases").fits[0]
    variables = fit.cases.variables
    roots = np.sqrt(variables[weight]) if weight else 1
    best = least_squares(lambda t: roots * (model(t, variables) - fit.cases.observed), start)
    free = [p.estimate for p in fit.parameters.values() if p.state == "free"]
    assert fit.sse == pytest.approx(2 * best.cost, rel=1e-6)
    np.testing.assert_allclose(free, best.x, rtol=1e-3)
