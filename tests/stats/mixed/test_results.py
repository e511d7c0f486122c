"""What a fit with RANDOM reports, and the cards that it refuses."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import nlsq_cli
from nlsq_cli.errors import InputError
from tests.solve.mixed.reference import DECAY, decays, mixed_fit
from tests.solve.mixed.test_likelihood import lines, one_way

ORANGE = Path(__file__).parents[3] / "decks/examples/orange.csv"
GROWTH = [ORANGE, "girth ~ a/(1 + exp((m - age)/s))", "--by", "tree", "--random", "a"]


def test_predictions_have_the_errors_of_the_one_way_layout():
    y, table = one_way()
    table["x"] = np.ones(y.size)
    fit = mixed_fit("y ~ m*x", table, "m", predict="x=1")
    typical, first, *_ = fit.predictions
    between, within = fit.random.sd["m"] ** 2, fit.residual_sd**2
    of_mean, share = (between + within / 4) / 6, between / (between + within / 4)
    assert (typical.group, typical.fit, typical.se) == (
        None,
        pytest.approx(y.mean()),
        pytest.approx(of_mean**0.5),
    )
    reach = stats.t.ppf(0.975, 5) * (of_mean + between + within) ** 0.5
    assert typical.prediction_upper == pytest.approx(y.mean() + reach)
    assert (first.group, first.fit) == (
        {"g": "0"},
        pytest.approx(y.mean() + share * (y[0].mean() - y.mean())),
    )
    assert first.se**2 == pytest.approx(between * (1 - share) + (1 - share) ** 2 * of_mean)


def test_a_new_case_has_the_variance_of_the_formula():
    table = decays(scatter=lambda f: 0.1 * f)
    fit = mixed_fit(DECAY, table, "k a", variance="(cv*fitted)^2", predict="x=1", invert=4)
    row, (a, k) = (
        fit.predictions[3],
        (fit.parameters[n].estimate + fit.random.effects["2"][n] for n in "ak"),
    )
    widening = (row.prediction_upper - row.fit) / (row.upper - row.fit)
    assert row.fit == pytest.approx(a * np.exp(-k))
    assert widening == pytest.approx(np.hypot(1, fit.noise["cv"].estimate * row.fit / row.se))
    assert fit.inversions[3].estimate == pytest.approx(np.log(a / 4) / k)


def test_notes_on_single_groups_are_cut_short():
    fit = mixed_fit(DECAY, decays(30), "a", invert=100)
    assert (len(fit.inversions), fit.notes[-1]) == (31, "And 20 more like these, for other groups.")


def test_a_response_whose_square_overflows_is_refused():
    table = decays(4)
    with pytest.raises(InputError):
        mixed_fit("y ~ a + b*x", table | {"y": 1e200 * table["y"]}, "a")


def test_a_pickled_result_predicts_as_the_card_does():
    fit = mixed_fit(DECAY, decays(), "a", predict="x=1,2")
    assert pickle.loads(pickle.dumps(fit)).predict({"x": [1, 2]}) == list(fit.predictions)


def test_successive_fits_compare_by_likelihood_ratio_with_a_caution_at_a_boundary(nlsq, tmp_path):
    cards = [
        "DATA " + str(ORANGE),
        "MODEL " + GROWTH[1],
        "RUN",
        "BY tree",
        "RANDOM a",
        "RUN",
        "FIX s=300",
    ]
    (tmp_path / "deck.txt").write_text("\n".join(cards) + "\n")
    result = nlsq_cli.run(tmp_path / "deck.txt")
    pooled, mixed, fixed = result.fits
    first, second = result.comparisons
    assert (first.df1, first.chi_squared) == (1, pytest.approx(pooled.aic - mixed.aic + 2))
    assert second.chi_squared_p == pytest.approx(
        stats.chi2.sf(2 * (mixed.log_likelihood - fixed.log_likelihood), 1)
    )
    assert ["boundary" in " ".join(fit.notes) for fit in result.fits] == [False, True, False]
    assert "boundary" in str(result).split("COMPARISON OF THE FITS")[1]


@pytest.mark.parametrize(("variance", "at_boundary"), [("s^2+(c*fitted)^2", 1), ("s^2*x^p", 0)])
def test_a_further_term_of_the_variance_lies_on_a_boundary_too(tmp_path, variance, at_boundary):
    cards = f"DATA {ORANGE}\nMODEL girth ~ a*age\nBY tree\nRANDOM a\nRUN\nLET x = age\n"
    (tmp_path / "deck.txt").write_text(f"{cards}VARIANCE {variance}\n")
    assert (
        "".join(nlsq_cli.run(tmp_path / "deck.txt").fits[1].notes).count("boundary") == at_boundary
    )


def test_a_fit_with_share_is_not_tested_against_a_mixed_model(tmp_path):
    cards = f"DATA {ORANGE}\nMODEL girth ~ a*age + b\nBY tree\nRANDOM a\nRUN\nRANDOM\nSHARE b\n"
    (tmp_path / "deck.txt").write_text(cards)
    result = nlsq_cli.run(tmp_path / "deck.txt")
    assert [test.f is None for test in result.comparisons] == [False]  # that against separate fits
    assert "cannot choose between them" in " ".join(str(result).split())


def test_each_of_several_models_takes_the_random_parameters_that_it_has():
    result = nlsq_cli.fit(["y ~ a*x", "y ~ a*x + b"], lines(), by="g", random="a b correlated")
    assert [list(fit.random.estimates) for fit in result.fits] == [
        ["SD of a", "residual SD"],
        ["SD of a", "SD of b", "correlation of a and b", "residual SD"],
    ]
    assert list(mixed_fit("y ~ a*x + b", lines(), "all", fix="b=5").random.sd) == ["a"]


def test_an_sd_that_is_within_its_error_of_zero_is_said_to_be():
    (fit,) = nlsq_cli.fit(GROWTH[1], ORANGE, by="tree", random="a m").fits
    assert [note.split(",")[0] for note in fit.notes] == ["The SD may well be zero for m"]


def test_every_format_holds_the_same_fit(nlsq, tmp_path):
    (fit,) = json.loads(nlsq("fit", *GROWTH, "--format=json").stdout)["fits"]
    options = ["--format=csv", "--cases", tmp_path / "cases.csv"]
    (row,) = csv.DictReader(nlsq("fit", *GROWTH, *options).stdout.splitlines())
    assert (float(row["a_sd"]), float(row["log_likelihood"])) == (
        fit["random"]["sd"]["a"],
        fit["log_likelihood"],
    )
    cases = list(csv.DictReader((tmp_path / "cases.csv").read_text().splitlines()))
    a, m, s = (row["estimate"] for row in fit["parameters"].values())
    own = (a + fit["random"]["effects"]["5"]["a"]) / (1 + np.exp((m - float(cases[-1]["age"])) / s))
    assert float(cases[-1]["fitted"]) == pytest.approx(own)
    assert sum(float(case["residual"]) ** 2 for case in cases) == pytest.approx(fit["sse"])
    assert "VALUES OF EACH GROUP" in nlsq("fit", *GROWTH, "--print", "all residuals").stdout


def test_the_picture_has_the_typical_curve_beside_each_groups():
    result = nlsq_cli.fit(DECAY, decays(3), by="g", random="a")
    (typical,) = (line for line in result.plot().axes[0].lines if line.get_linestyle() == "--")
    a, k = (row.estimate for row in result.fits[0].parameters.values())
    assert typical.get_ydata() == pytest.approx(a * np.exp(-k * typical.get_xdata()))


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ({"by": None}, "RANDOM needs groups"),
        ({"random": "b"}, "no parameter 'b'"),
        ({"random": "a a"}, "names 'a' twice"),
        ({"random": "correlated"}, "names no parameter"),
        ({"where": "g == 1"}, "at least two groups"),
        ({"weight": "g == 1"}, "at least two groups"),
        ({"interval": "bayes"}, "RANDOM and INTERVAL bayes"),
        ({"share": "k"}, "RANDOM and SHARE"),
        ({"loss": "huber"}, "RANDOM and LOSS"),
        ({"correlation": "ar1"}, "RANDOM and CORRELATION"),
        ({"weight": "1/fitted"}, "RANDOM and a WEIGHT that uses fitted"),
        ({"method": "simplex"}, "RANDOM and METHOD simplex"),
        ({"interval": "bootstrap"}, "RANDOM and INTERVAL bootstrap"),
        ({"print": "scatter"}, "RANDOM and PRINT scatter"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(cards, message):
    with pytest.raises(InputError, match=message):
        nlsq_cli.fit(DECAY, decays(), **{"by": "g", "random": "a", **cards})
