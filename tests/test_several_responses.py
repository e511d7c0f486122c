import csv
import json

import numpy as np
import pytest
from scipy.optimize import least_squares

import nlsq_cli

MODEL = "parent ~ P*exp(-k*t); product ~ f*P*(1 - exp(-k*t))"
T = np.arange(12.0)


def curves(theta, t=T):
    p, k, f = theta
    return np.array([p * np.exp(-k * t), f * p * (1 - np.exp(-k * t))])


def table(sds=(1, 1), seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, len(T))) * np.array(sds)[:, None]
    parent, product = curves([100, 0.3, 0.6]) + noise
    parent[3] = product[7] = np.nan
    return {"t": T, "parent": parent, "product": product}


def peer(data, roots=(1, 1)):
    observed = np.array([data["parent"], data["product"]])

    def residuals(theta):
        return ((observed - curves(theta)) * np.array(roots)[:, None])[~np.isnan(observed)]

    return least_squares(residuals, [100, 0.3, 0.6], "3-point", xtol=1e-14, ftol=1e-14)


def saved(folder, data):
    rows = [data, *zip(*data.values(), strict=True)]
    (folder / "data.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return folder / "data.csv"


def test_the_fit_is_scipys_on_the_cells_that_are_there():
    data = table()
    best, (fit,) = peer(data), nlsq_cli.fit(MODEL, data).fits
    se = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / 19)
    total = sum(11 * np.nanvar(data[name]) for name in ("parent", "product"))
    assert (fit.n, fit.df, fit.anova.corrected_total.df) == (22, 19, 20)
    assert [p.estimate for p in fit.parameters.values()] == pytest.approx(best.x, rel=1e-7)
    assert [p.se for p in fit.parameters.values()] == pytest.approx(se, rel=1e-5)
    assert fit.r_squared == pytest.approx(1 - 2 * best.cost / total)
    assert [warning.code for warning in fit.warnings] == ["rows_dropped"]


def test_a_sigma_is_needed_only_beside_its_own_response():
    data = table()
    data |= {"s1": 0 * data["parent"] + 2, "s2": 0 * data["product"] + 0.5}
    (fit,) = nlsq_cli.fit(MODEL, data, sigma="ifelse(response == 'parent', s1, s2)").fits
    assert (fit.n, fit.sse) == (22, pytest.approx(2 * peer(data, (0.5, 2)).cost))


def test_responses_may_have_predictors_of_their_own():
    data = {"t": [1, 2, 3, 4], "a": [2, 4, 6, 8], "u": [5, 6, np.nan, np.nan], "b": [10, 12, 1, 1]}
    (fit,) = nlsq_cli.fit("a ~ k*t; b ~ k*u", data, print="cases").fits
    assert (fit.n, fit.parameters["k"].estimate) == (6, pytest.approx(2))
    assert fit.cases.response == ("a", "a", "a", "a", "b", "b")
    np.testing.assert_array_equal(fit.cases.variables["t"], [1, 2, 3, 4, np.nan, np.nan])


def test_predictions_and_inversions_are_on_the_named_curve():
    (fit,) = nlsq_cli.fit(MODEL, table(), predict="t=1,5", invert="product=30").fits
    theta = [p.estimate for p in fit.parameters.values()]
    for rows in (fit.predictions, fit.predict({"t": [1, 5]})):
        assert [row.response for row in rows] == ["parent", "parent", "product", "product"]
        assert [dict(row.at) for row in rows] == [{"t": 1}, {"t": 5}] * 2
        assert [row.fit for row in rows] == pytest.approx(curves(theta, np.array([1, 5])).ravel())
    assert curves(theta, fit.inversions[0].estimate)[1] == pytest.approx(30)


@pytest.mark.parametrize("share", [None, "k"])
def test_groups_have_every_response(share):
    parts = [table(seed=1), table(seed=2)]
    data = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    options = {"by": "g", "predict": "t=2", "invert": "parent=50", "print": "all"}
    options |= {"share": share} if share else {}
    result = nlsq_cli.fit(MODEL, data | {"g": np.repeat(["x", "y"], 12)}, **options)
    apart = sum(2 * peer(part).cost for part in parts)
    total = sum(fit.sse for fit in result.fits)
    assert apart < total < 1.3 * apart if share else total == pytest.approx(apart)
    assert sum(len(fit.predictions) for fit in result.fits) == 4
    assert sum(len(fit.inversions) for fit in result.fits) == 2
    assert "(response)" not in str(result)


def test_every_output_names_the_responses(nlsq, tmp_path):
    data = table()
    path, cases = saved(tmp_path, data), tmp_path / "cases.csv"
    listing = nlsq("fit", path, MODEL, "--cases", cases, "--plot", tmp_path / "fit.svg").stdout
    sd = np.sqrt(np.sum(peer(data).fun[11:] ** 2) / 9.5)
    assert ["product", "11", f"{sd:#.4g}"] in map(str.split, listing.splitlines())
    assert "parent against t" in listing and "product against t" in listing
    with open(cases) as file:
        assert [row["response"] for row in csv.DictReader(file)] == ["parent"] * 11 + [
            "product"
        ] * 11
    options = ("--format", "json", "--print", "cases", "--predict", "t=1")
    (fit,) = json.loads(nlsq("fit", path, MODEL, *options).stdout)["fits"]
    assert (fit["cases"]["response"][11], fit["predictions"][1]["response"]) == ("product",) * 2


def test_scatter_that_differs_widely_is_warned_of_until_it_is_weighted():
    data = table((3, 0.05))
    assert "parent scatters" in nlsq_cli.fit(MODEL, data).fits[0].warnings[-1].message
    weighted = nlsq_cli.fit(MODEL, data, weight="response == 'parent' ? 1 : 3600").fits[0]
    assert [warning.code for warning in weighted.warnings] == ["rows_dropped"]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("parent ~ a*t; b*t", {}, "this equation has no response"),
        ("parent ~ a*t; parent ~ b*t", {}, "two equations"),
        ("parent ~ a*t; 3 ~ b*t", {}, "must be a column"),
        ("parent ~ a*t; log(-product) ~ b*t", {}, "log(-product) is not a finite number"),
        (MODEL, {"invert": "30"}, "must name one of the responses"),
        (MODEL, {"where": "response == 'parent'"}, "no row to fit for product"),
        (MODEL, {"weight": "response"}, "a label, not a number"),
    ],
)
def test_a_mistake_is_refused(model, options, words):
    with pytest.raises(nlsq_cli.InputError) as caught:
        nlsq_cli.fit(model, table(), **options)
    assert words in str(caught.value)


def test_explain_shows_each_new_row_once(nlsq):
    deck = "MODEL u ~ a*t; v ~ a + t\nPREDICT t=2,20\nDATA\nt,u,v\n1,2,3\n2,4,4\nEND\n"
    lines = nlsq("explain", "-", stdin=deck).stdout.splitlines()
    assert [line for line in lines if "predict at" in line] == ["  predict at  t: 2, 20"]
