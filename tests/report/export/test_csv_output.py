import csv
import io
import math

import pytest

import nlsq_cli
from nlsq_cli.report.export.csv_cells import number_cells, text_cell
from tests.report.samples import BY_STATE, GROWTH, PLATEAU, TREATED, lines_in_groups


def rows_of(text):
    headings, *rows = csv.reader(io.StringIO(text), strict=True)
    assert len(set(headings)) == len(headings)
    return [dict(zip(headings, row, strict=True)) for row in rows]


def test_a_row_for_each_group_holds_the_figures_of_r(nlsq):
    treated, untreated = rows_of(nlsq(*BY_STATE, "--format", "csv").stdout)
    assert (treated["state"], treated["status"], treated["n"]) == ("treated", "converged", "12")
    assert float(treated["Vm_estimate"]) == pytest.approx(212.68374, rel=1e-7)
    assert float(treated["Vm_se"]) == pytest.approx(6.947155, rel=1e-6)
    assert float(untreated["Vm_estimate"]) == pytest.approx(160.28005, rel=1e-7)
    assert "Vm_lower" not in treated


def test_intervals_are_written_when_asked_for(nlsq):
    (row,) = rows_of(nlsq(*TREATED, "--interval", "profile", "--format", "csv").stdout)
    assert float(row["Vm_upper"]) == pytest.approx(229.28906, rel=1e-6)  # R's confint


def test_decks_with_different_parameters_and_groups_share_one_table(nlsq):
    rows = rows_of(nlsq("run", GROWTH, PLATEAU, "--format", "csv", "-j", "1").stdout)
    (growth,) = (row for row in rows if row["title"] == "A population that levels off")
    assert float(growth["K_estimate"]) == pytest.approx(25.50289, rel=1e-6)
    assert float(growth["midpoint_estimate"]) == pytest.approx(2.40272 / 0.27508, rel=1e-4)
    assert growth["knot_estimate"] == growth["region"] == ""
    others = [row for row in rows if row is not growth]
    assert [row["region"] for row in others] == ["Quebec", "Mississippi", ""]
    assert all(row["knot_estimate"] and not row["K_estimate"] for row in others)


def test_the_users_names_do_not_collide_with_ours(nlsq):
    data = lines_in_groups(["a", "b"]).replace("g,", "status,", 1)
    done = nlsq("fit", "-", "y ~ n + df*x", "--by", "status", "--format", "csv", stdin=data)
    first, _ = rows_of(done.stdout)
    assert (first["status"], first["status_"], first["n"]) == ("converged", "a", "5")
    assert float(first["df_estimate"]) == pytest.approx(2, abs=0.1)


def test_labels_stay_text(nlsq):
    data = lines_in_groups(["=1+1", "@SUM(A1)", "-5", "a,b", "x\x1b[2J"])
    done = nlsq("fit", "-", "y ~ a + b*x", "--by", "g", "--format", "csv", stdin=data)
    labels = [row["g"] for row in rows_of(done.stdout)]
    assert labels == ["'=1+1", "'@SUM(A1)", "-5", "a,b", "x?[2J"]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("\t=1", "' =1"),
        ("-1+A1", "'-1+A1"),
        ("+1.5e3", "+1.5e3"),
        ("a;=1", '"a;=1"'),
        ('say "a"\n', '"say ""a"" "'),
    ],
)
def test_text_cells(text, cell):
    assert text_cell(text) == cell


def test_many_groups_are_written_from_columns_with_the_figures_of_their_fits(
    nlsq, tmp_path, monkeypatch
):
    lines = [f"w{g},{x},{g * x + (x * g) % 3}" for g in range(1, 41) for x in (1, 2, 3, 5)]
    path = tmp_path / "wells.csv"
    path.write_text("\n".join(["well,x,y", *lines, ""]))
    fits = nlsq_cli.fit("y ~ a*x + b", path, by="well").fits
    monkeypatch.setattr("nlsq_cli.util.columnar._Instances._made", None)
    rows = rows_of(nlsq("fit", path, "y ~ a*x + b", "--by", "well", "--format", "csv").stdout)
    for row, fit in zip(rows, fits, strict=True):
        assert (row["well"], float(row["sse"])) == (fit.group["well"], fit.sse)
        assert float(row["a_estimate"]) == fit.parameters["a"].estimate
        assert row["b_se"] == str(fit.parameters["b"].se or "")


@pytest.mark.parametrize("odd", [None, math.nan, -math.inf, -0.0])
def test_number_cells(odd):
    assert number_cells([0.1, 3, odd]) == ["0.1", "3", "0.0" if odd == 0 else ""]
