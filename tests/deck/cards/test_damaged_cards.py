"""Whatever befalls a deck's keyword cards, the outcome is problems or a located error."""

from hypothesis import given, settings
from hypothesis import strategies as st

from nlsq_cli.deck.reader import DeckOptions, explain_deck, is_deck, named_files
from nlsq_cli.errors import InputError
from tests.deck.keyword_decks import TABLE, problems

DECK = f"""TITLE   Every kind of card  # a remark
MODEL   log(y) ~ a*f(x) + b*(site == 'north')
          + SSfpl(z, A, 2, 1, s)
LET     f(t) = exp(-k*t) + ifelse(x > 1 and not z < 2, 1, 0)
PARAM   a=max(y)/2 b=1:3:0.5 k=median(x) s=1
MINMUM  a=0 k=-inf
FIX     A=1 s
WHERE   x > 0 and site != "west"
WEIGHT  1/y^2
BY      site
SHARE   a b k
PREDICT x=1,2:3 z=mean(z) site=north
DERIVE  r = a/b
INTERVAL bootstrap 20
{TABLE}RUN
MODEL   y = a + b*x
SHARE
PREDICT 1:2
INVERT  3, 4
"""
_INSERTIONS = [*"()=,:'\"`#*^-+~ \n\t.0<!;é²", "", "1e308", "nan", "max(", "P(0)", "RUN\n", "END\n"]
_DAMAGE = st.tuples(st.integers(0, len(DECK)), st.integers(0, 9), st.sampled_from(_INSERTIONS))


def test_the_undamaged_deck_is_sound(tmp_path):
    assert [len(problem.names) for problem in problems(tmp_path, DECK)] == [5, 2]


@settings(max_examples=300)
@given(st.lists(_DAMAGE, min_size=1, max_size=3))
def test_a_damaged_deck_is_read_or_refused_at_a_place(tmp_path, damage):
    text = DECK
    for start, length, insertion in damage:
        text = text[:start] + insertion + text[start + length :]
    path = tmp_path / "deck.txt"
    path.write_text(text, encoding="utf-8")
    is_deck(str(path), DeckOptions())
    named_files(str(path), DeckOptions())
    try:
        assert any(line.startswith("fit 1") for line in explain_deck(str(path), DeckOptions()))
    except InputError as error:
        assert error.file == str(path)
        assert error.line or "MODEL" in error.message
