import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError

ROWS = [["x", "y"], [1, 1.234], [2, 2.345]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def read(content, **options):
    return table_from_bytes(content, "book.xlsx", TableOptions(**options), "y ~ a*x")


def test_a_sheet_laid_out_for_people():
    rows = [[], [None, "Assay"], [], [None, "x", "y", "note"], [None, "s", "mV"]]
    rows += [[None, 1, 0.1 + 0.5, 'a\t"b"\nc'], [], [None, 2, "7"]]
    table = read(workbook(Data=rows))
    assert table.numbers("y").tolist() == [0.1 + 0.5, 7]
    assert table.labels("note") == ['a "b" c', ""]
    assert table.lines.tolist() == [6, 8]


@pytest.mark.parametrize("decimal", [None, "comma", "point"])
def test_typed_numbers_are_never_taken_for_thousands(decimal):
    content = workbook(Data=[["x", "y"], ["0,5", 1.234], ["1,5", 950]])
    assert read(content, decimal=decimal).numbers("y").tolist() == [1.234, 950]


def test_numbers_kept_as_text_may_have_thousands():
    assert read(workbook(Data=[["x", "y"], [1, "1.070"], [2, "493,5"]])).numbers("y")[0] == 1070


def test_labels_are_as_the_sheet_shows_them():
    assert read(workbook(Data=ROWS)).labels("y") == ["1.234", "2.345"]


@pytest.mark.parametrize(
    ("cell", "words"),
    [(datetime.date(2024, 3, 1), "is a date"), (True, "not a number"), ("#DIV/0!", "#DIV/0!")],
)
def test_other_types_are_not_numbers(cell, words):
    with pytest.raises(InputError, match=f"book.xlsx:4.*{words}"):
        read(workbook(Data=[*ROWS, [3, cell]])).numbers("y")


def test_the_sheet_with_the_columns_is_found():
    table = read(workbook(Notes=[["About this file"]], Empty=[], Data=ROWS))
    assert (table.numbers("x").tolist(), table.warnings) == ([1, 2], ())


def test_of_two_such_sheets_the_first_is_read_with_a_warning():
    table = read(workbook(Monday=ROWS, Tuesday=[["x", "y"], [5, 6]]))
    assert table.length == 2
    assert "not 'Tuesday'; --sheet" in table.warnings[0].message


@pytest.mark.parametrize("sheet", ["Tuesday", "tuesday", "2"])
def test_a_sheet_by_name_or_number(sheet):
    content = workbook(Monday=ROWS, Tuesday=[["x", "y"], [5, 6]])
    assert read(content, sheet=sheet).numbers("y").tolist() == [6]


def test_an_unknown_sheet():
    with pytest.raises(InputError, match="its sheets are 'Data'"):
        read(workbook(Data=ROWS), sheet="Results")


def test_an_open_document_spreadsheet():
    def cell(value):
        kind = f'"float" office:value="{value}"' if not isinstance(value, str) else '"string"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Data">{rows}</table:table>')
    assert read(out.getvalue()).numbers("y").tolist() == [1.234, 2.345]


def test_a_damaged_workbook():
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(workbook(Data=ROWS)[:900])


def test_without_the_reader(monkeypatch):
    monkeypatch.delitem(sys.modules, "nlsq_cli.deck.tables.workbook", raising=False)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match="pip install python-calamine"):
        read(workbook(Data=ROWS))


def test_a_workbook_of_excel_97():
    xlwt = pytest.importorskip("xlwt")
    book, out = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Assay")
    sheet = book.add_sheet("Data")
    for row, values in enumerate(ROWS, 2):
        for column, value in enumerate(values, 1):
            sheet.write(row, column, value)
    book.save(out)
    table = read(out.getvalue())
    assert (table.numbers("y").tolist(), table.lines.tolist()) == ([1.234, 2.345], [4, 5])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(out.getvalue()[:3000])


def edited(content, edit):
    book, out = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    edit(book)
    book.save(out)
    return out.getvalue()


def hide_old(book):
    book["Old"].sheet_state, book.active = "hidden", 1


def test_a_visible_sheet_comes_before_a_hidden_one():
    table = read(edited(workbook(Old=[["x", "y"], [5, 6]], Data=ROWS), hide_old))
    assert (table.length, table.warnings) == (2, ())


def test_a_hidden_sheet_that_alone_has_the_columns_is_read_with_a_warning():
    table = read(edited(workbook(Old=ROWS, Notes=[["About"]]), hide_old))
    assert "hidden" in table.warnings[0].message


@pytest.mark.parametrize(("cells", "x", "y"), [("A2:A3", 1, 6), ("B2:B3", 2, None)])
def test_a_dose_that_is_merged_down_is_repeated_but_a_response_is_not(cells, x, y):
    content = workbook(Data=[["x", "y"], [1, 5], [2, 6], [3, 7]])
    table = read(edited(content, lambda book: book["Data"].merge_cells(cells)))
    assert (table.labels("x")[1], table.labels("y")[1]) == (str(x), str(y or ""))


def test_duplicates_under_a_merged_heading(nlsq, tmp_path):
    content = workbook(Data=[["x", "y"], [1, 5, 5.5], [2, 6, 6.5], [3, 7, 7.5]])
    (tmp_path / "a.xlsx").write_bytes(edited(content, lambda b: b["Data"].merge_cells("B1:C1")))
    assert "6 cases" in nlsq("fit", tmp_path / "a.xlsx", "y ~ a + b*x").stdout


def test_a_formula_with_no_saved_value():
    with pytest.raises(InputError, match=r"'=A4\*2' in column 'y' is a formula with no saved"):
        read(workbook(Data=[*ROWS, [3, "=A4*2"]])).numbers("y")


@pytest.mark.parametrize(("value", "is_saved"), [(b"6", True), (b"0", False)])
def test_formulas_that_were_all_given_zero_have_no_value(value, is_saved):
    out = io.BytesIO()
    content = io.BytesIO(workbook(Data=[*ROWS, [3, "=A4*2"]]))
    with zipfile.ZipFile(content) as book, zipfile.ZipFile(out, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, re.sub(b"<v ?/>|<v></v>", b"<v>%s</v>" % value, book.read(name)))
    assert (read(out.getvalue()).labels("y")[2] == "6") == is_saved
    assert read(out.getvalue()).labels("y")[2] != "0"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([datetime.date(2024, 2, 28), datetime.datetime(2024, 3, 1, 6)], [0, 2.25]),
        ([datetime.time(0, 15), datetime.timedelta(hours=25)], [900, 90000]),
        ([datetime.time(23), datetime.datetime(1900, 1, 1, 1)], [82800, 90000]),
    ],
)
def test_cells_of_dates_and_times(cells, expected):
    table = read(workbook(Data=[["x", "y"], *([cell, 1] for cell in cells)]))
    assert table.numbers("x").tolist() == expected
