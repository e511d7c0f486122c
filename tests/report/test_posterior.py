"""A posterior in the listing, JSON, CSV, the page and the picture."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import nlsq_cli

DATA = Path(__file__).parents[2] / "decks" / "examples" / "puromycin.csv"
MODEL = "rate ~ Vm*conc/(K + conc)"


def test_the_file_of_draws_gives_the_summaries(nlsq, tmp_path):
    path = tmp_path / "draws.csv"
    options = ("--by", "state", "--interval", "bayes 1000", "--format", "json", "--draws", path)
    fits = json.loads(nlsq("fit", DATA, MODEL, *options).stdout)["fits"]
    table = pd.read_csv(path)
    assert list(table) == ["chain", "draw", "Vm", "K", "state"]
    for fit, (label, own) in zip(fits, table.groupby("state"), strict=True):
        assert label == fit["group"]["state"]
        assert len(own) == len(own.groupby(["chain", "draw"])) == 1000
        row, limits = fit["posterior"]["K"], fit["parameters"]["K"]
        assert list(row) == ["mean", "sd", "median", "ess", "tail_ess", "r_hat"]
        assert [row["mean"], row["sd"], row["median"], limits["lower"]] == pytest.approx(
            [own.K.mean(), own.K.std(), own.K.median(), own.K.quantile(0.025)]
        )


def test_without_a_posterior_no_file_of_draws_is_written(nlsq, tmp_path):
    done = nlsq("fit", DATA, MODEL, "--draws", tmp_path / "draws.csv")
    assert "no draws were written" in done.stderr
    assert not list(tmp_path.iterdir())


def test_each_of_several_models_gets_its_own_priors_and_the_deck_repeats_it(nlsq):
    models = MODEL, "rate ~ a + b*log(conc)"
    options = ("--interval", "bayes", "--prior", "K ~ lognormal(-3, 1)", "--prior", "b~normal(0,9)")
    listing = nlsq("fit", DATA, *models, *options).stdout
    priors = [
        line.split(maxsplit=1)[1] for line in listing.splitlines() if line.startswith("Priors")
    ]
    assert priors == ["K ~ lognormal(-3, 1)", "b~normal(0,9)"]
    deck = nlsq("fit", DATA, *models, *options, "--deck").stdout
    assert nlsq("run", "-", stdin=deck).stdout == listing


def test_the_picture_and_the_page_have_the_densities(nlsq):
    result = nlsq_cli.fit(MODEL, DATA, interval="bayes")
    figure = result.plot()
    pyplot.close(figure)
    _, triangle = figure.subfigs
    first, pair, last = triangle.axes
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("Vm", "K")
    for axes, row in zip((first, last), result.fits[0].posterior.values(), strict=True):
        x, density = axes.lines[0].get_data()
        masses = density * np.gradient(x)
        assert masses.sum() == pytest.approx(1, abs=0.01)
        assert masses @ x / masses.sum() == pytest.approx(row.mean, abs=0.05 * row.sd)
    page = nlsq("fit", DATA, MODEL, "--interval", "bayes", "--format", "html").stdout
    assert "tail ESS" in page
    assert "the densities of the posterior" in page
