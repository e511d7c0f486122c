"""Files that hold data in a form that nlsq does not read, each named with the way out."""

from __future__ import annotations

import re
from collections.abc import Sequence

from nlsq_cli.errors import InputError, Place

HEAD_BYTES = 4096


def _by_pandas(reader: str) -> str:
    return f"convert it to CSV; in Python: pandas.{reader}(FILE).to_csv('data.csv', index=False)"


_EXPORT = "export the table as CSV or text from the program that wrote it"
_FROM_PRISM = "in Prism, choose the data table, and File > Export to save it as CSV or text"
_RESAVE = "open it in a spreadsheet program, and save it as .xlsx or CSV"
_UNPACK = "unpack it first; nlsq unpacks .gz, .bz2, .xz and .zip"

# A regular expression for the first bytes, the format's name, and the way out.
_BINARY = (
    (rb"PAR1", "a Parquet file", _by_pandas("read_parquet")),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", _by_pandas("read_feather")),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", "a Stata file", _by_pandas("read_stata")),
    (rb"\$FL[23]", "an SPSS file", _by_pandas("read_spss")),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS file", _by_pandas("read_sas")),
    (rb"(?:RD[XA]\d\n)?X\n\0\0\0", "an R data file", "in R, load it and use write.csv"),
    (rb"MATLAB \d", "a MATLAB file", "in MATLAB, load it and use writetable"),
    (rb"\x93NUMPY", "a numpy file", "load it in Python, and pass its columns to nlsq_cli.fit"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "load it in Python, and pass it to nlsq_cli.fit"),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or NetCDF file", _EXPORT),
    (rb"SQLite format 3", "an SQLite database", "export a table with sqlite3 -header -csv"),
    (rb"TDSm", "a LabVIEW TDMS file", "save it as text (.lvm) or CSV"),
    (rb"PCFFGRA", "a GraphPad Prism file", _FROM_PRISM),
    (rb"CPYU?A ", "an Origin project", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "a picture", _EXPORT),
    (rb"7z\xbc\xaf|Rar!|\(\xb5/\xfd|.{257}ustar", "an archive of another kind", _UNPACK),
)
_XML = r"(?:<\?xml|<!--)"
_TEXT = (
    (rf"(?:{_XML}.*)?<GraphPadPrismFile", "a GraphPad Prism file (.pzfx)", _FROM_PRISM),
    (rf"{_XML}.*<(?:ss:)?Workbook", "an XML spreadsheet of Excel 2003", _RESAVE),
    (
        rf"(?:{_XML}.*|MIME-Version:.*)?<(?:!doctype html|html|head|body|table|meta|style|div)\b",
        "a web page (HTML), whatever its name says",
        f"if it shows the table, {_RESAVE}; if it was downloaded, fetch the raw file",
    ),
    (r"<\?xml", "an XML file", _EXPORT),
    (r'(?:\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[\s*[-"\d]', "a JSON file", _by_pandas("read_json")),
)
_ARCHIVES = (
    ("data/tables/", "a GraphPad Prism file", _FROM_PRISM),
    ("Index/Document.iwa", "an Apple Numbers file", "export it as CSV or as an Excel workbook"),
    ("word/document.xml", "a Word document", "copy its table into a spreadsheet or a text file"),
)


def refuse_binary_format(content: bytes, file: str) -> None:
    """A table's first name may be PAR1, but then it has no control characters."""
    head = content[:HEAD_BYTES]
    if not head.translate(None, bytes(range(32, 256)) + b"\t\r\n\f"):
        return
    for pattern, name, hint in _BINARY:
        if re.match(pattern, head, re.DOTALL):
            raise _not_read(name, hint, file)


def refuse_text_format(head: str, file: str) -> None:
    for pattern, name, hint in _TEXT:
        if re.match(pattern, head.lstrip(), re.DOTALL | re.IGNORECASE):
            raise _not_read(name, hint, file)


def refuse_other_archive(names: Sequence[str], file: str) -> None:
    for part, name, hint in _ARCHIVES:
        if any(member.startswith(part) for member in names):
            raise _not_read(name, hint, file)


def _not_read(name: str, hint: str, file: str) -> InputError:
    return InputError(f"this is {name}, which nlsq does not read", Place(file), hint)
