import pytest

from nlsq_cli.deck.formatted.specification import parse_format
from nlsq_cli.errors import InputError
from nlsq_cli.util.source import Text


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ("3F10.0", "begin with"),
        ("(3F10.0", "never closed"),
        ("(3F1O.0)", "letter O"),
        ("(F)", "needs a width"),
        ("(0F5.0)", "above 0"),
        ("(5X,A4)", "no F, E, D, G or I"),
        ("(F5.0,(2X))", "runs out"),
        ("(L2)", "not an edit descriptor"),
        ("(E10.3E10.3)", "comma is missing"),
        ("(999999F5.0)", "at most"),
        ("(F5.0,99999(99999(1X)),F5.0)", "steps"),
        ("(" * 200 + "F5.0" + ")" * 200, "levels"),
    ],
)
def test_bad_formats_are_refused(form, words):
    with pytest.raises(InputError) as caught:
        parse_format(Text.of(form, "format")).plan(2)
    assert words in str(caught.value)
