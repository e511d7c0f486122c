from itertools import pairwise

import numpy as np
import pytest

from nlsq_cli.report.layout.wrapping import width_of
from tests.report.samples import (
    BMDX85,
    BY_STATE,
    DOSE_RESPONSE,
    GROWTH,
    MICHAELIS_MENTEN,
    PLATEAU,
    PUROMYCIN,
    TREATED,
    lines_in_groups,
    section,
    table,
)

X = np.arange(1.0, 11)
WOBBLE = 0.05 * np.sin(7 * X)


def headings(listing):
    lines = listing.splitlines()
    under_blank = (line for above, line in pairwise(lines) if not above)
    return [line.split(" (")[0] for line in under_blank if line[:2].isupper() and line[0] != " "]


def test_the_growth_example_prints_the_figures_of_r(nlsq):
    listing = nlsq("run", GROWTH).stdout
    _, capacity, _, rate = section(listing, "PARAMETERS")
    assert capacity[:5] == ["K", "25.50289", "0.36665", "69.56", "3.34e-11"]
    assert rate[3:5] == ["-16.63", "6.96e-07"]
    assert section(listing, "ANALYSIS OF VARIANCE")[2][:2] == ["Residual", "7"]
    assert "Residual SD 0.65279" in listing
    assert "search" in listing.split("\n\n")[0]


def test_the_dose_response_example_agrees_with_r(nlsq):
    rows = {row[0]: row for row in section(nlsq("run", DOSE_RESPONSE).stdout, "PARAMETERS")}
    assert float(rows["EC50"][1]) == pytest.approx(np.exp(1.507403), rel=1e-6)  # SSfpl's xmid
    assert float(rows["n"][1]) == pytest.approx(1 / 1.062579, rel=1e-6)


def test_the_usual_listing_is_about_two_screens(nlsq):
    listing = nlsq(*TREATED, "--param", "Vm=1 K=10").stdout
    assert headings(listing) == [
        "ITERATIONS",
        "VERDICT: CONVERGED",
        "PARAMETERS",
        "ANALYSIS OF VARIANCE",
        "PLOT OF THE FIT",
        "PLOT OF THE RESIDUALS",
    ]
    assert len(listing.splitlines()) <= 60
    assert str(PUROMYCIN.parent) not in listing


def test_print_chooses_the_sections(nlsq):
    assert headings(nlsq(*TREATED, "--print", "brief").stdout) == [
        "VERDICT: CONVERGED",
        "PARAMETERS",
    ]
    everything = nlsq(*TREATED, "--print", "all").stdout
    assert headings(everything)[-4:] == [
        "DIAGNOSTICS",
        "PLOT OF NORMAL QUANTILES",
        "CASES",
        "NOTES",
    ]
    first = section(everything, "CASES")[1]
    assert first[:5] == ["1", "0.02", "76", "50.566", "25.43"]  # R's fitted and resid
    assert first[-3:] == ["0.125", "2.487", "0.441"]
    assert section(everything, "DIAGNOSTICS")[1][:4] == ["Intrinsic", "curvature", "0.0920", "low:"]


def test_a_long_log_is_cut_unless_asked_for(nlsq):
    slow = (*TREATED, "--param", "Vm=100 K=0.5", "--method", "simplex")

    def steps(*options):
        log = nlsq(*slow, *options).stdout.partition("  Stopped after")[0]
        return [row[0] for row in section(log, "ITERATIONS")[1:]]

    short, whole = steps(), steps("--print", "iterations")
    assert whole == [str(step) for step in range(len(whole))]
    assert short == ["0", "1", "2", "...", *whole[-2:]]


def test_a_fit_that_falls_short_says_so_with_a_remedy(nlsq):
    listing = nlsq(*TREATED, "--param", "Vm=1 K=1", "--method", "bfgs iterations=1").stdout
    assert any(row[0] == "Remedy:" for row in section(listing, "VERDICT: NOT CONVERGED (ITERATION"))
    assert headings(listing)[-1] == "NOTES"


def test_held_parameters_say_why_they_have_no_error(nlsq):
    rows = section(nlsq(*TREATED, "--max", "Vm=200", "--fix", "K=0.07").stdout, "PARAMETERS")
    assert sorted(rows[1:]) == [["K", "0.07000000", "fixed"], ["Vm", "200.0000", "upper", "bound"]]


def test_trust_region_adds_r_and_the_rank(nlsq):
    options = ("--param", "a=1 b=1", "--method", "trust-region")
    listing = nlsq("fit", "-", "y ~ a + b*x", *options, stdin=table(x=X, y=X + WOBBLE)).stdout
    # The roots of n and of the sum of squares of x about its mean, and the sum of x over the first.
    expected = [["a", "b"], ["a", "3.1623", "17.393"], ["b", "9.0830"], ["Rank", "2"]]
    assert section(listing, "R MATRIX") == expected


def test_a_grid_lists_its_best_points_in_order(nlsq):
    listing = nlsq(*TREATED, "--param", "Vm=190:230:10 K=0.05:0.07:0.01", "--method", "grid").stdout
    rows = section(listing, "BEST POINTS")[1:]
    assert rows[0][2:] == ["210.00", "0.060000"]
    assert [float(row[1]) for row in rows] == sorted(float(row[1]) for row in rows)


