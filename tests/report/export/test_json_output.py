import json
import math
from dataclasses import replace

import pytest

import nlsq_cli
from nlsq_cli.deck.reader import DeckOptions, read_deck
from nlsq_cli.pipeline import run_problems
from nlsq_cli.report.export.json_output import json_piece, json_text
from nlsq_cli.results import Iteration
from nlsq_cli.solution import Outcome
from tests.report.samples import BMDX85, BY_STATE, GROWTH, MURTY, PUROMYCIN, TREATED, table

KEYS = {
    *("deck", "title", "model", "method", "group", "status", "stop", "message", "n", "df", "rank"),
    *("sse", "residual_sd", "r_squared", "relative_offset", "aic", "aicc", "bic", "parameters"),
    *("covariance", "correlation", "r_matrix", "anova", "warnings", "notes"),
}
DIAGNOSTICS = {"curvature", "condition_number", "lack_of_fit", "normality", "runs", "durbin_watson"}
PARAMETER = {"estimate", "se", "t", "p", "lower", "upper", "state"}
CASES = {"observed", "fitted", "residual", "se_fit", "variables"}


@pytest.fixture
def document(nlsq):
    def run(*arguments, stdin=b""):
        done = nlsq(*arguments, "--format", "json", stdin=stdin)
        assert done.stdout.isascii()
        return json.loads(done.stdout, parse_constant=pytest.fail)

    return run


def test_a_plain_fit_has_exactly_the_documented_keys(document):
    found = document(*TREATED)
    assert list(found) == ["schema", "fits", "comparisons", "errors"]
    (fit,) = found["fits"]
    assert set(fit) == KEYS | {"iterations"}
    assert set(fit["parameters"]["K"]) == PARAMETER
    assert set(fit["anova"]) == {"model", "residual", "total", "f"}
    assert fit["group"] is None


def test_requests_add_their_keys(document):
    asked = ("--print", "all", "--predict", "conc=0.1", "--invert", "130", "--derive", "r=Vm/K")
    (fit,) = document(*TREATED, *asked)["fits"]
    extra = {"iterations", "cases", "predictions", "inversions", "derived"}
    assert set(fit) == KEYS | DIAGNOSTICS | extra
    assert set(fit["parameters"]["K"]) == PARAMETER | {"bias", "skewness"}
    assert set(fit["cases"]) == CASES | {"leverage", "studentized", "cooks"}
    assert set(fit["inversions"][0]) == {"response", "estimate", "lower", "upper"}
    assert fit["predictions"][0]["at"] == {"conc": 0.1}
    assert fit["lack_of_fit"].keys() == {"f", "df1", "df2", "p"}


def test_numbers_are_those_of_the_python_results_to_the_last_bit(document):
    (written,), (fit,) = document("run", GROWTH)["fits"], nlsq_cli.run(GROWTH).fits
    assert written["sse"] == fit.sse
    assert written["parameters"]["r"]["estimate"] == fit.parameters["r"].estimate
    assert written["covariance"] == fit.covariance.tolist()


def test_what_does_not_exist_is_null(document):
    (fit,) = document(*TREATED, "--fix", "K=0.06")["fits"]
    assert fit["parameters"]["K"]["se"] is None
    held = list(fit["parameters"]).index("K")
    assert fit["covariance"][held] == [None, None]


def test_the_notes_say_why_a_statistic_is_null(document):
    (fit,) = document("fit", "-", "y ~ a + b*x", stdin=table(x=[1, 2], y=[3, 5]))["fits"]
    assert fit["parameters"]["a"]["se"] is None
    assert "degrees of freedom" in fit["notes"][0]


def test_a_number_that_is_not_finite_is_null():
    (analysis,) = run_problems(read_deck(str(GROWTH), DeckOptions()).problems).analyses
    fit = replace(analysis.fits[0], iterations=(Iteration(math.inf, (1.0, math.nan, 2.0)),))
    text = json_text([json_piece(Outcome((analysis._replace(fits=(fit,)),)))])
    assert json.loads(text)["fits"][0]["iterations"] == [{"sse": None, "parameters": [1, None, 2]}]


def test_predictions_of_a_joint_fit_name_their_groups(document):
    found = document(*BY_STATE, "--share", "K", "--predict", "conc=1")
    groups = [row["group"] for row in found["fits"][0]["predictions"]]
    assert groups == [{"state": "treated"}, {"state": "untreated"}]
    assert found["comparisons"][0]["f"] == pytest.approx(1.718169)  # R's anova


def test_decks_of_all_dialects_and_their_errors_share_one_document(document, tmp_path):
    broken = tmp_path / "broken.txt"
    broken.write_text(f"MODEL rate ~ a*expo(conc)\nDATA {PUROMYCIN}\n")
    found = document("run", BMDX85, MURTY, broken, "-j", "1")
    by_method = {fit["method"]: fit for fit in found["fits"]}
    assert by_method["gauss-newton"]["iterations"][1]["halvings"] == 0
    assert set(by_method["gauss-newton"]["cases"]) == CASES
    assert len(by_method["simplex"]["simplex"]["vertices"]) == 3
    (error,) = found["errors"]
    assert (error["file"], error["line"], error["column"]) == (str(broken), 1, 16)
    assert "expo" in error["message"]
