"""Over 100 groups that fail at first are hurried, and searched before they are judged."""

import numpy as np
import pytest

import nlsq_cli
from tests.solve.fitting import estimates

COUNT = 120


def fit_groups(formula, x, y, **cards):
    table = {"x": np.tile(x, len(y)), "y": y.ravel(), "g": np.repeat(range(len(y)), len(x))}
    return nlsq_cli.fit(f"y ~ {formula}", table, by="g", **cards).fits


def test_groups_whose_start_is_on_a_plateau_get_the_minimum_of_the_search():
    """Restarts from the plateau alone leave a third of these at some bump in the noise."""
    rng = np.random.default_rng(1)
    x, centres = np.linspace(0, 20, 41), rng.uniform(2, 18, COUNT)
    y = 2 * np.exp(-(((x - centres[:, None]) / 0.7) ** 2)) + rng.normal(0.5, 0.05, (COUNT, 41))
    start = "a=1 m=-90 s=0.5 c=0"
    fits = fit_groups("a*exp(-((x - m)/s)^2) + c", x, y, param=start, print="iterations")
    truths = [[2, centre, 0.7, 0.5] for centre in centres]
    np.testing.assert_allclose([estimates(result) for result in fits], truths, atol=0.2)
    assert fits[0].iterations[0].parameters[1] == pytest.approx(centres[0], abs=0.2)


def test_groups_that_turn_into_steps_reach_that_limit_in_few_trials():
    """With the scale remembered, most of these crawl for all the 200 trials that they have."""
    x, rng = np.geomspace(0.01, 100, 12), np.random.default_rng(2)
    y = np.repeat([52.0, 48.0], 6) + rng.normal(0, 1, (COUNT, 12))
    # The cases on either side overshoot, which no finite slope can follow.
    y[:, 5], y[:, 6] = y[:, :5].max(axis=1), y[:, 7:].min(axis=1) - 2
    start = "d=45 a=55 c=1 b=1"
    fits = fit_groups("d + (a - d)/(1 + (x/c)^b)", x, y, param=start, print="iterations")
    assert {result.status for result in fits} == {"unbounded"}
    assert all("b run" in result.message for result in fits)
    limits = 6 * (y[:, :6].var(axis=1) + y[:, 6:].var(axis=1))
    np.testing.assert_allclose([result.sse for result in fits], limits, rtol=1e-6)
    assert np.median([len(result.iterations) for result in fits]) < 30


def test_flat_groups_in_the_places_of_the_pilots_lend_no_start_to_the_rest():
    x, rng = np.geomspace(0.01, 100, 12), np.random.default_rng(3)
    y = 100 / (1 + x**1.5) + rng.normal(0, 1, (2600, 12))
    y[::520] = [51, 52, 48] + [49] * 9
    fits = fit_groups("d + (a - d)/(1 + (x/c)^b)", x, y, print="iterations")
    assert fits[1].iterations[0].parameters == pytest.approx([0, 100, 1, 1.5], rel=0.2, abs=2)
