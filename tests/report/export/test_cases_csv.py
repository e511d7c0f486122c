import csv

import numpy as np
import pytest

from tests.report.samples import BMDX85, MICHAELIS_MENTEN, PUROMYCIN, table


@pytest.fixture
def cases(nlsq, tmp_path):
    def run(*arguments, stdin=b""):
        path = tmp_path / "cases.csv"
        done = nlsq(*arguments, "--cases", path, stdin=stdin)
        assert done.code == 0, done.stderr
        with path.open(newline="") as file:
            return list(csv.DictReader(file))

    return run


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_interleaved_groups_keep_the_order_of_the_file(cases):
    x, labels = np.arange(10.0), np.array(["=a", "b"] * 5)
    y = np.where(labels == "b", 3 * x, -x) + np.sin(x)
    rows = cases("fit", "-", "y ~ a + b*x", "--by", "g", stdin=table(g=labels, x=x, y=y))
    assert [row["g"] for row in rows] == ["'=a", "b"] * 5
    assert [row["line"] for row in rows] == [str(line) for line in range(2, 12)]
    assert column(rows, "observed").tolist() == y.tolist()
    for own in (slice(0, None, 2), slice(1, None, 2)):
        line = np.polyval(np.polyfit(x[own], y[own], 1), x[own])
        assert column(rows[own], "fitted") == pytest.approx(line)
        assert column(rows[own], "residual") == pytest.approx(y[own] - line)


def test_long_data_lose_no_row_between_chunks(cases):
    x = np.arange(45_000.0)
    data = table(x=x, y=x + np.sin(x))
    rows = cases("fit", "-", "y ~ b*x", "--param", "b=1", "--search", "never", stdin=data)
    assert column(rows, "x").tolist() == x.tolist()


def test_several_fits_are_numbered(cases):
    rows = cases("fit", PUROMYCIN, MICHAELIS_MENTEN, "rate ~ a", "--weight", "1/rate")
    assert [row["fit"] for row in rows] == ["1"] * 23 + ["2"] * 23
    assert column(rows, "weight") == pytest.approx(1 / column(rows, "observed"))
    assert list(rows[0])[:3] == ["fit", "line", "conc"]


def test_a_variable_named_like_a_result_is_kept_apart(cases):
    data = table(fitted=[1.0, 2.0, 3.0], y=[2.0, 4.1, 5.9])
    rows = cases("fit", "-", "y ~ b*fitted", stdin=data)
    assert column(rows, "fitted_").tolist() == [1, 2, 3]


def test_a_legacy_deck_with_diagnostics(cases):
    rows = cases("run", BMDX85, "--print", "diagnostics")
    assert column(rows, "leverage").sum() == pytest.approx(3)
    assert column(rows, "fitted")[1] == pytest.approx(3.11487, abs=1e-5)  # as printed in 1972


def test_the_weights_of_a_robust_fit_give_its_line_by_least_squares(cases):
    x = np.arange(1.0, 21)
    y = 2 * x + np.sin(3 * x) + 30 * (x == 8)
    options = ("--loss", "bisquare", "--weight", "1/x")
    rows = cases("fit", "-", "y ~ a + b*x", *options, stdin=table(x=x, y=y))
    weights = column(rows, "weight")
    assert weights[7] == 0
    line = np.polyfit(x, y, 1, w=np.sqrt(weights))
    assert column(rows, "fitted") == pytest.approx(np.polyval(line, x), rel=1e-6)


def test_a_mixed_model_has_no_leverages(cases):
    x, group = np.tile(np.arange(5.0), 4), np.repeat(np.arange(4.0), 5)
    data = table(g=group, x=x, y=group + 2 * x + np.sin(7 * np.arange(20)) / 5)
    options = ("--by", "g", "--random", "a", "--print", "diagnostics")
    assert "leverage" not in cases("fit", "-", "y ~ a + b*x", *options, stdin=data)[0]
