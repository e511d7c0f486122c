import statistics

import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions

X, Y = [1, 2, 3, 4, 6], [62.3, 48.64, 37.68, 29.07, 17.45]
DATA = [f"S{n},{x},{y}" for n, (x, y) in enumerate(zip(X, Y, strict=True))]


def row(label, statistic):
    return f"{label},{statistic(X):.2f},{statistic(Y):.2f}"


MEAN, SD, N = row("Mean", statistics.mean), row("SD", statistics.stdev), row("N", len)


def read(*lines):
    text = "\n".join(["sample,x,y", *lines])
    return table_from_bytes(text.encode(), "t", TableOptions(), "y ~ a*x")


@pytest.mark.parametrize(
    "under",
    [
        [MEAN, SD, N],
        [N, MEAN, SD],
        ["", row("Min", min), row("Max", max)],
        [row("Std. Dev.", statistics.stdev)],
        [row("Mean value (n=5)", statistics.mean), "LOD,0.1,0.3", "", "Measured by AB"],
        [row("Mittelwert", statistics.mean), row("Stabw", statistics.stdev)],
    ],
)
def test_summaries_under_the_table_are_left_out_and_named(under):
    table = read(*DATA, *under)
    assert table.numbers("y").tolist() == Y
    assert [notice.code for notice in table.warnings] == ["lines_skipped"]


def test_summaries_after_each_group():
    table = read(*DATA, MEAN, SD, *DATA, MEAN, SD)
    assert table.numbers("y").tolist() == Y + Y
    assert "lines 7, 8 " in table.warnings[-1].message


@pytest.mark.parametrize("label", ["N", "SD", "SE", "Max", "Mean Street"])
def test_a_sample_with_such_a_name_stays(label):
    table = read(*DATA, f"{label},7,13.9")
    assert (table.length, table.warnings) == (6, ())


def test_a_sample_called_n_above_the_total_stays():
    assert read(*DATA, "N,7,13.9", "Total,23,209.04").numbers("x").tolist() == [*X, 7]


@pytest.mark.parametrize(
    "under",
    [
        [row("", statistics.mean), row("", statistics.stdev)],
        ["", row("", sum)],
        [row("Keskiarvo", statistics.mean)],
        [row("Geometric mean", statistics.geometric_mean), row("Median", statistics.median)],
        [N, MEAN, row("min", min), "25%,2,29.07", "50%,3,37.68", "75%,4,48.64", row("max", max)],
    ],
)
def test_a_summary_is_known_by_its_numbers(under):
    table = read(*DATA, *under)
    assert table.numbers("y").tolist() == Y
    assert {notice.code for notice in table.warnings} == {"lines_skipped"}


def test_summaries_above_the_rows():
    assert read(MEAN, SD, *DATA).numbers("y").tolist() == Y


@pytest.mark.parametrize("last", [[row("S5", statistics.mean)], ["", "centre,3.2,39.1"]])
def test_a_case_near_the_means_stays(last):
    table = read(*DATA, *last)
    assert (table.length, table.warnings) == (6, ())


def test_round_numbers_may_be_the_means_by_chance():
    table = read(
        *(f"S,{n}.000,{2 * n}.000" for n in (5, 1, 6)), "", "S,4.000,8.000", "S,2.000,4.000"
    )
    assert (table.length, table.warnings) == (5, ())
