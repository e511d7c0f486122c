import pytest

from nlsq_cli.deck.legacy.deck_sections import dialect_of, is_legacy_deck, split_deck
from nlsq_cli.util.source import Line
from tests.deck.legacy.punching import JOB_CARDS, RECIPROCAL, SINE, index_of, replaced, text_of

MURTY_CARDS = RECIPROCAL[index_of(RECIPROCAL, "  3  6") :]


def lines_of(cards):
    return [Line("deck", number, text) for number, text in enumerate(cards, 1)]


@pytest.mark.parametrize(
    ("cards", "dialect"),
    [
        (SINE, "bmdx85"),
        ([card.lower() for card in SINE], "bmdx85"),
        (replaced(SINE, "PROBLM"), "bmdx85"),
        (RECIPROCAL, "murty"),
        (["// JOB A", "      CALL SIMCSR", "      END", *RECIPROCAL, "/&"], "murty"),
        (MURTY_CARDS, "murty"),
        (["# a note", "TITLE 1983", "", "MODEL B(1)*X(1)", *MURTY_CARDS], "murty"),
        (["MODEL y ~ a*x", "DATA", "  1  2", "  2  4", "END"], "keyword"),
        (["MODEL y ~ a*x +", "   2", "DATA table.csv"], "keyword"),
        (["MODEL y ~ a *", "       exp(b*x)", "DATA table.csv"], "keyword"),
        (["time,count", "1,2"], "keyword"),
        ([], "keyword"),
    ],
)
def test_dialects(cards, dialect):
    assert dialect_of(lines_of(cards)) == dialect


@pytest.mark.parametrize(
    ("cards", "model_supplied", "expected"),
    [
        (SINE, False, True),
        (SINE[:5], False, False),
        (["BMDX85", "PROBLM CODE       SINE", "NUMBER OF VARIABLES 3"], True, False),
        (RECIPROCAL, False, True),
        (MURTY_CARDS, False, False),
        (MURTY_CARDS, True, True),
        (["MODEL B(1)*X(1)", *MURTY_CARDS], False, True),
        (["  1  2", "  3  4"], True, False),
    ],
)
def test_what_counts_as_a_deck_in_a_folder(cards, model_supplied, expected):
    assert is_legacy_deck(lines_of(cards), model_supplied) is expected


def test_the_parts_of_a_deck():
    head = [*JOB_CARDS[:4], "RFL 60000", "7/8/9", "TITLE Waves", "C A COMMENT"]
    lines = lines_of([*head, *SINE[:5], "*EOR", "BLANKS zero", *SINE[5:], "6/7/8/9"])
    layout = split_deck(lines, dialect_of(lines))
    assert sorted(line.number for line in layout.job_control) == [1, 2, 3, 4, 5, 6, 14, len(lines)]
    assert [line.text for line in layout.keyword_cards] == ["TITLE Waves", "BLANKS zero"]
    assert [line.text for line in layout.fortran] == SINE[:5]
    assert [line.text for line in layout.cards] == SINE[5:]


@pytest.mark.parametrize("deck", [SINE, RECIPROCAL], ids=["bmdx85", "murty"])
def test_a_password_is_never_shown_wherever_its_card_lies(nlsq, deck):
    for position in range(len(deck) + 1):
        cards = [*JOB_CARDS, *deck[:position], "ACCOUNT(4711,SESAME)", *deck[position:]]
        done = nlsq("explain", "-", stdin=text_of(cards))
        assert "4711" not in done.stdout + done.stderr
        assert "SESAME" not in done.stdout + done.stderr
        assert done.code == (2 if position else 0)
