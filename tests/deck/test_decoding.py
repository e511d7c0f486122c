import codecs
import gzip
import io
import sys

import pytest

from nlsq_cli.deck.decoding import deck_lines, decode, plain_punctuation, read_bytes
from nlsq_cli.errors import InputError

CARDS = ["TITLE  Débit in µl", "MODEL  y ~ a*x", "", "DATA", "x y", "1\t2.5", "END"]


def texts(content, encoding=None):
    return [line.text.rstrip() for line in deck_lines(content, "deck", encoding)]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "utf-32-le",
        "utf-32-be",
        "cp1252",
        "cp037",
    ],
)
def test_encodings_and_line_endings(encoding, ending):
    assert texts((ending.join(CARDS) + ending).encode(encoding)) == CARDS


@pytest.mark.parametrize("end", ["", "\n", "\x1a"])
@pytest.mark.parametrize("encoding", ["latin-1", "cp037"])
def test_records_of_80_bytes(encoding, end):
    assert texts(("".join(card.ljust(80) for card in CARDS) + end).encode(encoding)) == CARDS


def test_last_record_may_have_lost_its_blanks():
    assert texts("".join(card.ljust(80) for card in CARDS).rstrip().encode()) == CARDS


def test_ebcdic_has_its_own_line_ending():
    assert texts(b"\x15".join(card.encode("cp037") for card in CARDS)) == CARDS


def test_one_long_line_is_not_cut_into_records():
    card = "MODEL y ~ " + " + ".join(f"b{n}*x{n}" for n in range(30))
    assert texts(card.encode()) == [card]


@pytest.mark.parametrize("end", [b"\x1a", b"\r\n\x1a", b"\x1a\r\n", b"\n\0\0\0\0"])
def test_marks_of_the_end_are_dropped(end):
    assert texts(b"DATA\nFINISH" + end) == ["DATA", "FINISH"]


def test_lines_are_numbered_as_in_an_editor():
    lines = deck_lines("A\x0b\x1cB\n\n\fC\xa0D".encode(), "deck")
    assert [(line.number, line.text) for line in lines] == [(1, "A\x0b\x1cB"), (2, ""), (3, "C D")]


def test_joined_files_lose_every_byte_order_mark():
    assert texts((codecs.BOM_UTF8 + b"RUN\n") * 2) == ["RUN", "RUN"]


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("время", "cp1251"),
        ("χρόνος", "cp1253"),
        ("時間", "cp932"),
        ("dąb", "cp1250"),
        ("µl", "cp850"),
    ],
)
def test_the_code_page_is_the_one_that_spells_the_formula(name, page):
    assert decode(f"{name},y".encode(page), "t", mentioned=f"y ~ a*{name}") == f"{name},y"


def test_a_named_encoding_is_obeyed():
    assert texts("время".encode("koi8-r"), "koi8-r") == ["время"]


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"a\nb\xff", "utf-8", "deck:2: error: the file is not valid utf-8"),
        (b"a", "klingon", "not a known encoding"),
        (b"a", "zip", "not a known encoding"),
        (codecs.BOM_UTF16_LE + b"a\0b", None, "not valid utf-16"),
        (b"DATA\n1 2\0 3\n4 5\n6 7", None, "deck:2: error: this is not a text file"),
        (gzip.compress(b"x y", mtime=0), None, "compressed"),
    ],
)
def test_what_cannot_be_decoded(content, encoding, message):
    with pytest.raises(InputError) as caught:
        deck_lines(content, "deck", encoding)
    assert message in str(caught.value)


def test_pasted_punctuation_keeps_its_columns():
    assert plain_punctuation("y\xa0∼ a×exp(−b·x) – “µ”\u200b") == 'y ~ a*exp(-b*x) - "µ" '


def test_reading_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x\xff")))
    assert read_bytes("-", 2) == b"x\xff"


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "growth.csv").touch()
    with pytest.raises(InputError, match=r"did you mean 'growth\.csv'"):
        read_bytes(tmp_path / "grwoth.csv", 100)


def test_a_folder_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match=r"folder|cannot be read"):
        read_bytes(tmp_path, 100)
