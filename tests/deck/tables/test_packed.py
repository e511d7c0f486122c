import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from nlsq_cli.deck.tables import packed
from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError

TABLE = "x;y\n1;2,5\n2;3,5\n".encode("utf-16")


def zipped(content, **others):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run/", "")
        archive.writestr("__MACOSX/run/._a.csv", "\0")
        for name, member in {"run/a.csv": content, **others}.items():
            archive.writestr(name, member)
    return out.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


def read(content, **options):
    return table_from_bytes(content, "t.zip", TableOptions(**options), "y ~ a*x")


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_table_is_read(pack):
    assert read(pack(TABLE)).numbers("y").tolist() == [2.5, 3.5]


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_holds_for_what_is_unpacked(monkeypatch, pack):
    monkeypatch.setattr(packed, "MAX_STREAM_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(pack(b"1,2\n" * 2**18 + b"1"))


@pytest.mark.parametrize("pack", PACKERS)
def test_one_that_is_cut_short(pack):
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(pack(TABLE)[:-12])


def test_one_of_several_files_is_chosen_by_name():
    content = zipped(TABLE, notes="About")
    with pytest.raises(InputError, match=r"choose one with --sheet: run/a\.csv, notes"):
        read(content)
    assert read(content, sheet="a.csv").length == 2
