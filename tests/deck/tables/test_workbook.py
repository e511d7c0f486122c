import datetime
import io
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
