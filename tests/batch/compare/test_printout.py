"""Printouts made from the golden listings, as a typist or another revision would have them."""

import random
import re
from pathlib import Path

import pytest

from nlsq_cli.batch.compare.printout.comparison import compare_with_printout
from nlsq_cli.batch.compare.tokens import Tolerance
from nlsq_cli.errors import InputError

GOLDEN = Path(__file__).parents[3] / "golden_outputs"
NAMES = ["bmdx85/sine", "bmdx85/cooling-bound", "murty/reciprocal", "murty/oxygen-steps"]
RESULTS = (
    r"(?ms)^(ASYMPTOTIC STANDARD|ANALYSIS OF|THE PARAMETERS BEING|COEFFICIENTS$| +CASE +F"
    r"| +OBSERVED).*?\n\n"
)
STYLES = {
    "as printed": lambda text: text,
    "no leading zeros": lambda text: re.sub(r"(?<![\d.])0\.(?=\d)", ".", text),
    "small letters": lambda text: re.sub(" +", " ", text).lower(),
    "other captions": lambda text: re.sub(r"[A-Za-z]{2,}", lambda word: word[0][::-1], text),
    "no captions": lambda text: re.sub(r"[A-Za-z]{2,}", "", text),
    "folded": lambda text: re.sub(r"(\d\d) {2,}(?=-?\d?\.\d+(\S| \d)* {2,})", r"\1\n", text),
    "no log or plots": lambda text: re.sub(r"(?ms)^(ITERATION|PLOT OF.*?\n\n).*?\n\n", "", text),
}


def listing(name):
    return (GOLDEN / f"{name}.lst").read_text()


def compared(printout, text, **tolerance):
    return compare_with_printout(printout.encode(), text.encode(), Tolerance(**tolerance), "old")


def wrong_results(text):
    """The listing with one result changed, for each: by 3 in its third decimal, and wholly."""
    for section in re.finditer(RESULTS, text):
        for number in re.finditer(r"\d*\.\d\d(\d)\d*", section[0]):
            start, digit, end = (section.start() + at for at in (number.start(), *number.span(1)))
            if len(number[0].partition(".")[2]) > 3:
                yield f"{text[:digit]}{(int(number[1]) + 3) % 10}{text[end:]}"
            yield f"{text[:start]}7{text[start:]}"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("style", STYLES)
def test_the_style_changes_nothing_and_hides_nothing(name, style):
    text = listing(name)
    report = compared(STYLES[style](text), text)
    assert not report.differences and not report.illegible
    assert report.compared.total() >= len(
        re.findall(r"\.\d", "".join(m[0] for m in re.finditer(RESULTS, text)))
    )
    for wrong in random.Random(style).sample(list(wrong_results(text)), 6):
        assert compared(STYLES[style](wrong), text).differences


def test_the_printout_of_another_deck_differs():
    assert len(compared(listing(NAMES[0]), listing(NAMES[1])).differences) > 50


@pytest.mark.parametrize(
    ("printout", "count", "differences"),
    [
        ("FINAL VALUES\nP(1) = 1.074\nP(2) = 1.036\nP(3) = 1.021\n", 3, 0),
        ("FINAL VALUES\nP(1) = 1.074\nP(2) = 1.021\nP(3) = 1.036\n", 3, 1),
        ("EXPLAINED 68.37 3\nLEFT .1096 13\n", 4, 1),
        ("FOUND 1.0740 1.0362 1.5213\n", 3, 1),
        ("PARAMETERS\n1.0459 .99939 1.0156\n", 3, 3),  # those of the third iteration
        ("STANDARD ERRORS\n.0599 .0188 .0423\n", 3, 3),
        ("PARAMETERS 1.0740 1.0362 1.0213\nSTD DEV .029901 .0088245 .012344\n", 6, 0),
        ("PARAMETERS 1.0740 1.0362 1.0213\nSTD DEV .029901 .0088245 .072344\n", 6, 1),
        ("REGRESSION 68.37 3 22.79 2772\nRESIDUAL .1069 14 8.2228E-03\n", 7, 1),
    ],
)
def test_an_excerpt(printout, count, differences):
    report = compared(printout, listing("bmdx85/sine"))
    assert (report.compared.total(), len(report.differences)) == (count, differences)


def test_what_a_scanner_damaged_is_repaired_or_named():
    printout = "STANJARO O='.ATIONS\n2.99u1E-U2 8.82'+5t-G3 1.2344 E-02\nCPU TIME 0.52\n"
    assert compared(printout, listing("bmdx85/sine")).summary() == [
        "2 numbers compared, all the same (standard deviations 2)",
        "    passed over 1 number as illegible: line 2",
        "    passed over 1 number as not in the listing: line 3",
    ]


def test_the_residuals_of_1983_agree_though_their_last_digits_do_not():
    printout = "OBSERVED Y\n0.17000000D 00 0.16796682D 00 0.20331832D-02 0.11959901D 01\n"
    report = compared(printout, listing("murty/reciprocal"))
    assert (report.compared.total(), report.differences) == (4, [])


def test_a_tolerance_widens_the_margin():
    printout, text = "PARAMETERS 1.0740 1.0362 1.0219\n", listing("bmdx85/sine")
    assert compared(printout, text, relative=1e-4).differences
    assert not compared(printout, text, relative=1e-3).differences


def test_a_fit_that_the_deck_lacks_is_a_difference():
    text = listing("bmdx85/sine")
    assert compared(text + listing("bmdx85/cooling-bound"), text).differences


@pytest.mark.parametrize("printout", ["", "no numbers", "NUMBER OF CASES 17\nTOLERANCE .000010\n"])
def test_nothing_to_compare_is_an_error(printout):
    with pytest.raises(InputError, match="no number"):
        compared(printout, listing("bmdx85/sine"))
