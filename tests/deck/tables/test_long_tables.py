"""Long tables take faster ways, which must agree with float() and with the csv module."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsq_cli.deck.tables import delimited_table, table_text
from nlsq_cli.deck.tables.decimals import read_decimals
from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError

ROWS = 3000
VALUES = np.random.default_rng(1).normal(size=(ROWS, 2)) * [1e3, 1e-3]
LINES = [f"{x!r},{y!r}" for x, y in VALUES.tolist()]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(table_text, "BLOCK_BYTES", 2**14)


def read(text):
    return table_from_bytes(text.encode(), "t.csv", TableOptions(), "y ~ x")


def both(table):
    return np.column_stack([table.numbers("x"), table.numbers("y")])


def assert_read_as_float_does(cells):
    found = read_decimals("\n".join(cells).encode(), b",", 1)
    assert found.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:+.6E}", "{:.3f}", "{:.0f}", "{:.25g}"])
@pytest.mark.parametrize("decades", [3, 30, 300])
def test_every_bit_is_that_of_float(form, decades):
    random = np.random.default_rng(decades)
    values = random.normal(size=5000) * 10 ** random.uniform(-decades, decades, 5000)
    assert_read_as_float_does([form.format(value) for value in values.tolist()])


def test_numbers_halfway_between_doubles_and_at_the_ends_of_the_range():
    halfway = [str(2**53 + n) for n in range(1, 40, 2)] + [f"{2**52 + n}.5" for n in range(20)]
    ends = [
        "1e23",
        "-0",
        "-0.0e0",
        ".5",
        "5.",
        "4.9e-324",
        "1e-400",
        "1.8e308",
        "1e99999999999999999999",
        "0e999",
    ]
    assert_read_as_float_does([*halfway, *ends, "18446744073709551617", "9999999999999999999"])


@settings(max_examples=300)
@given(st.lists(st.text("0123456789.eE+-", max_size=5), min_size=1, max_size=2))
def test_what_float_refuses_is_refused(cells):
    try:
        [float(cell) for cell in cells]
    except ValueError:
        assert read_decimals("\n".join(cells).encode(), b",", 1) is None
    else:
        assert_read_as_float_does(cells)


@pytest.mark.parametrize(
    "text", [b"1,2\n3", b"1\n2,3,4", b"1,2\n\n3,4", b"1,2,\n3,4,", b"1,.\n.,2"]
)
def test_rows_of_another_width_are_refused(text):
    assert read_decimals(text, b",", 2) is None


@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", "   "])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_clean_tables_are_never_split_into_cells(monkeypatch, separator, ending):
    monkeypatch.delattr(delimited_table, "read_rows")
    table = read(ending.join(["x,y", *LINES, "1,NA", ""]).replace(",", separator))
    np.testing.assert_equal(both(table), [*VALUES, [1, np.nan]])
    assert table.lines[-1] == ROWS + 2


@pytest.mark.parametrize("line", ["", ",", " ", "# a, b", "#1,2", "x,y", "---,---", ",,,"])
def test_a_line_that_is_no_row_far_down(line):
    text = "\n".join(["x,y", *LINES[:1500], line, *LINES[1500:]])
    table = read(text.replace("---,---", "-------"))
    np.testing.assert_equal(both(table), VALUES)
    assert table.lines[1499:1501].tolist() == [1501, 1503]


@pytest.mark.parametrize("line", ["1,inf", "1,1e999", "1,<5", "1,1_0", "1,2,3", "1,0x10"])
def test_a_fault_far_down_names_its_line(line):
    with pytest.raises(InputError, match=r"t\.csv:1502"):
        both(read("\n".join(["x,y", *LINES[:1500], line, *LINES[1500:]])))


def test_decimal_commas():
    table = read("\n".join(["x,y", *LINES]).replace(",", ";").replace(".", ","))
    np.testing.assert_equal(both(table), VALUES)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("notes", [["a", "b c"], ["a,b", 'a "b"'], ["a\nb", "c", "d,\n\ne"]])
def test_what_the_csv_module_writes(quoting, notes):
    labels = [notes[row % len(notes)] for row in range(ROWS)]
    out = io.StringIO()
    rows = [(label, *row) for label, row in zip(labels, VALUES.tolist(), strict=True)]
    csv.writer(out, quoting=quoting).writerows([("n", "x", "y"), *rows])
    table = read(out.getvalue())
    np.testing.assert_equal(both(table), VALUES)
    assert table.labels("n") == labels


@pytest.mark.parametrize("separator", [",", ", ", "\t", "  "])
def test_labels_that_are_numbers_keep_their_spelling(monkeypatch, separator):
    labels = ["1", "01", "1.0", "1e0", "NaN"] * (ROWS // 5)
    lines = [line.replace(",", f",{label},") for line, label in zip(LINES, labels, strict=True)]
    monkeypatch.delattr(delimited_table, "read_rows")
    table = read("\r\n".join(["x,g,y", *lines]).replace(",", separator))
    assert table.labels("g") == [label.removeprefix("NaN") for label in labels]


def test_a_short_row_and_a_long_one_do_not_make_up_for_each_other():
    lines = [f"a,{line}" for line in LINES]
    lines[700:702] = ["a,1", "a,1,2,3"]
    with pytest.raises(InputError, match="this row has 4 cells") as caught:
        read("\n".join(["g,x,y", *lines]))
    assert caught.value.line == 703
