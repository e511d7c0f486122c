"""What the cards make of a table: names, rows, starts, groups and requests."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlsq_cli.deck.builder.summaries import summarised
from nlsq_cli.limits import MAX_DERIVED, MAX_KEYWORD_LINES, MAX_PARAMETERS
from tests.deck.keyword_decks import LINE, marked, problem, refusal, warning

GAPS = "DATA\nx,y,w,g,note\n1,2,1,a,\n2,,1,a,\n3,5,NA,b,\n4,7,1,,\n5,8,1,b,\n6,9,1,a,\nEND"


def table(header):
    rows = (",".join([str(k)] * len(header.split(","))) for k in range(1, 6))
    return "\n".join(["DATA", header, *rows, "END"])


@pytest.mark.parametrize(
    ("cards", "header", "parameters", "predictors"),
    [
        ("MODEL rate ~ V*conc/(K + conc)", "Conc,RATE", "V K", "Conc"),
        ("MODEL y ~ T*t", "t,y", "T", "t"),
        ("MODEL y ~ Y*x", "x,y", "Y", "x"),
        ("MODEL y ~ K*x\nMINMUM K=0", "x,y,k", "K", "x"),
        ("MODEL y ~ K*x\nBY k", "x,y,k", "K", "x"),
        ("MODEL y ~ ab*x", "x,y,AB,Ab", "ab", "x"),
        ("MODEL y ~ a*conc + b\nWHERE Conc > 1", "Conc,y", "a b", "Conc"),
        ("MODEL y ~ a*pi*x", "x,y", "a", "x"),
        ("MODEL y ~ a*pi", "pi,y", "a", "pi"),
        ("MODEL y ~ Pi*x\nPARAM Pi=1", "x,y", "Pi", "x"),
        ("MODEL y ~ a*x\nLET x = `x`/1000", "x,y", "a", "x"),
        ("MODEL y ~ a*x\nLET x = z", "x,y,z", "a", "z"),
        ("MODEL y ~ a*`x–axis`", "x–axis,y", "a", "x–axis"),
        ("MODEL y ~ a*u + c + d\nLET u = b*x\nPARAM d=1", "x,y", "d a b c", "x"),
        ("MODEL y ~ level", "x,y", "level", ""),
    ],
)
def test_which_names_are_parameters(tmp_path, cards, header, parameters, predictors):
    fit = problem(tmp_path, cards, table(header))
    assert (" ".join(fit.names), " ".join(fit.variables)) == (parameters, predictors)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("name", "warned"),
    [("tiem", True), ("Time", True), ("temp", True), ("age", True), ("time0", False), ("k", False)],
)
def test_a_parameter_that_looks_like_a_column(tmp_path, name, warned):
    fit = problem(tmp_path, f"MODEL y ~ {name}*time", table("time,y,Temperature,Age (years)"))
    assert [notice.code for notice in fit.warnings] == ["misspelt_column"] * warned


@pytest.mark.parametrize(
    ("cards", "text", "words"),
    [
        ("MODEL y ~ a*exp(b*days)\nPARAM a=1 b=2", "days", "x, z, y, site"),
        ("MODEL yy ~ a*x", "yy", "'y'"),
        ("MODEL y/a ~ a*x", "a", "cannot depend on the parameter"),
        ("MODEL 1 ~ a*x", "1", "must be a column"),
        ("MODEL y ~ 2*x", "2*x", "no parameter"),
        ("MODEL y ~ a*`sites`", "`sites`", "'site'"),
        ("MODEL y ~ a*site", "north", "column 'site'"),
        ("MODEL y ~ rate*x\nMAXMUM rat=1", "rat", "'rate'"),
        ("MODEL y ~ a*x + z\nPARAM z=1", "z", "is a column"),
        (LINE + "LET c = 1\nPARAM c=1", "c", "LET"),
        (LINE + "PARAM a 1", "a", "name=value"),
        (LINE + "PARAM a= b=1", "a", "no value"),
        (LINE + "PARAM a=1 a=2", "a", "twice"),
        (LINE + "PARAM a=1,5", "1,5", "decimal mark"),
        (LINE + "PARAM a=y", "y", "mean(y)"),
        (LINE + "PARAM a=log(-1)", "log(-1)", "not a finite"),
        (LINE + "PARAM a=inf", "inf", "not a finite"),
        (LINE + "PARAM a=1:5:-1", "-1", "never lead"),
        (LINE + "PARAM a=1:5:0", "0", "never lead"),
        (LINE + "PARAM a=-1e308:1e308:1e-300", "-1e308", "too large"),
        (LINE + "PARAM a=1:2000 b=1:2000", "b", "too large"),
        (LINE + "MINMUM a=1:2", "1:2", "not a grid"),
        (LINE + "MINMUM a=2\nMAXMUM a=1", "a=1", "cross"),
        (LINE + "MINMUM a=2\nFIX a=1", "a=1", "outside its bounds"),
        (LINE + "FIX a", "a", "no value"),
        (LINE + "PARAM a=1\nSEARCH never", "a=1", "no start for b"),
        (LINE + "METHOD grid", "y ~ a + b*x", "needs a grid"),
        (LINE + "WHERE site == 'nort'", "site == 'nort'", "'north'"),
        (LINE + "WHERE site = north", "north", "needs quotes"),
        (LINE + "WHERE x + 1 == 'a'", "'a'", "compared to a column"),
        (LINE + "WEIGHT y - 4", "3.0", "negative"),
        (LINE + "WEIGHT 1/(y - 7)", "7.0", "not a finite"),
        (LINE + "SIGMA y - 3", "3.0", "not positive"),
        ("MODEL log(14 - y) ~ a*x", "14.0", "not a finite"),
        (LINE + "BY sit", "sit", "'site'"),
        (LINE + "SHARE a", "SHARE", "BY"),
        (LINE + "BY site\nSHARE c", "c", "a, b"),
        (LINE + "PREDICT z=1", "z", "no predictor"),
        ("MODEL y ~ a*x + b*z\nPREDICT x=1", "x=1", "z=mean(z)"),
        ("MODEL y ~ a*x + b*z\nPREDICT x=1:2000 z=1:2000", "x=1:2000 z=1:2000", "too large"),
        ("MODEL y ~ a*x + b*z\nINVERT 5", "INVERT", "one predictor"),
        (LINE + "DERIVE r = a*x", "x", "is a column"),
        (LINE + "DERIVE r = a*c", "c", "no parameter"),
    ],
)
def test_an_error_points_at_its_cause(tmp_path, cards, text, words):
    error = refusal(tmp_path, cards)
    assert marked(error) == text
    assert words in str(error)


@pytest.mark.parametrize(
    ("head", "part", "count", "words"),
    [
        ("MODEL y ~ x", " + a{}", MAX_PARAMETERS + 1, "1,001 parameters"),
        (LINE + "PARAM", " a{}=1", MAX_PARAMETERS + 1, "too many names"),
        (LINE, "LET u{} = " + "1" * 100 + "\n", 500, "too long"),
        (LINE, "DERIVE u{} = a\n", MAX_DERIVED + 1, "too many derived"),
        (LINE + "TITLE", "\n {}", MAX_KEYWORD_LINES, "lines of cards"),
    ],
    ids=["parameters", "starts", "definitions", "derived", "lines"],
)
def test_limits(tmp_path, head, part, count, words):
    assert words in refusal(tmp_path, head + "".join(map(part.format, range(count)))).message


def test_too_few_cases_counts_free_parameters_and_positive_weights(tmp_path):
    assert "is 1 case of positive weight" in refusal(tmp_path, LINE + "WEIGHT x == 1").message
    assert len(problem(tmp_path, LINE + "WHERE x = 1\nFIX a=0").observed) == 1
    assert len(problem(tmp_path, LINE + "BY x").groups.labels) == 6
    assert "7 free" in refusal(tmp_path, LINE + "BY x\nSHARE b").message


@pytest.mark.parametrize(
    ("cards", "kept", "words"),
    [
        ("", [1, 3, 4, 5, 6], "of y: line 6."),
        ("WEIGHT w", [1, 4, 5, 6], "of y or w: lines 6, 7."),
        ("BY g", [1, 3, 5, 6], "lines 6, 8."),
        ("WHERE g != 'a'", [3, 5], "of g: line 8."),
    ],
)
def test_rows_that_lack_a_needed_value_are_dropped(tmp_path, cards, kept, words):
    fit = problem(tmp_path, LINE + cards, GAPS)
    assert fit.variables["x"].tolist() == kept
    assert (fit.lines - 4).tolist() == kept
    assert words in warning(fit, "rows_dropped")


def test_a_condition_can_step_round_text(tmp_path):
    data = "DATA\nx,y\n1,4\n2,<5\n3,6\n4,7\n5,99\nEND"
    fit = problem(tmp_path, LINE + "WHERE y != '<5' and y < 50", data)
    assert fit.observed.tolist() == [4, 6, 7]


def test_response_weights_and_labels_are_expressions(tmp_path):
    fit = problem(tmp_path, "MODEL log(y/z) ~ a + b*('north' == site)\nSIGMA 0.5*x\nWHERE x < 4")
    np.testing.assert_allclose(fit.observed, np.log([1.5, 5.5, 1.75]))
    np.testing.assert_allclose(fit.weights, [4, 1, 4 / 9])
    assert fit.model.at(np.array([1.0, 2.0]), fit.variables).tolist() == [3, 1, 3]
    assert fit.response == "log(y/z)"


def test_doubtful_models_are_warned_of(tmp_path):
    fit = problem(tmp_path, "MODEL y ~ a*y + b*(site == 'North') + e^x + Rb\nLET rb = 6")
    assert "LET rb" in warning(fit, "misspelt_definition")
    assert "exp(x)" in warning(fit, "e_as_parameter")
    assert "'north'" in warning(fit, "label_not_found")
    assert "predicts itself" in warning(fit, "response_as_predictor")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1.5D1", -15),
        ("max(y) - min(y)", 11),
        ("-10/MAX(x*z)", -1 / 3),
        ("median(y) + sd(x)^2", 8.25 + 3.5),
        ("mean((x - mean(x))^2)", 17.5 / 6),
        ("max(1, mean(x))", 3.5),
        ("mean(site == 'north')", 0.5),
        ("2:2", 2),
    ],
)
def test_starts_from_the_data(tmp_path, text, expected):
    assert problem(tmp_path, f"{LINE}PARAM a={text} b=1").start[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0.3:0.3:0.1", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("3:1", [3, 2, 1]),
        ("0:1:0.4", [0, 0.4, 0.8]),
        ("0:1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("min(x):max(x):2.5", [1, 3.5, 6]),
    ],
)
def test_grids(tmp_path, text, expected):
    assert problem(tmp_path, f"{LINE}PARAM a={text}").parameters[0].grid.tolist() == expected


def test_bounds_move_starts_and_fix_holds_them(tmp_path):
    cards = "MODEL y ~ a + b*x + c*z + d\nPARAM a=-1 b=1:9 c=5\nMINMUM a=0 b=-inf\nMAXMUM b=2.5"
    fit = problem(tmp_path, cards + "\nFIX d = 2 * pi / pi c")
    a, b, c, d = fit.parameters
    assert (a.start, b.grid.tolist(), b.lower) == (0, [1, 2, 2.5], -math.inf)
    assert (c[1:5], d[1:5]) == ((5, 5, 5, True), (2, 2, 2, True))
    assert [notice.code for notice in fit.warnings] == ["start_moved"] * 2


def test_groups_in_order_of_appearance_with_their_own_starts(tmp_path):
    cards = "BY site\nSHARE b\nWHERE x > 1\nPARAM a=max(y) b=1\nMAXMUM a=12"
    groups = problem(tmp_path, LINE + cards).groups
    assert groups.labels == [("south",), ("north",), ("east",)]
    assert groups.membership.tolist() == [0, 1, 0, 1, 2]
    assert (groups.starts.tolist(), groups.shared) == ([[9.5, 1], [11, 1], [12, 1]], ("b",))


def test_groups_of_several_columns(tmp_path):
    data = "DATA\nx,y,g,Plot no\n1,1,b,2\n2,2,a,1\n3,3,b,1\n4,4,b,2\nEND"
    groups = problem(tmp_path, LINE + "BY G, `Plot no`\nSHARE all", data).groups
    assert groups[:2] == (("g", "Plot no"), [("b", "2"), ("a", "1"), ("b", "1")])
    assert (groups.membership.tolist(), groups.shared) == ([0, 1, 2, 0], ("a", "b"))


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(-50, 50) | st.just(math.nan)), min_size=1),
    st.sampled_from(["min", "max", "mean", "median", "sd"]),
)
def test_summaries_of_groups_agree_with_numpy(rows, kind):
    membership, values = np.array(rows, dtype=float).T
    oracle = (lambda own: np.std(own, ddof=1)) if kind == "sd" else getattr(np, kind)
    groups = (values[(membership == g) & ~np.isnan(values)] for g in range(3))
    expected = [oracle(own) if len(own) > (kind == "sd") else math.nan for own in groups]
    np.testing.assert_allclose(summarised(kind, values, membership.astype(int), 3), expected)


@pytest.mark.parametrize(
    ("model", "text", "expected"),
    [
        ("a*x", "x=1,2,5", {"x": [1, 2, 5]}),
        ("a*x", "1 -2", {"x": [1, -2]}),
        ("a*x", "0:1:0.5, max(x)", {"x": [0, 0.5, 1, 6]}),
        ("a*x*z", "z=1,2, X=3,4", {"x": [3, 4, 3, 4], "z": [1, 1, 2, 2]}),
        ("a*x*(site=='east')", "x=1 site=north,'east'", {"x": [1, 1], "site == 'east'": [0, 1]}),
        ("a*x*(site=='east')", "new.csv", {"x": [7, 8], "site == 'east'": [1, 0]}),
    ],
)
def test_new_rows(tmp_path, model, text, expected):
    (tmp_path / "new.csv").write_text("X,site,other\n7,east,\n8,north,\n")
    rows = problem(tmp_path, f"MODEL y ~ {model}\nPREDICT {text}").requests.predict
    assert {name: values.tolist() for name, values in rows.items()} == expected


def test_inversions_and_derived_quantities(tmp_path):
    cards = "PARAM b=1\nINVERT 4, max(y)/2\nLET k = 2\nDERIVE twice = k*root\nDERIVE root = -a/b"
    requests = problem(tmp_path, LINE + cards).requests
    assert requests.invert == (4, 7)
    values = {name: f.at(np.array([2.0, 3.0]), {})[0] for name, f in requests.derive.items()}
    assert values == {"twice": -3, "root": -1.5}


@pytest.mark.parametrize(
    ("cards", "hint"),
    [
        ("MODEL y ~ a + b*I(x^2)", "without the I"),
        ("MODEL y ~ a[site] + b*x", "BY and SHARE"),
        ("MODEL y ~ a*exp[-b*x]", "round brackets"),
        (f"{LINE}WHERE site %in% c('north')", " or "),
        (f"{LINE}PREDICT x=seq(0, 1, 0.1)", "first:last:step"),
        (f"{LINE}INVERT x=2", "PREDICT"),
    ],
)
def test_habits_from_elsewhere_get_a_way_out(tmp_path, cards, hint):
    assert hint in refusal(tmp_path, cards).hint


def test_a_column_of_text_in_the_model_is_shown_how_to_compare(tmp_path):
    error = refusal(tmp_path, "MODEL y ~ a*site + b*x")
    assert marked(error) == "north"
    assert "(site == 'north')" in error.hint


def test_invert_may_name_the_response(tmp_path):
    assert problem(tmp_path, f"{LINE}INVERT y = 4, 5").requests.invert == (4, 5)


def test_a_short_name_that_where_keeps_from_its_column_is_warned_of(tmp_path):
    found = problem(tmp_path, "MODEL y ~ a*WT + b*x\nWHERE wt > 0", table("x,wt,y"))
    assert "WT" in found.names
    assert "column wt" in warning(found, "misspelt_column")


@pytest.mark.parametrize(
    ("cards", "parameters", "predictors", "warned"),
    [
        ("MODEL y ~ K*x + a", "a", "k x", True),
        ("MODEL y ~ K*x + a\nPARAM K=1", "K a", "x", False),
        ("MODEL Y ~ a*X", "a", "x", False),
        ("MODEL Y ~ a*x + Dose", "a", "x dose", False),
    ],
)
def test_a_letter_taken_for_a_column(tmp_path, cards, parameters, predictors, warned):
    fit = problem(tmp_path, cards, table("x,y,k,dose"))
    assert (" ".join(fit.names), " ".join(fit.variables)) == (parameters, predictors)
    assert [notice.code for notice in fit.warnings] == ["letter_as_column"] * warned


def test_a_model_whose_parameters_were_all_taken_for_columns(tmp_path):
    assert "give a, b a start" in refusal(tmp_path, "MODEL y ~ a + b*x", table("x,A,B,y")).hint
