"""Files as instruments write them are read rightly, or refused with the true cause."""

import pytest

from nlsq_cli.deck.tables.reading import table_from_bytes
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError
from tests.deck.tables.instrument_files import SAMPLES, Y, rows


def read(text, mentioned, dates=(), **options):
    table = table_from_bytes(text.encode(), "t", TableOptions(**options), mentioned)
    table.time_orders = dates
    return table


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_read_rightly(sample):
    table = read(sample.text, f"`{sample.y}` ~ a*exp(-k*`{sample.x}`) + b", **sample.options)
    assert table.numbers(sample.x).tolist() == sample.expected_x
    assert table.numbers(sample.y).tolist() == Y
    assert tuple(notice.code for notice in table.warnings) == sample.warnings


@pytest.mark.parametrize(
    "name", ["plate reader, results below", "LabVIEW, no X", "spectrometer, log below"]
)
def test_read_without_a_formula(name):
    assert read(SAMPLES[name].text, "").numbers(SAMPLES[name].y).tolist() == Y


REFUSED = {
    "settings, and no header": (
        SAMPLES["spectrometer, settings above and below"].text,
        "--columns",
    ),
    "a mark, and no header": (SAMPLES["spectrometer, marks around the data"].text, "--columns"),
    "units in cells": ("x,y\n" + rows("{x} s,{y} mV"), "'1 s' in column 'x' has a unit"),
    "units without a blank": ("x\ty\n" + rows("{x}\t{y}mV"), "take 'mV' out of the cells"),
    "money": ("x,y\n" + rows("{x},${y}"), "has a unit or a note, '$'"),
    "overflow": ("x,y\n1,2\n2,OVRFLW\n3,4\n", "out of range"),
    "NULs in a row": ("x,y\n1,2\n2,3\0\0\n3,4\n", "t:3: error: this is not a text file"),
    "a title among the rows": ("x,y\n1,2\n2,3\n\nTuesday\n3,4\n4,5\n", "t:5:1: error: 'Tuesday'"),
}


@pytest.mark.parametrize(("text", "words"), REFUSED.values(), ids=REFUSED)
def test_refused_with_the_cause(text, words):
    with pytest.raises(InputError) as caught:
        table = read(text, "y ~ a*x")
        table.numbers("x"), table.numbers("y")
    assert words in str(caught.value)
