"""A look inside an .xlsx or .ods file before calamine reads it.

calamine makes room for every cell up to the furthest, and ends the process if it cannot.
"""

from __future__ import annotations

import io
import re
import zipfile

from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES

_ERROR_TYPE, _TEXT_TYPE = b' t="e"', b' t="str"'
_FORMULA_CELL = rb"<c( [^<>]*)><f\b[^<>]*?(?:/>|>([^<]*)</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>"


def vetted(content: bytes, file: str) -> bytes:
    """The workbook, if it is within the limits, with errors such as #DIV/0! turned into text.

    So are formulas with no saved value. calamine gives both as empty cells, which would pass for
    missing values.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [p for p in archive.infolist() if "/media/" not in f"/{p.filename}"]
        if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
            limit = f"{MAX_WORKBOOK_BYTES / 2**20:,.0f} MiB"
            message = f"the workbook unpacks to more than the limit of {limit}"
            raise InputError(message, Place(file), "save the sheet as CSV")
        mended = {}
        for name in (part.filename for part in parts):
            if name == "content.xml":
                refuse_large_sheet(_ods_extent(archive.read(name)), file)
            elif "worksheets/" in name and name.endswith(".xml"):
                sheet = archive.read(name)
                refuse_large_sheet(_xlsx_extent(sheet), file)
                shown = _with_unsaved_formulas(sheet, archive).replace(_ERROR_TYPE, _TEXT_TYPE)
                if shown != sheet:
                    mended[name] = shown
        if not mended:
            return content
        out = io.BytesIO()
        with zipfile.ZipFile(out, "w") as copy:
            for part in parts:
                copy.writestr(part.filename, mended.get(part.filename) or archive.read(part))
        return out.getvalue()


def _with_unsaved_formulas(sheet: bytes, archive: zipfile.ZipFile) -> bytes:
    """Programs that write workbooks leave a formula's value out, or give every formula 0."""
    if b"<f" not in sheet:
        return sheet
    values = {cell[3] for cell in re.finditer(_FORMULA_CELL, sheet)}
    is_zero_unsaved = values == {b"0"} and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")

    def shown(cell: re.Match[bytes]) -> bytes:
        attributes, formula, value = cell.groups(b"")
        if (value and not is_zero_unsaved) or (not value and _TEXT_TYPE in attributes):
            return cell[0]  # the latter is a formula whose value is empty text
        attributes = re.sub(rb' t="\w+"', b"", attributes)
        return b"<c%s%s><v>=%s</v></c>" % (attributes, _TEXT_TYPE, formula)

    return re.sub(_FORMULA_CELL, shown, sheet) if is_zero_unsaved or not all(values) else sheet


def refuse_large_sheet(cells: int, file: str) -> None:
    if cells > MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet spans more than the limit of {MAX_SHEET_CELLS:,} cells",
            Place(file),
            "clear any stray cells far from the table, or save the sheet as CSV",
        )


def _xlsx_extent(sheet: bytes) -> int:
    """Rows times columns, as far as the last cells that hold something."""
    height, columns = 0, {b""}
    for cell in re.finditer(rb' r="([A-Z]{1,7})(\d{1,10})"[^<>]{0,200}(?<!/)>', sheet):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    letters = max(columns, key=lambda column: (len(column), column))
    return height * sum((c - ord("A") + 1) * 26**at for at, c in enumerate(reversed(letters)))


def _ods_extent(content: bytes) -> int:
    """The same for the largest sheet, where a row or a cell may stand for many."""
    largest = rows = columns = width = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell)?[ />]([^<>]*)", content):
        kind, attributes = tag.groups()
        repeated = re.search(rb'-repeated="(\d{1,12})', attributes)
        count = int(repeated[1]) if repeated else 1
        if kind is None:
            rows = width = 0
        elif kind == b"-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"value" in attributes:
                width = max(width, columns)
                largest = max(largest, rows * width)
    return largest
