"""The bundled decks give their golden listings, whose figures agree with SciPy's."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import lambertw

import nlsq_cli

ROOT = Path(__file__).parent.parent


def plateau(t, v):
    return t[0] + t[1] * np.minimum(v["conc"], t[2])


def elimination(t, v):
    return t[0] * lambertw(t[1] / t[0] * np.exp((t[1] - t[2] * v["hours"]) / t[0])).real


# The decks of the papers and of the two old reports are checked against print elsewhere.
MODELS = {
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