def test_predictions_inversions_and_derived_values_agree_with_r(nlsq):
    asked = ("--predict", "conc=0.1", "--invert", "130 500", "--derive", "ratio=Vm/K")
    listing = nlsq(*TREATED, *asked).stdout
    assert section(listing, "PREDICTIONS")[1] == [
        "0.1",
        "129.589",
        "4.280",
        "120.05",
        "139.13",
        "103.43",
        "155.75",
    ]
    reached, beyond = section(listing, "INVERSE PREDICTIONS")[1:]
    assert reached == ["130", "0.1008151", "0.060664", "0.17499"]
    assert beyond == ["500", "-", "-", "-"]
    assert section(listing, "DERIVED")[1][:3] == ["ratio", "3316.898", "352.44"]


def test_groups_make_one_table_with_the_failed_ones_marked(nlsq):
    data = lines_in_groups(["north", "south"]) + "lone,1,1\n"
    listing = nlsq("fit", "-", "y ~ a + b*x", "--by", "g", stdin=data).stdout
    _, north, south, lone = section(listing, "PARAMETERS OF EACH GROUP")
    assert [round(float(row[3])) for row in (north, south)] == [1, 2]
    assert lone[:4] == ["lone", "1", "FAILED", "-"]
    assert headings(listing) == ["VERDICT: NOT ALL CONVERGED", "PARAMETERS OF EACH GROUP", "NOTES"]


def test_groups_get_the_other_tables_on_request(nlsq):
    listing = nlsq(*BY_STATE, "--print", "all", "--interval", "profile").stdout
    assert section(listing, "INTERVALS OF EACH GROUP")[1][:3] == ["treated", "197.30", "229.29"]
    assert headings(listing).count("DIAGNOSTICS") == headings(listing).count("ITERATIONS") == 2
    assert section(listing, "CASES")[13][:2] == ["untreated", "1"]


def test_shared_parameters_are_tested_against_separate_fits(nlsq):
    assert "F = 1.718 on 1 and 19 df, p = 0.206" in nlsq(*BY_STATE, "--share", "K").stdout
    assert "The groups differ in Vm, K" in nlsq(*BY_STATE, "--share", "all").stdout
    assert "No evidence that the groups differ in knot" in nlsq("run", PLATEAU).stdout


def test_several_models_end_in_a_comparison(nlsq):
    models = (MICHAELIS_MENTEN, "rate ~ Vm*conc^n/(K^n + conc^n)")
    listing = nlsq("fit", PUROMYCIN, *models, "--where", "state == 'treated'").stdout
    first, second = section(listing, "COMPARISON")[3:5]
    assert first[:3] == ["1", "10", "1195.449"]
    assert second[:3] + second[-2:] == ["2", "9", "809.8615", "4.285", "0.0684"]


def test_a_legacy_listing_is_followed_by_what_cards_ask_for(nlsq):
    plain, extended = nlsq("run", BMDX85).stdout, nlsq("run", BMDX85, "--derive", "d=2*P1").stdout
    assert extended.startswith(plain)
    assert float(section(extended, "DERIVED")[1][1]) == pytest.approx(2 * 1.0740, abs=1e-4)


@pytest.mark.parametrize("scale", [1e-140, 1.0, 1e140])
@pytest.mark.parametrize("grouping", [(), ("--by", "g"), ("--by", "g", "--share", "c")])
def test_nothing_breaks_the_eighty_columns(nlsq, scale, grouping):
    long, x = "a_long_name_" * 9, np.tile(X, 2)
    labels = np.repeat(["濃度" * 40, "b\x1b[2J" + "b" * 90], 10)
    data = table(**{"g": labels, long: x, "y": scale * (x + x**2 + np.sin(7.0 * np.arange(20)))})
    model = f"y ~ {long}1*{long}+{long}2*{long}^2+c"
    asked = ("--print", "all", "--predict", f"{long}=1,2", "--derive", f"{long}3=c*2")
    done = nlsq("fit", "-", model, "--title", long * 3, *asked, *grouping, stdin=data)
    assert done.code == 0, done.stderr
    assert all(width_of(line) <= 80 and line.isprintable() for line in done.stdout.split("\n"))


def test_a_named_method_says_how_long_it_took_and_why_it_stopped(nlsq):
    listing = nlsq("run", GROWTH.parents[1] / "papers" / "pine-3.txt").stdout
    assert "Stopped after 10 iterations. No parameter changed" in listing  # as in the paper
    assert "Stopped after" not in nlsq("run", GROWTH).stdout


def test_the_opening_records_definitions_and_the_choice_of_rows(nlsq):
    model = ("rate ~ Vm*f(conc)", "--let", "f(x)=x/(K + x)")
    listing = nlsq("fit", PUROMYCIN, *model, "--where", "conc < 1").stdout
    assert "Let      f(x) = x/(K + x)\n" in listing
    assert "Data     20 cases from puromycin.csv\nWhere    conc < 1\n" in listing


def test_sharing_without_a_test_says_why(nlsq):
    one_untreated = ("--where", "state == 'treated' or conc > 0.5 and rate == 160")
    listing = nlsq(*BY_STATE, "--share", "K", *one_untreated).stdout
    assert section(listing, "TEST AGAINST")[0][:4] == ["There", "is", "no", "test."]
