import gzip
import io
import pickle
import tarfile

import numpy as np
import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError


def read(content):
    return table_from_bytes(content, "t", TableOptions(), "y ~ a*x")


def saved(save):
    out = io.BytesIO()
    save(out)
    return out.getvalue()


def tarred(out):
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


FILES = [
    (b'[{"x":1,"y":2},{"x":2,"y":3}]', "JSON"),
    (b'{"x": 1, "y": 2}\n{"x": 2, "y": 3}\n{"x": 3, "y": 4}\n', "JSON"),
    (b'{\n  "x": [\n    1,\n    2\n  ],\n  "y": [\n    2,\n    3\n  ]\n}', "JSON"),
    ("<html><table><tr><td>x</td></tr></table>".encode("utf-16"), "HTML"),
    (b'<?xml version="1.0"?>\n<GraphPadPrismFile xmlns="x">\n<d>1</d>', "Prism"),
    (b'<?xml version="1.0"?>\n<?mso-application?>\n<Workbook>\n', "Excel 2003"),
    (b"PAR1\x15\x04\x15\x80", "Parquet"),
    (b"<stata_dta><header><release>118</release><K>\2\0</K>", "Stata"),
    (b"\x72\2\1\0\2\0\3\0\0\0", "Stata"),
    (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data"),
    (pickle.dumps({"x": [1]}), "pickle"),
    (saved(lambda out: np.save(out, np.ones(3))), "numpy"),
    (saved(tarred), "unpack it first"),
]


@pytest.mark.parametrize(("content", "name"), FILES, ids=[name for _, name in FILES])
def test_the_format_is_named(content, name):
    with pytest.raises(InputError, match=f"(?s)does not read.*{name}|{name}.*does not read"):
        read(content)


@pytest.mark.parametrize("top", [b'{"gain": 5}\nn,x,y\n', b"PAR1,x,y\n", b"<table>,x,y\n"])
def test_a_table_that_only_begins_like_one(top):
    assert read(top + b"a,1,2\nb,2,3\n").numbers("y").tolist() == [2, 3]
