"""Where a table ends. `test_instrument_files` has whole files."""

import re

import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions


def read(text, mentioned="y ~ a*x", **options):
    return table_from_bytes(text.encode(), "t", TableOptions(**options), mentioned)


def block(header, value, rows=3):
    return header + "\n" + "".join(f"{n},{value}\n" for n in range(rows))


def test_the_skip_that_a_warning_names_reads_the_next_block():
    text = "\n".join(block(f"Day {day}\nx,y", day) for day in (1, 2, 3))
    skip, values = None, []
    for _ in range(3):
        table = read(text, skip=skip)
        values += table.numbers("y").tolist()
        skip = table.warnings and int(re.search(r"--skip (\d+)", table.warnings[0].message)[1])
    assert (values, skip) == ([1, 1, 1, 2, 2, 2, 3, 3, 3], ())


@pytest.mark.parametrize(("response", "value"), [("y", 1.5), ("z", 2.5), ("w", 3.5)])
def test_long_blocks_are_found_by_their_names(response, value):
    text = "\n".join(
        block(f"x,{n}", v, 30_000) for n, v in zip("yzw", (1.5, 2.5, 3.5), strict=True)
    )
    table = read(text, f"{response} ~ a*x")
    assert table.numbers(response).tolist() == [value] * 30_000


def test_the_response_decides_between_blocks_that_share_predictors():
    text = "x,w,y\n1,2,3\n2,3,4\n3,4,5\n\nx,w,z\n1,2,7\n2,3,8\n3,4,9\n"
    assert read(text, "z ~ a*x + b*w").numbers("z").tolist() == [7, 8, 9]


@pytest.mark.parametrize(
    ("between", "codes"),
    [
        ("# lunch break", []),
        ("\n# x y", []),
        ("\n# t v", ["other_block"]),
        ("# T = 400 K\n# x y", ["other_block"]),
    ],
)
def test_comments_that_do_not_end_a_table(between, codes):
    table = read(f"# x y\n1 2\n2 3\n3 4\n{between}\n4 5\n")
    assert (table.length, [notice.code for notice in table.warnings]) == (4, codes)


def test_titles_in_a_column_of_labels_do_not_end_a_table():
    table = read("n,x,y\na,1,2\nb,2,3\nc,3,4\n\nGroup B,,\nd,4,5\n")
    assert table.lines.tolist() == [2, 3, 4, 6, 7]


def test_the_same_names_in_another_order_begin_another_block():
    table = read(block("x,y", 5) + block("y,x", 7))
    assert (table.length, [notice.code for notice in table.warnings]) == (3, ["other_block"])


@pytest.mark.parametrize("title", ["", "\nNotes:\n"])
def test_numbered_notes_are_a_footer(title):
    table = read(block("x,y", 5, 9) + f"{title}1. Run on 3 May, 2021\n2. See page 4, line 7\n")
    assert (table.length, [notice.code for notice in table.warnings]) == (9, ["lines_skipped"])


@pytest.mark.parametrize("mentioned", ["y ~ a*x", ""])
def test_an_empty_first_column_under_settings_that_are_numbers(mentioned):
    rows = "".join(f"\t{n}\t{n}.5\n" for n in range(6))
    settings = "Version\t2\n***End***\t\n\nChannels\t2\t\t\nDelta_X\t0.1\t0.1\t\n***End***\t\t\t\n"
    table = read(f"{settings}X\tx\ty\tComment\n{rows}", mentioned)
    assert table.numbers("y").tolist() == [n + 0.5 for n in range(6)]


def test_tabs_win_over_the_blanks_in_timestamps_and_settings():
    rows = "".join(f"\t{n}\t2021-03-0{n} 10:00:00\t{n}.5\n" for n in range(1, 5))
    table = read(f"Scans: 77\nOffset\t0.00\t0.00\t0.00\nGain\t82\nnote\tx\twhen\ty\n{rows}")
    assert table.numbers("x").tolist() == [1, 2, 3, 4]


def test_tabs_that_only_align_the_columns():
    table = read("x\t\ty\n" + "".join(f"{n}.00000001\t7\n" for n in range(4)))
    assert table.numbers("y").tolist() == [7] * 4
